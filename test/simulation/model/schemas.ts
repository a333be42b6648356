import { isDeepStrictEqual } from 'node:util';
import { entriesOf, type Graph, isLink, type Link, ROOT } from './graph.js';

/** Every path has the same schema: no value at any depth may be one of a few that the draws give now and then. */
const PATHS = ['users.*', 'posts.*', 'orders.*.address', 'a.*', 'b', 'c.*.*', 'log.*'];

const isBanned = (value) => value === 13 || value === false || value === 'w7';

function isPlainContainer(value): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return !(value instanceof Date || value instanceof RegExp || ArrayBuffer.isView(value));
}

/** For plain copies and for the model alike. A map's keys may be anything, but those that are containers count. */
function holdsBanned(start, isContainer, contentsOf): boolean {
  if (!isContainer(start)) return isBanned(start);
  const met = new Set([start]);
  for (const container of met) {
    for (const [key, value] of entriesOf(contentsOf(container))) {
      if (isBanned(value)) return true;
      if (isContainer(value)) met.add(value);
      if (isContainer(key) && !Array.isArray(key)) met.add(key);
    }
  }
  return false;
}

const validate = (value) =>
  holdsBanned(value, isPlainContainer, (own) => own) ? { issues: [{ message: 'banned' }] } : { value };

export const SCHEMAS = Object.fromEntries(PATHS.map((path) => [path, { '~standard': { validate } }]));

interface Place {
  path: string;
  holders: Link[];
  value: unknown;
}

function placesIn(graph: Graph, path: string): Place[] {
  const follow = (places: Place[], step: string) =>
    places.flatMap(({ holders, value: holder }) =>
      (isLink(holder) ? entriesOf(graph.at(holder)) : [])
        .filter(([key]) => step === '*' || (key === step && holder.kind !== 'set'))
        .map(([, value]) => ({ path, holders: [...holders, holder], value })),
    );
  return path.split('.').reduce(follow, [{ path, holders: [], value: ROOT }]);
}

const faults = new WeakMap<Graph, Place[]>();

/** All the values that their schemas refuse. */
export function faultsIn(graph: Graph): Place[] {
  const isFault = ({ value }) => holdsBanned(value, isLink, (link) => graph.at(link));
  if (!faults.has(graph)) faults.set(graph, PATHS.flatMap((path) => placesIn(graph, path)).filter(isFault));
  return faults.get(graph);
}

const under = (graph: Graph, value): Link[] => (isLink(value) ? [...graph.reachable([value])] : []);

/** An invalid value is new at its path, or differs at some depth. */
export function mustBeRefused(before: Graph, after: Graph): boolean {
  const differs = (link) =>
    before.at(link) !== after.at(link) &&
    !(before.at(link) && isDeepStrictEqual(entriesOf(before.at(link)), entriesOf(after.at(link))));
  return faultsIn(after).some(
    ({ path, value }) =>
      !faultsIn(before).some((old) => old.path === path && old.value === value) || under(after, value).some(differs),
  );
}

/** An invalid value, or a container on the way to it, was written to, if only with what it had. */
export function mayBeRefused(before: Graph, after: Graph): boolean {
  const isWritten = (link) => before.at(link) !== after.at(link);
  return faultsIn(after).some(({ holders, value }) => [...holders, ...under(after, value)].some(isWritten));
}

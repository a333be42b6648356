import { isDeepStrictEqual } from 'node:util';
import { entriesOf, type Graph, get, type Link, newContents, put } from './graph.js';
import { constrained } from './indexes.js';

/** One call on a container. It is written once, for the model's container and for the stored one. */
export type Call = (container, operands, db) => unknown;

/** What the methods of `Database` do to a plain container. */
const plainDb = {
  increment(container, key, by) {
    put(container, key, (get(container, key) ?? 0) + by);
    return get(container, key);
  },
  append: (array, ...items) => void array.push(...items),
  clear(container) {
    if (Array.isArray(container)) container.length = 0;
    else if (Object.getPrototypeOf(container)) container.clear();
    else for (const key of Object.keys(container)) delete container[key];
  },
};

function isAlike(a, b): boolean {
  if (Array.isArray(a) && a.length !== b.length) return false;
  const [ours, theirs] = [entriesOf(a), entriesOf(b)];
  return ours.length === theirs.length && ours.every((entry, at) => isDeepStrictEqual(entry, theirs[at]));
}

/** `graph` is missing if a constraint refuses the call. */
export function outcomeIn(before: Graph, link: Link, call: Call, operands, fresh: Map<Link, unknown>) {
  const contents = newContents(link.kind, before.at(link));
  const result = call(contents, operands, plainDb);
  const graph = constrained(before, before.with([...fresh, [link, contents]]));
  return { graph, result, hasChanged: () => !isAlike(before.at(link), contents) };
}

import { thresholds } from '../thresholds.js';
import { ABSENT, Hole, type Key, Ref, type Value } from '../values.js';
import type { Reader } from '../view.js';
import { entriesIn, keyPages, sameRef } from './walk.js';

/**
 * How an index names a hash. A place is a list of hash keys from the root, and lets a later hash inherit the index.
 * A hash that has no such place, one in an array for instance, is named by reference.
 */
export type Anchor = Place | Ref;
export type Place = readonly string[];

/** An anchor, looked up in one state of the data. */
export interface Site {
  anchor: Anchor;
  /** Missing while no hash stands at the place. */
  hash: Ref | undefined;
  /** The hash in which each key of the place is looked up, as far as they exist. */
  trail: readonly Ref[];
}

/** A way from the root to a container. */
export interface Route {
  keys: Key[];
  throughHashes: boolean;
}

interface Visit {
  ref: Ref;
  parent: Visit | undefined;
  key: Key;
  /** Set once the container has had its first turn. */
  rest: Iterator<[Key, Value]> | undefined;
  turn: number;
}

const TURN_GROWTH = 4;

export function siteOf(view: Reader, root: Ref, anchor: Anchor): Site {
  if (anchor instanceof Ref) return { anchor, hash: anchor, trail: [] };
  const trail: Ref[] = [];
  let hash = root;
  for (const key of anchor) {
    trail.push(hash);
    const next = view.get(hash, key);
    if (!(next instanceof Ref) || next.kind !== 'hash') return { anchor, hash: undefined, trail };
    hash = next;
  }
  return { anchor, hash, trail };
}

/** Whether a write to these keys of `ref`, or to all of them, may put something else at the site. */
export function crossesSite({ anchor, trail }: Site, ref: Ref, keys: readonly Key[] | undefined): boolean {
  for (let step = 0; step < trail.length; step++) {
    if (trail[step].id === ref.id && (keys === undefined || keys.includes((anchor as Place)[step]))) return true;
  }
  return false;
}

/** The anchor of a hash, if a search of `budget` entries finds it in the data. */
export function findAnchor(view: Reader, root: Ref, hash: Ref, budget: number): Anchor | undefined {
  const route = findRoute(view, root, hash, budget);
  if (route === undefined) return undefined;
  return route.throughHashes ? (route.keys as Place) : hash;
}

/** Searches outwards from the root. A large container is read in turns, so that it doesn't hide its neighbours. */
export function findRoute(view: Reader, root: Ref, goal: Ref, budget: number): Route | undefined {
  if (sameRef(root, goal)) return { keys: [], throughHashes: true };
  const seen = new Set([root.id]);
  const queue: Visit[] = [
    { ref: root, parent: undefined, key: undefined, rest: undefined, turn: thresholds.firstShare },
  ];
  let left = budget;
  for (const visit of queue) {
    const rest = visit.rest ?? children(view, visit.ref);
    let step = rest.next();
    for (let taken = 1; !step.done; taken++) {
      const [key, value] = step.value;
      if (value instanceof Ref && !seen.has(value.id)) {
        const child = { ref: value, parent: visit, key, rest: undefined, turn: thresholds.firstShare };
        if (sameRef(value, goal)) return routeTo(child);
        seen.add(value.id);
        queue.push(child);
      }
      if (--left <= 0) return undefined;
      if (taken === visit.turn) break;
      step = rest.next();
    }
    if (!step.done) queue.push({ ...visit, rest, turn: visit.turn * TURN_GROWTH });
  }
  return undefined;
}

function routeTo(goal: Visit): Route {
  const route: Route = { keys: [], throughHashes: true };
  for (let visit = goal; visit.parent !== undefined; visit = visit.parent) {
    route.keys.push(visit.key);
    if (visit.parent.ref.kind !== 'hash') route.throughHashes = false;
  }
  route.keys.reverse();
  return route;
}

/** The entries that a path can name, which leaves out set members and entries under a container as key. */
function* children(view: Reader, ref: Ref): Generator<[Key, Value], void, void> {
  if (ref.kind === 'array') {
    for (let index = 0, length = view.size(ref); index < length; ) {
      for (const element of view.slice(ref, index, index + thresholds.firstShare)) {
        if (element instanceof Hole) index += element.count;
        else yield [index++, element];
      }
    }
  } else if (ref.kind === 'sorted') {
    // Reading under a named comparator fails on a connection that lacks it, which must not fail the search.
    if (view.className(ref) === undefined) yield* entriesIn(view, ref, {});
  } else if (ref.kind !== 'set') {
    for (const keys of keyPages(view, ref)) {
      for (const key of keys) {
        const value = view.get(ref, key);
        if (value !== ABSENT && !(key instanceof Ref)) yield [key, value];
      }
    }
  }
}

import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, Hole, type Key, Ref, sameRef } from '../../contract/values.js';
import type { Reader } from '../../contract/view.js';
import { entriesIn, keyPages } from './paging.js';

/** Takes one step from a container, in any database that holds the same data. */
type Step = (view: Reader, from: Ref) => unknown;

interface Visit {
  ref: Ref;
  came?: { from: Visit; by: Step };
}

/** A way from the root to a container. It reads downwards, since a damaged file's lists of parents can't be trusted. */
export function findRoute(view: Reader, root: Ref, goal: Ref): Step[] | undefined {
  if (sameRef(root, goal)) return [];
  const queue = new Map<number, Visit>([[root.id, { ref: root }]]);
  for (const from of queue.values()) {
    for (const [ref, by] of children(view, from.ref)) {
      if (!(ref instanceof Ref) || queue.has(ref.id)) continue;
      const visit = { ref, came: { from, by } };
      if (sameRef(ref, goal)) return stepsTo(visit);
      queue.set(ref.id, visit);
    }
  }
  return undefined;
}

export function followRoute(view: Reader, root: Ref, route: readonly Step[]): Ref | undefined {
  let found: unknown = root;
  for (const step of route) found = found instanceof Ref ? step(view, found) : undefined;
  return found instanceof Ref ? found : undefined;
}

function stepsTo(goal: Visit): Step[] {
  const steps: Step[] = [];
  for (let { came } = goal; came; { came } = came.from) steps.push(came.by);
  return steps.reverse();
}

function byKey(key: Key): Step {
  return (view, from) => view.get(from, key);
}

/** For an entry that no key can name. A place in the order means nothing once entries are lost. */
function byOrder(side: 'keys' | 'values', at: number, size: number): Step {
  return (view, from) => (view.size(from) === size ? view.contents(from)[side][at] : ABSENT);
}

function* children(view: Reader, ref: Ref): Generator<[unknown, Step], void, void> {
  const size = view.size(ref);
  let at = 0;
  if (ref.kind === 'array') {
    while (at < size) {
      for (const element of view.slice(ref, at, at + thresholds.pageEntries)) {
        if (element instanceof Hole) at += element.count;
        else yield [element, byKey(at++)];
      }
    }
  } else if (ref.kind !== 'sorted') {
    for (const keys of keyPages(view, ref)) {
      for (const key of keys) {
        yield [key, byOrder('keys', at, size)];
        yield [view.get(ref, key), key instanceof Ref ? byOrder('values', at, size) : byKey(key)];
        at++;
      }
    }
  } else if (view.className(ref) === undefined) {
    for (const [key, value] of entriesIn(view, ref, {})) yield [value, byKey(key)];
  } else {
    // A look-up would need the comparator, which this connection may lack.
    for (const value of view.contents(ref).values) yield [value, byOrder('values', at++, size)];
  }
}

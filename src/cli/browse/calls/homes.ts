// A container's home is the first of its shortest paths from the root. Anywhere else the page shows it as a link.

import { recordsOf } from '../../../../engine/contract/records.js';
import { type Key, Ref } from '../../../../engine/contract/values.js';
import { now } from '../../../../storage/platform/index.js';
import { entryOf, foresee } from '../showing/cells.js';
import type { Step } from '../showing/protocol.js';
import type { Sight } from '../showing/sight.js';

/** For each of the two ways to look. What neither finds is shown in place. */
const SEARCH_MS = 1000;
const MAX_QUEUED = 50_000;
/** Only a container that is read whole tells whether it is shared. */
const FEW_ENTRIES = 256;

interface Way {
  ref: Ref;
  from?: { way: Way; key: Key };
}

function stepsOf(sight: Sight, last: Way): Step[] {
  const steps: Step[] = [];
  for (let way = last; way.from; way = way.from.way)
    steps.push(entryOf(sight, way.from.way.ref, [way.from.key, way.ref]));
  return steps.reverse();
}

function searchDownwards({ view, engine }: Sight, wanted: Set<number>, found: Map<number, Way>): void {
  const deadline = now() + SEARCH_MS;
  const queue = new Map<number, Way>([[engine.root.id, { ref: engine.root }]]);
  if (wanted.delete(engine.root.id)) found.set(engine.root.id, { ref: engine.root });
  for (const way of queue.values()) {
    for (const { values, keyAt } of wanted.size > 0 ? recordsOf(view, way.ref) : []) {
      for (const [at, ref] of values.entries()) {
        if (!(ref instanceof Ref)) continue;
        const isWanted = wanted.delete(ref.id);
        if (!isWanted && (queue.size >= MAX_QUEUED || queue.has(ref.id))) continue;
        const next = { ref, from: { way, key: keyAt(at) } };
        if (isWanted) found.set(ref.id, next);
        queue.set(ref.id, next);
      }
      if (wanted.size === 0 || now() > deadline) return;
    }
  }
}

/** The engines can also look upwards, which gets further in large data, but tells only of paths through hashes. */
function searchUpwards({ view, engine }: Sight, ref: Ref): Way | undefined {
  const keys = view.locate(ref);
  if (typeof keys === 'boolean') return undefined;
  const down = (way: Way, key: string): Way => ({ ref: view.get(way.ref, key) as Ref, from: { way, key } });
  return keys.reduce(down, { ref: engine.root });
}

/** `null` for a container that stands in one place only, or whose home is too far to find. */
export function homesOf(sight: Sight, refs: Ref[]): (Step[] | null)[] {
  const { view } = sight;
  foresee(sight, refs);
  const shared = refs.filter((ref) => view.size(ref) > FEW_ENTRIES || view.contents(ref).shared);
  const found = new Map<number, Way>();
  searchDownwards(sight, new Set(shared.map(({ id }) => id)), found);
  const deadline = now() + SEARCH_MS;
  for (const ref of shared) {
    const way = found.has(ref.id) || now() > deadline ? undefined : searchUpwards(sight, ref);
    if (way) found.set(ref.id, way);
  }
  return refs.map(({ id }) => (found.has(id) ? stepsOf(sight, found.get(id) as Way) : null));
}

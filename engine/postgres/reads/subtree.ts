// Fetches of any size from one snapshot, which don't block.

import type { Task } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref } from '../../contract/values.js';
import { after, EVERYTHING } from '../tables/key-codes.js';
import { FAR, scan, walk } from '../tables/queries.js';
import { UNLOADED } from '../tables/rows.js';
import { stale } from '../wire/failures.js';
import type { Cache, Node } from './cache.js';
import { hasEntry, rowIn, wantedAt } from './gatherer.js';
import type { Snapshot } from './snapshot.js';

/** Loads a container's rows in runs, with their long values. */
function* fill(snapshot: Snapshot, cache: Cache, node: Node, isFull: () => boolean): Task<void> {
  for (let { low } = EVERYTHING; !isFull(); ) {
    const run = { ...EVERYTHING, low, reverse: false, limit: FAR.rows, offset: 0, withValues: true };
    const [result] = yield* snapshot.request([scan(node.id, run)]).step();
    // Another reader may have needed the room meanwhile.
    if (cache.nodes.get(node.id) !== node) return;
    const rows = result.map((fields) => cache.absorb(fields));
    if (rows.length < FAR.rows) {
      node.whole = true;
      return;
    }
    low = after(rows[FAR.rows - 1].code);
  }
}

/** Reads all under some containers, up to half the cache. */
export function* fetchSubtrees(snapshot: Snapshot, tops: readonly number[]): Task<void> {
  const { caches } = snapshot;
  const cache = snapshot.cache ?? snapshot.receive(yield* snapshot.request([]).step()).cache;
  const before = caches.charged;
  const isFull = (): boolean => caches.charged - before > caches.limit / 2;
  const queue = [...tops];
  const queued = new Set(queue);
  for (let done = 0; done < queue.length && !isFull(); done++) {
    const id = queue[done];
    if (!cache.nodes.get(id)?.whole) {
      const ids = queue
        .slice(done, done + thresholds.prefetchedPerFetch)
        .filter((other) => !cache.nodes.get(other)?.whole);
      const [result] = yield* snapshot.request([walk(ids, [], false, FAR)]).step();
      cache.absorbWalk(result, FAR.small, result.length === FAR.rows);
      yield { phase: 'prefetch', done, total: queue.length };
    }
    const node = cache.nodes.get(id);
    if (!node && done < tops.length) throw stale(caches.name);
    if (!node) continue;
    if (!node.whole || node.ordered().some((row) => row.value === UNLOADED)) yield* fill(snapshot, cache, node, isFull);
    for (const row of node.rows.values()) {
      for (const value of [row?.key, row?.value]) {
        if (!(value instanceof Ref) || queued.has(value.id)) continue;
        queued.add(value.id);
        queue.push(value.id);
      }
    }
  }
}

/** Reads an entry and all under it. */
export function* fetchEntry(snapshot: Snapshot, ref: Ref, key: Key): Task<void> {
  if (snapshot.cache && hasEntry(snapshot.cache, ref, key)) return;
  const cache = yield* snapshot.gatherer.entry(ref, key);
  try {
    const row = rowIn(cache, wantedAt(ref, key));
    const tops = [row?.key, row?.value].filter((item) => item instanceof Ref).map(({ id }) => id);
    if (!hasEntry(cache, ref, key)) yield* fetchSubtrees(snapshot, tops);
  } finally {
    cache.release();
  }
}

import type { Task } from '../../../storage/base/index.js';
import { now } from '../../../storage/platform/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import type { Parts } from '../commit/parts.js';
import type { Cache, Node } from '../reads/cache.js';
import { Snapshot } from '../reads/snapshot.js';
import { after, EVERYTHING } from '../tables/key-codes.js';
import { FAR, scan, walk } from '../tables/queries.js';
import { UNLOADED } from '../tables/rows.js';
import { stale } from '../wire/failures.js';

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

function* load(parts: Parts, snapshot: Snapshot, top: number): Task<void> {
  const { caches, server } = parts;
  const { cache } = snapshot.receive(yield* snapshot.request([]).step());
  const before = caches.charged;
  const isFull = (): boolean => caches.charged - before > caches.limit / 2;
  const queue = [top];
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
    if (!node && id === top) throw stale(server.name);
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

/** Reads all under a container, up to half the cache, as of a transaction's snapshot or else of the present. */
export function* prefetch(parts: Parts, ref: Ref, pinned: Snapshot | undefined): Task<void> {
  const { server, caches, present } = parts;
  if (ref.stamp !== 0) throw stale(server.name);
  const since = now();
  const snapshot = pinned?.share() ?? new Snapshot(server, caches);
  try {
    yield* load(parts, snapshot, ref.id);
    if (!pinned && server.address.maxStaleness && snapshot.showsLatest()) present.renew(caches.latest, since);
  } finally {
    snapshot.end();
    caches.trim();
  }
}

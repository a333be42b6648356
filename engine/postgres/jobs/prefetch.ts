import type { Task } from '../../../storage/base/index.js';
import { now } from '../../../storage/platform/index.js';
import type { Ref } from '../../contract/values.js';
import type { Parts } from '../commit/parts.js';
import type { Cache } from '../reads/cache.js';
import { READING_LATER, Snapshot } from '../reads/snapshot.js';
import { fetchSubtrees } from '../reads/subtree.js';
import { stale } from '../wire/failures.js';

/** By state and container, the prefetches that have begun. Each settles to whether it came to its end. */
const begun = new WeakMap<Cache, Map<number, Promise<boolean>>>();

/** Those who ask for the same while it is being fetched wait for that. */
function* fetchOnce(snapshot: Snapshot, cache: Cache, id: number): Task<void> {
  const running = begun.get(cache) ?? new Map<number, Promise<boolean>>();
  begun.set(cache, running);
  let isDone = false;
  const later = async (): Promise<void> => {
    isDone = (await running.get(id)) ?? false;
  };
  while (!isDone && running.has(id)) yield { now: () => {}, later };
  if (isDone) return;
  let end = (_: boolean): void => {};
  running.set(
    id,
    new Promise((resolve) => {
      end = resolve;
    }),
  );
  try {
    yield* fetchSubtrees(snapshot, [id]);
    isDone = true;
  } finally {
    running.delete(id);
    end(isDone);
  }
}

/** Reads all under a container, up to half the cache, as of a transaction's snapshot or else of the present. */
export function* prefetch(parts: Parts, ref: Ref, pinned: Snapshot | undefined): Task<void> {
  const { server, caches, present } = parts;
  if (ref.stamp !== 0) throw stale(server.name);
  const since = now();
  const snapshot = pinned?.share() ?? new Snapshot(server, caches, READING_LATER);
  try {
    const cache = snapshot.cache ?? snapshot.receive(yield* snapshot.request([]).step()).cache;
    yield* fetchOnce(snapshot, cache, ref.id);
    if (!pinned && server.address.maxStaleness && snapshot.showsLatest()) present.renew(caches.latest, since);
  } finally {
    snapshot.end();
    caches.trim();
  }
}

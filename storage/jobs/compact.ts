import { numberOf, SECTOR_POOLS, type Task } from '../base/index.js';
import { idsInUse } from '../map/map-walk.js';
import { setTimeout, sleep } from '../platform/index.js';
import { type Store, WRITING } from '../store/store.js';
import { PARTS } from '../store/store-reader.js';

const PIN_POLL_MS = 10;
const PIN_POLLS = 50;

/** Gives short-lived readers time to move past the last checkpoint. Returns whether all did. */
function* outwaitPins(store: Store): Task<boolean> {
  const { checkpoint } = store.state;
  for (let polls = 0; store[PARTS].freeSpace.oldestPin(checkpoint) < checkpoint; polls++) {
    if (polls === PIN_POLLS) return false;
    yield { now: () => sleep(PIN_POLL_MS), later: () => new Promise((resolve) => setTimeout(resolve, PIN_POLL_MS)) };
  }
  return true;
}

/** One checkpoint under the write lock. It syncs first, so that what the last one freed can be used. */
function step<Result>(store: Store, moves: () => Result): Task<Result> {
  return store.locked(() => {
    store.sync(true);
    return store[WRITING].checkpointer.rearrange(moves);
  });
}

/** Writes all sectors again in id order, as an import would, which also makes the map pages small. */
function* rewriteInOrder(store: Store): Task<void> {
  const { batch, checkpointer } = store[WRITING];
  const total = store.state.tree.roots.reduce((sum, root) => sum + root.count, 0);
  let done = 0;
  for (const pool of SECTOR_POOLS) {
    // Others may add sectors all the while; those are packed well enough.
    const limit = done + 2 * store.state.tree.roots[pool].count;
    for (let from = 0; from >= 0 && done < limit; ) {
      from = yield* step(store, () => {
        if (done === 0) batch.leaveSegment();
        let bytes = 0;
        for (const id of idsInUse(store[PARTS].map, store.state, pool, from)) {
          if (bytes >= checkpointer.tailBytes) return numberOf(id);
          const sector = store.readAt(store.state, id);
          if (!sector) continue;
          bytes += sector.left;
          batch.move(id, sector);
          done++;
        }
        return -1;
      });
      yield { phase: 'rewriting', done: Math.min(done, total), total };
    }
  }
}

/** Moves the last segments into gaps. Returns how many it moved: none when the log ends the file and leaves no gap. */
function fillGaps(store: Store): number {
  const { format, head, freeSpace } = store[PARTS];
  const { batch, checkpointer } = store[WRITING];
  const { segments } = store.state;
  const tail = format.segmentOf(head.tail.address);
  const horizon = freeSpace.horizon();
  const all = segments.freedAt.map((_, segment) => segment);
  const gaps = all.filter((segment) => !segments.inUse(segment) && segments.freedAt[segment] <= horizon);
  const last = all.filter((segment) => segments.inUse(segment)).reverse();
  const most = Math.ceil(checkpointer.tailBytes / format.segmentBytes);
  const victims = last.filter((segment, index) => index < most && gaps[index] < segment);
  // The rest of the tail's segment is a gap too. What overflows it comes back down in the next step.
  if (victims.length === 0 && last[0] !== tail && horizon === store.state.checkpoint) victims.push(last[0]);
  if (victims.includes(tail)) batch.leaveSegment();
  for (const segment of victims.reverse()) checkpointer.cleaner.evacuate(segment);
  return victims.length;
}

/** Packs the file in place, in short steps between which others write. Each step is a checkpoint like any other. */
export function* compact(store: Store): Task<void> {
  yield* step(store, () => {});
  // While an old snapshot is open nothing that is freed now can be reused, and a rewrite would only double the file.
  const unpinned = yield* outwaitPins(store);
  if (unpinned) yield* rewriteInOrder(store);

  const total = store.state.segments.length;
  let patient = unpinned;
  // The bound matters only while others keep making gaps.
  for (let done = 0, moved = 1; moved > 0 && done < total + 8; done += moved) {
    yield { phase: 'shrinking', done: Math.min(done, total), total };
    if (patient) patient = yield* outwaitPins(store);
    moved = yield* step(store, () => fillGaps(store));
  }
  yield* store.locked(() => store[WRITING].checkpointer.settle());
}

import type { Task } from '../../../storage/base/index.js';
import { compact } from '../../../storage/index.js';
import type { OptimizeResult } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Committer } from '../commit/committer.js';
import type { Past } from '../spaces/pinned-space.js';
import type { LiveView } from '../views/live-view.js';
import { collectCycles } from './cycles.js';

function* reclaimAll({ live: { store } }: Past, committer: Committer): Task<void> {
  const { reclaimer, orphanage } = committer;
  const step = (work: () => void): Task<void> => store.locked(() => committer.housekeep(work));
  yield* step(() => reclaimer.startFullRound());
  if (!orphanage.existingHome()) return;
  let done = 0;
  do {
    yield* step(() => reclaimer.urgentPass(thresholds.freedPerStep));
    yield* store.locked(() => store.maintain());
    done += thresholds.freedPerStep;
    yield { phase: 'reclaiming', done };
  } while (reclaimer.behind);
}

/** Frees all that is unreachable, then packs the file. */
export function* optimize(past: Past, committer: Committer, live: LiveView): Task<OptimizeResult> {
  const { store } = past.live;

  const bytesBefore = store.fileBytes;
  yield* store.locked(() => live.reviewIfFree());
  yield* reclaimAll(past, committer);
  if (yield* collectCycles(past, committer)) yield* reclaimAll(past, committer);
  yield* compact(store);
  return { bytesBefore, bytesAfter: store.fileBytes };
}

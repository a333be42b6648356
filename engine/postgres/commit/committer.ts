import { hasCode, type Task } from '../../../storage/base/index.js';
import { noteCommit } from '../../contract/freshness.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Draft } from '../drafts/draft.js';
import { Writes } from '../drafts/draft-statements.js';
import type { ReadSet } from '../drafts/read-set.js';
import { failureBehind, NO_ROOM_FOR_LOCKS, UNIQUE_VIOLATION } from '../wire/failures.js';
import { type Batch, type Fields, TRANSIENT } from '../wire/protocol.js';
import type { Parts } from './parts.js';
import type { Sealed } from './seal.js';
import { AS_ONLY_WRITER, AS_WRITER, BEGIN_ALONE, BEGIN_WRITING } from './write-lock.js';

/** How a draft is committed. */
export interface Manner {
  /** Whether it may go through under this connection's own lock. */
  privileged: boolean;
  /** Whether the caller's thread goes on meanwhile. */
  background: boolean;
  /** It only builds orphans, and so makes no version. */
  staged?: boolean;
}

/** Checks `reads` and writes `draft` in one serializable transaction, which is one round trip. */
export function* commitDraft(parts: Parts, draft: Draft, reads: ReadSet, manner: Manner): Task<void> {
  const { server, lock, caches, present, sealer } = parts;
  const writes = new Writes(draft, reads, server);
  const changed = [...draft.changedIds()];
  const { privileged, background } = manner;
  const commit = { statements: writes.statements, changed: manner.staged ? undefined : changed, isRepeatable: true };
  const traits = {
    retries: draft.isLarge ? 1 : thresholds.commitRetries,
    patient: writes.clears || reads.checks.length > 0,
    hasOrphans: writes.clears || draft.loosened.size > 0,
    background: background && !privileged,
  };
  let sealed: Sealed | undefined;
  for (let isAlone = false; !sealed; isAlone = true) {
    const opening: [string, string] = isAlone ? [BEGIN_ALONE, AS_ONLY_WRITER] : [BEGIN_WRITING, AS_WRITER];
    try {
      sealed = yield* sealer.commit(commit, (batch: Batch) => lock.send(opening, { ...batch, ...traits }, privileged));
    } catch (error) {
      const { code } = failureBehind(error);
      if (code === NO_ROOM_FOR_LOCKS && !isAlone) continue;
      if (!hasCode(error, 'DEEP_CONFLICT')) throw error;
      if (privileged) lock.assertNotLost();
      if (!isAlone && (TRANSIENT.has(code) || (code === UNIQUE_VIOLATION && writes.extends))) continue;
      // Release 1.0.0 deletes garbage without a sign.
      caches.restart();
      throw error;
    } finally {
      noteCommit('server');
    }
  }
  const cache = caches.advance(sealed.stamp, [...changed, ...draft.linked]);
  noteWritten(parts, draft, writes, sealed.results);
  if (!background) present.renew(cache);
}

/** Takes in what the server answered to a draft's statements, if the answer has come. */
export function noteWritten(parts: Parts, draft: Draft, writes: Writes, results: Fields[][] | undefined): void {
  if (results && draft.paged) parts.idBlocks.settle(writes.provisional, writes.positions(results));
  parts.orphans.expect(results ? writes.orphaned(results) : draft.loosened.size + 1);
}

/** Runs a task off the event loop. */
export async function finishLater(task: Task<void>): Promise<void> {
  for (const step of task) if ('later' in step) await step.later();
}

import { hasCode, type Task } from '../../../storage/base/index.js';
import { now } from '../../../storage/platform/index.js';
import { noteCommit } from '../../contract/freshness.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Draft } from '../drafts/draft.js';
import { Writes } from '../drafts/draft-statements.js';
import type { ReadSet } from '../drafts/read-set.js';
import { UNIQUE_VIOLATION } from '../wire/failures.js';
import { type Fields, TRANSIENT } from '../wire/protocol.js';
import { commands, sql } from '../wire/sql.js';
import type { Parts } from './parts.js';
import { AS_ONLY_WRITER, AS_WRITER } from './write-lock.js';

export const BEGIN_WRITING = 'BEGIN ISOLATION LEVEL SERIALIZABLE';
export const COMMIT = commands('COMMIT');
const UNANNOUNCED = sql('SELECT pg_current_snapshot(), pg_current_xact_id()');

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
  const { server, lock, caches, present, watchers } = parts;
  const writes = new Writes(draft, reads, server);
  const changed = [...draft.changedIds()];
  const statements = [...writes.statements, manner.staged ? UNANNOUNCED : watchers.announcement(changed), ...COMMIT];
  const { privileged, background } = manner;
  // Sending it again is safe, since it checks its reads afresh.
  const batch = {
    statements,
    commits: true,
    retries: draft.isLarge ? 1 : thresholds.commitRetries,
    patient: writes.clears,
    hasOrphans: writes.clears || draft.loosened.size > 0,
  };
  const since = now();
  let results: Fields[][] | undefined;
  for (let mode = AS_WRITER; !results; mode = AS_ONLY_WRITER) {
    try {
      const call = lock.send([BEGIN_WRITING, mode], { ...batch, background: background && !privileged }, privileged);
      results = (yield* call.step()).slice(-statements.length);
    } catch (error) {
      if (!hasCode(error, 'DEEP_CONFLICT')) throw error;
      if (privileged) lock.assertNotLost();
      const { code } = (error as Error).cause as { code?: string };
      const lostRace = TRANSIENT.has(code) || (code === UNIQUE_VIOLATION && writes.extends);
      if (mode === AS_ONLY_WRITER || !lostRace) throw error;
    } finally {
      noteCommit('server');
    }
  }
  const [[snapshot, transactionId]] = results[writes.statements.length];
  if (!manner.staged) watchers.announced(results);
  const cache = caches.advance(snapshot as string, transactionId as string, [...changed, ...draft.linked]);
  if (!background) present.renew(cache, since);
  noteWritten(parts, draft, writes, results);
}

/** Takes in what the server answered to a draft's statements. */
export function noteWritten({ idBlocks, orphans }: Parts, draft: Draft, writes: Writes, results: Fields[][]): void {
  if (draft.paged) idBlocks.settle(writes.provisional, writes.positions(results));
  orphans.expect(writes.orphaned(results));
}

/** Runs a task off the event loop. */
export async function finishLater(task: Task<void>): Promise<void> {
  for (const step of task) if ('later' in step) await step.later();
}

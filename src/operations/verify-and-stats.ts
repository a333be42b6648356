import type { Engine, Stats, VerifyResult } from '../../engine/contract/engine.js';
import { verifyIndexes } from '../../engine/indexes/verify.js';
import type { Task } from '../../storage/base/task.js';
import type { Connection } from '../connection/connection.js';

/** Indexes are checked only on a sound structure. */
export function* verifying(engine: Engine): Task<VerifyResult> {
  const structure = yield* engine.verify();
  if (!structure.ok || !engine.live.hasCatalog()) return structure;
  const problems = yield* verifyIndexes(engine);
  return { ok: problems.length === 0, problems };
}

/** The engine's figures, with the handle cache counted in. */
export function statsOf({ engine, root, handleBytes }: Connection): Stats {
  const stats = engine.stats();
  const bytes = stats.cache.bytes + Math.min(root.handles.bytes, handleBytes);
  return { ...stats, cache: { bytes, limit: stats.cache.limit + handleBytes } };
}

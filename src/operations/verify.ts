import type { Engine, VerifyResult } from '../../engine/contract/engine.js';
import { verifyIndexes } from '../../engine/indexes/verify.js';
import type { Task } from '../../storage/base/index.js';

/** Indexes are checked only on a sound structure. */
export function* verifying(engine: Engine): Task<VerifyResult> {
  const structure = yield* engine.verify();
  if (!structure.ok || !engine.live.hasCatalog()) return structure;
  const problems = yield* verifyIndexes(engine);
  return { ok: problems.length === 0, problems };
}

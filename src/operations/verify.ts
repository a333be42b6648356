import type { VerifyResult } from '../../engine/contract/engine.js';
import { verifyIndexes } from '../../engine/indexes/verify.js';
import type { Task } from '../../storage/base/index.js';
import type { Connection } from '../connection/connection.js';

/** Indexes and schemas are checked only on a sound structure. */
export function* verifying({ engine, validator, root }: Connection): Task<VerifyResult> {
  const structure = yield* engine.verify();
  if (!structure.ok) return structure;
  const problems = [...(yield* verifyIndexes(engine)), ...(validator ? yield* validator.problems(root) : [])];
  return { ok: problems.length === 0, problems };
}

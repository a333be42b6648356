import { Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { valueRange } from '../../engine/indexes/entries.js';
import { checkSame } from '../../storage/base/self-check.js';
import { type ArrayHandle, handleOf, type ObjectHandle, refOf } from './handle.js';
import type { Scope } from './scope.js';

let turns = 0;

/** Compares a remembered answer with the engine's. The only sorted maps with such answers are those of indexes. */
export function checkRecalled(scope: Scope, view: View, handle: ObjectHandle, key: string): void {
  if (handle.recall(key, scope.handles.era) === undefined) return;
  const plain = handle.kind === 'sorted' ? view.range(handle, valueRange(key), 1).values[0] : view.get(handle, key);
  // That read may have caught up with a commit that voids the answer.
  const known = handle.recall(key, scope.handles.era);
  const child = handleOf(known);
  if (known !== undefined)
    checkSame('a remembered read', child ? refOf(child) : known, plain instanceof Ref ? refOf(plain) : plain);
}

/** Compares the length and one of the remembered elements, in turn, with the engine's. */
export function checkRun(scope: Scope, view: View, handle: ArrayHandle): void {
  const run = handle.recallRun(scope.handles.era);
  if (!run) return;
  const at = turns++ % Math.max(1, run.items.length);
  const item = run.items[at];
  const isPlain = at < run.items.length && (typeof item !== 'object' || item instanceof Ref);
  const plain = [view.size(handle), isPlain && view.get(handle, run.start + at)];
  if (handle.recallRun(scope.handles.era) === run) checkSame('a remembered run', [run.length, isPlain && item], plain);
}

import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { releaseWeakTargets } from '../../storage/platform/weak-targets.js';

setFlagsFromString('--expose-gc');
const gc = runInNewContext('gc');

/** A full collection, which the library itself never asks for. */
export function collectGarbage(): void {
  releaseWeakTargets();
  gc();
}

import { createRequire } from 'node:module';
import type * as V8 from 'node:v8';
import { type Context, createContext, runInNewContext, Script } from 'node:vm';

let checkpoint: { script: Script; context: Context } | undefined;
let collector: (() => void) | undefined;

/**
 * A WeakRef keeps its target alive until the running job ends, which a long synchronous loop never does.
 * Draining another context's empty microtask queue counts as that end, and runs none of the program's code.
 */
export function releaseWeakTargets(): void {
  checkpoint ??= { script: new Script(''), context: createContext({}, { microtaskMode: 'afterEvaluate' }) };
  checkpoint.script.runInContext(checkpoint.context);
}

function findCollector(): () => void {
  const exposed = runInNewContext('globalThis.gc');
  if (exposed) return exposed;
  // Loaded only now: it brings in the stream modules, which would slow every start.
  const { setFlagsFromString } = createRequire(process.execPath)('node:v8') as typeof V8;
  setFlagsFromString('--expose-gc');
  try {
    // Another thread may clear the flag first. Orphans then wait for an ordinary collection.
    return runInNewContext('globalThis.gc') ?? releaseWeakTargets;
  } finally {
    setFlagsFromString('--no-expose-gc');
  }
}

export function collectGarbage(): void {
  releaseWeakTargets();
  collector ??= findCollector();
  collector();
}

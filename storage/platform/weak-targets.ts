import { type Context, createContext, Script } from 'node:vm';

let checkpoint: { script: Script; context: Context } | undefined;

/**
 * A WeakRef keeps its target alive until the running job ends, which a long synchronous loop never does.
 * Draining another context's empty microtask queue counts as that end. It collects nothing, and runs none of the
 * program's code.
 */
export function releaseWeakTargets(): void {
  checkpoint ??= { script: new Script(''), context: createContext({}, { microtaskMode: 'afterEvaluate' }) };
  checkpoint.script.runInContext(checkpoint.context);
}

// The library's own waits go by real time, whatever timers a test has faked or a page has brought.

import { performance } from 'node:perf_hooks';
import timers from 'node:timers';
import { rethrowOverflow } from '../base/index.js';
import { RealDate, sharedBytes } from './intrinsics.js';

/** The fake timers of jest, vitest and sinon may be in place already. They keep what they replace. */
function unfaked<Owner extends object, Name extends keyof Owner & string>(owner: Owner, name: Name): Owner[Name] {
  const { clock } = owner[name] as { clock?: Record<string, Owner[Name]> };
  return clock?.[`_${name}`] ?? owner[name];
}

export const setTimeout = unfaked(timers, 'setTimeout');
export const clearTimeout = unfaked(timers, 'clearTimeout');
export const setInterval = unfaked(timers, 'setInterval');
export const clearInterval = unfaked(timers, 'clearInterval');
export const setImmediate = unfaked(timers, 'setImmediate');
export const queueMicrotask = unfaked(globalThis, 'queueMicrotask');

/** Milliseconds on a clock that never steps. A fake one is put on the object itself. */
export const now: () => number = (Object.getPrototypeOf(performance).now ?? performance.now).bind(performance);

/** The time of day as other processes see it, in milliseconds. */
export const sharedTime: () => number = RealDate.now;

/** A timer that keeps no process alive. Returns what cancels it. */
export function unrefTimeout(callback: () => void, ms: number): () => void {
  const timer = setTimeout(callback, ms).unref();
  return () => clearTimeout(timer);
}

let neverSignalled: Int32Array | undefined;

/** Blocks this thread. Fractions of a millisecond count. */
export function sleep(ms: number): void {
  try {
    neverSignalled ??= new Int32Array(sharedBytes(4) as SharedArrayBuffer);
    Atomics.wait(neverSignalled, 0, 0, ms);
  } catch (error) {
    rethrowOverflow(error);
    // A page's main thread may not wait.
    for (const end = now() + ms; now() < end; );
  }
}

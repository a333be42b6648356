const neverSignalled = new Int32Array(new SharedArrayBuffer(4));

/** Blocks this thread. Fractions of a millisecond count. */
export function sleep(ms: number): void {
  Atomics.wait(neverSignalled, 0, 0, ms);
}

/** Milliseconds on a clock that never steps, and that the fake timers of test frameworks leave alone. */
export function elapsed(): number {
  return process.uptime() * 1000;
}

/** A finer and quicker clock. It is taken now, so that fake timers that come later can't stop it. */
export const now: () => number = performance.now.bind(performance);

const { setTimeout: setTimer, clearTimeout: clearTimer } = globalThis;

/** A timer that keeps no process alive, and that later fake timers don't see. Returns what cancels it. */
export function unrefTimeout(callback: () => void, ms: number): () => void {
  const timer = setTimer(callback, ms);
  timer.unref?.();
  return () => clearTimer(timer);
}

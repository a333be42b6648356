import { closeSync, openSync } from 'node:fs';
import { KernelMutex } from '../../../storage/locks/kernel/kernel-mutex.js';
import { KernelLocks, Region } from '../../../storage/locks/side/kernel.js';

export { execFileSync } from 'node:child_process';
export * from '../../../src/index.js';

/** The test runner rewrites `import()` in the functions that it sends to an actor. */
export const load = (url: string) => import(url);

/** Asks the kernel, as a writer in another process would. */
export function isLocked(path: string): boolean {
  const fd = openSync(path, 'r+');
  try {
    return !new KernelMutex(KernelLocks.on(fd) as KernelLocks).tryLock();
  } finally {
    closeSync(fd);
  }
}

/** Commits until the lock is found held after a commit. */
export function writeUntilKept({ data }, path: string) {
  for (let round = 0; round < 20_000; round++) {
    for (let n = 0; n < 100; n++) data.burst = n;
    if (isLocked(path)) return;
  }
  throw new Error('the lock was never kept');
}

/** Has this thread refuse to release the write lock while it is free, as Windows does. */
export function unlockStrictly(path: string) {
  const { release } = KernelLocks.prototype;
  KernelLocks.prototype.release = function (offset, length) {
    if (offset === Region.write && !isLocked(path)) throw new Error('the segment is already unlocked');
    release.call(this, offset, length);
  };
  return () => Object.assign(KernelLocks.prototype, { release });
}

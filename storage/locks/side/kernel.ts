import { attempt, hasCode, rethrowOverflow } from '../../base/index.js';
import { type Addon, loadAddon } from '../../platform/addon.js';
import { IS_MACOS } from '../../platform/index.js';

/** macOS locks whole files only. */
export const HAS_RANGES = !IS_MACOS;

/** What each lockable byte means. All lie far past the end of any database, since Windows enforces locks on data. */
export const Region = {
  write: 2 ** 52,
  trial: 2 ** 52 + 2,
  slots: 2 ** 52 + 2 ** 40,
  tokens: 2 ** 52 + 2 ** 41,
  writers: 2 ** 52 + 2 ** 42,
  queue: 2 ** 52 + 2 ** 44,
  pinLanes: [2 ** 52 + 2 ** 50, 2 ** 52 + 2 ** 51],
} as const;

/** The kernel's locks on one descriptor. They die with it, and they conflict with every other descriptor's. */
export class KernelLocks {
  /** The range that `isFree` may be holding. */
  #probed: [offset: number, length: number] | undefined;

  private constructor(
    readonly addon: Addon,
    readonly addonPath: string,
    readonly fd: number,
  ) {}

  /** Gives the reason instead where the addon won't load or the file system has no locks. */
  static on(fd: number): KernelLocks | Error {
    const loaded = loadAddon();
    if ('reason' in loaded) return loaded.reason as Error;
    const locks = new KernelLocks(loaded.addon, loaded.path, fd);
    try {
      locks.isFree(HAS_RANGES ? Region.trial : 0, HAS_RANGES ? 1 : 0, false);
      return locks;
    } catch (error) {
      rethrowOverflow(error);
      return error as Error;
    }
  }

  /** A length of 0 means the whole file. An exclusive lock needs a writable descriptor. */
  take(offset: number, length: number, exclusive: boolean): boolean {
    try {
      this.addon.tryLock(this.fd, offset, length, exclusive);
      return true;
    } catch (error) {
      if (hasCode(error, 'EAGAIN', 'EBUSY', 'EACCES')) return false;
      throw error;
    }
  }

  waitToShare(offset: number, length: number): void {
    this.addon.waitForLockSync(this.fd, offset, length, false);
  }

  release(offset: number, length: number): void {
    this.addon.unlock(this.fd, offset, length);
  }

  /** The addon can only ask by taking, so the range must hold none of this descriptor's own locks. */
  isFree(offset: number, length: number, exclusive: boolean): boolean {
    this.#probed = [offset, length];
    const free = this.take(offset, length, exclusive);
    if (free) this.release(offset, length);
    this.#probed = undefined;
    return free;
  }

  /** Releases a range that may not be held, which Windows refuses. */
  releaseIfHeld(offset: number, length: number): void {
    attempt(() => this.release(offset, length));
  }

  recover(): void {
    if (this.#probed) this.releaseIfHeld(...this.#probed);
    this.#probed = undefined;
  }
}

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { attempt, hasCode, rethrowOverflow } from '../../base/index.js';
import { lateRequire } from './packages.js';

/** The part of `fs-native-extensions`' binding that we use. Its version is pinned, so this can't drift. */
export interface Addon {
  tryLock(fd: number, offset: number, length: number, exclusive: boolean): void;
  waitForLockSync(fd: number, offset: number, length: number, exclusive: boolean): void;
  unlock(fd: number, offset: number, length: number): void;
}

/** macOS locks whole files only. */
export const HAS_RANGES = process.platform !== 'darwin';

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

let addon: Addon | Error | undefined;
let addonPath = '';

function loadAddon(): Addon | Error {
  try {
    const load = lateRequire();
    const home = dirname(load.resolve('fs-native-extensions'));
    const prebuilt = join(home, 'prebuilds', `${process.platform}-${process.arch}`, 'fs-native-extensions.node');
    // The package's own loader takes several times as long to find the same file. It also knows that the
    // prebuilt one is not for Alpine's C library.
    const direct = existsSync(prebuilt) && !existsSync('/etc/alpine-release');
    addonPath = direct ? prebuilt : join(home, 'binding.js');
    if (!direct) return load(addonPath) as Addon;
    const loaded = { exports: {} };
    process.dlopen(loaded, prebuilt);
    return loaded.exports as Addon;
  } catch (error) {
    rethrowOverflow(error);
    return error as Error;
  }
}

/** The kernel's locks on one descriptor. They die with it, and they conflict with every other descriptor's. */
export class KernelLocks {
  /** The range that `isFree` may be holding. */
  #probed: [offset: number, length: number] | undefined;

  private constructor(
    readonly addon: Addon,
    readonly fd: number,
  ) {}

  /** Where another thread finds the addon. */
  get addonPath(): string {
    return addonPath;
  }

  /** Gives the reason instead where the addon won't load or the file system has no locks. */
  static on(fd: number): KernelLocks | Error {
    addon ??= loadAddon();
    if (!('tryLock' in addon)) return addon;
    const locks = new KernelLocks(addon, fd);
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

import { isLinux } from '../../platform/index.js';
import type { Mutex, Queue } from '../side/contracts.js';
import { HAS_RANGES, type KernelLocks, Region } from '../side/kernel.js';

const OFFSET = HAS_RANGES ? Region.write : 0;
const LENGTH = HAS_RANGES ? 1 : 0;
/** Elsewhere a lock changes its form only by being dropped and taken again. */
const CONVERTS = isLinux();

/** The write lock as a lock on the database file itself, so that every name of the file leads to it. */
export class KernelMutex implements Mutex {
  #locked = false;
  #shared = false;

  constructor(readonly kernel: KernelLocks) {}

  get fd(): number {
    return this.kernel.fd;
  }

  /** What another thread needs, besides `fd`, to unlock it. */
  get description(): { addonPath: string; offset: number; length: number } {
    return { addonPath: this.kernel.addonPath, offset: OFFSET, length: LENGTH };
  }

  tryLock(): boolean {
    const dropShare = this.#shared && !CONVERTS;
    if (dropShare) this.kernel.release(OFFSET, LENGTH);
    this.#locked = this.kernel.take(OFFSET, LENGTH, true);
    if (dropShare && !this.#locked) this.kernel.waitToShare(OFFSET, LENGTH);
    return this.#locked;
  }

  unlock(): void {
    this.#locked = false;
    if (!this.#shared || !CONVERTS) this.kernel.release(OFFSET, LENGTH);
    if (this.#shared) this.kernel.waitToShare(OFFSET, LENGTH);
  }

  /** In place of `unlock`, where another thread may have done it. */
  unlockIfHeld(): void {
    this.#locked = false;
    this.kernel.releaseIfHeld(OFFSET, LENGTH);
  }

  recover(locked: boolean, shared: boolean): void {
    this.kernel.recover();
    this.#locked = locked;
    this.#shared = shared;
    if (locked) return;
    if (!shared || !CONVERTS) this.unlockIfHeld();
    if (shared) this.kernel.waitToShare(OFFSET, LENGTH);
  }

  tryShare(): boolean {
    this.#shared = this.#locked || this.kernel.take(OFFSET, LENGTH, false);
    return this.#shared;
  }

  unshare(): void {
    this.#shared = false;
    if (!this.#locked) this.kernel.release(OFFSET, LENGTH);
  }
}

/** A waiter holds the byte that its ticket numbers. */
export class KernelQueue implements Queue {
  constructor(
    readonly kernel: KernelLocks,
    readonly readOnly: boolean,
  ) {}

  join(ticket: number): boolean {
    // A read-only descriptor can see exclusive locks only, and take shared ones only.
    return this.kernel.take(Region.queue + ticket, 1, !this.readOnly);
  }

  leave(ticket: number): void {
    this.kernel.releaseIfHeld(Region.queue + ticket, 1);
  }

  anyBefore(ticket: number): boolean {
    return !this.kernel.isFree(Region.queue, ticket, !this.readOnly);
  }
}

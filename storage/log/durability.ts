import { DeepError, rethrowOverflow } from '../base/index.js';
import type { Device } from '../device/device.js';
import { clearTimeout, now, setImmediate, setTimeout } from '../platform/index.js';
import type { Head } from './head.js';

const LAZY_SYNC_MS = 1000;

/** Knows how much of the log is on disk, and groups the syncs that wait off the event loop. */
export class Durability {
  /** The log position up to which this connection has seen the device synced. */
  position = 0;
  /** The newest checkpoint whose anchor it has seen synced. */
  checkpoint = 0;
  /** Whether the program has been told of the failure. */
  reported = false;
  #failure: unknown;
  #running: Promise<void> | undefined;
  #queued: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #dueAt = 0;
  #stopped = false;

  constructor(
    readonly name: string,
    readonly device: Device,
    readonly head: Head,
  ) {}

  get failed(): boolean {
    return this.#failure !== undefined;
  }

  /** After a failed sync the system may have dropped the unsynced bytes, and a later sync would not say so. */
  checkSound(): void {
    if (this.failed) this.#report(this.#refusal());
  }

  /** Finds out whether a write that failed stands. If that fails too, nothing may be built on either answer. */
  confirm(stands: () => boolean): boolean {
    try {
      return stands();
    } catch (error) {
      rethrowOverflow(error);
      this.#failure = error;
      return this.#report(this.#refusal());
    }
  }

  /** Syncs even if all commits are synced: the caller has written something else. */
  barrier(): void {
    this.checkSound();
    const { position, state } = this.head;
    try {
      this.device.sync();
    } catch (error) {
      rethrowOverflow(error);
      this.#failure = error;
      this.#report(error);
    }
    this.#reached(position, state.checkpoint);
  }

  /** The log has been written again, so earlier syncs say nothing of it. */
  restart(): void {
    this.position = 0;
    this.checkpoint = 0;
  }

  /** A sync whose queueing was interrupted may never start, so later callers must not share it. */
  recover(): void {
    this.#queued = undefined;
  }

  sync(): void {
    this.checkSound();
    if (this.position < this.head.position) this.barrier();
  }

  syncLater(): Promise<void> {
    return this.#enqueue().catch((error) => this.#report(error));
  }

  /** Callers that arrive before a sync has started share it. */
  #enqueue(): Promise<void> {
    this.#queued ??= new Promise<void>((resolve) => {
      const startSoon = (): void => void setImmediate(resolve);
      if (this.#running) this.#running.then(startSoon, startSoon);
      else startSoon();
    }).then(() => {
      this.#queued = undefined;
      this.#running = this.#runSync();
      return this.#running;
    });
    return this.#queued;
  }

  /** Syncs within about a second: from a timer, or from a later call if the event loop never gets a turn. */
  syncSoon(): void {
    if (this.#timer === undefined) {
      this.#dueAt = now() + LAZY_SYNC_MS;
      // Nobody waits for this one; its failure is kept for the next write, or for closing.
      this.#timer = setTimeout(() => this.#enqueue().catch(() => {}), LAZY_SYNC_MS).unref();
    } else if (now() > this.#dueAt) {
      this.sync();
    }
  }

  /** The device is about to be closed, after a last sync, so a queued one has nothing left to do. */
  stop(): void {
    this.#stopTimer();
    this.#stopped = true;
  }

  #report(error: unknown): never {
    this.reported = true;
    throw error;
  }

  #refusal(): DeepError {
    const what = `the disk failed while ${this.name} was written or synced, so its latest commits may not be on it`;
    return new DeepError('DEEP_IO', `${what}. Check the disk, then open it again.`, { cause: this.#failure });
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  async #runSync(): Promise<void> {
    this.#stopTimer();
    if (this.failed) throw this.#refusal();
    const { position, state } = this.head;
    if (this.position >= position || this.#stopped) return;
    try {
      await this.device.syncLater();
    } catch (error) {
      this.#failure = error;
      throw error;
    }
    this.#reached(position, state.checkpoint);
  }

  #reached(position: number, checkpoint: number): void {
    this.position = Math.max(this.position, position);
    this.checkpoint = Math.max(this.checkpoint, checkpoint);
    if (position === this.head.position) this.#stopTimer();
  }
}

import type { Store } from '../../../storage/index.js';
import { clearTimeout, setTimeout } from '../../../storage/platform/index.js';
import type { Host } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import { Orphanage } from '../containers/orphanage.js';
import { enterDeferred } from '../containers/table.js';
import { HistoryWriter } from '../history/history-writer.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { Reclaimer } from './reclaimer.js';

const IDLE_RECLAIM_MS = 20;

/** Takes the live space through its batches under the write lock: users' commits, and the housekeeping between them. */
export class Committer {
  readonly history: HistoryWriter;
  readonly orphanage: Orphanage;
  readonly reclaimer: Reclaimer;
  readonly #store: Store;
  #idleTimer: NodeJS.Timeout | undefined;
  readonly #space: LiveSpace;

  constructor(space: LiveSpace, host: Host) {
    this.#space = space;
    this.#store = space.store;
    this.history = new HistoryWriter(space);
    this.orphanage = new Orphanage(space, host);
    this.reclaimer = new Reclaimer(space, this.orphanage, host);
  }

  /** Ends the open batch, one way or the other. Returns whether it had anything to commit. */
  commit(makesVersion: boolean, evenIfEmpty = false): boolean {
    if (!this.#space.hasChanges && !evenIfEmpty) {
      this.abort();
      return false;
    }
    try {
      if (makesVersion) this.#store.raiseVersion();
      enterDeferred(this.#space);
      this.#space.flush();
      this.history.record();
      this.#space.shapes.write();
      this.#store.commit();
    } catch (error) {
      this.abort();
      throw error;
    }
    this.#space.shapes.committed();
    this.#space.reset(true);
    return true;
  }

  abort(): void {
    this.#store.abort();
    this.#space.shapes.aborted();
    this.#space.reset(false);
  }

  /** A commit that users can't see, and that makes no version. */
  housekeep<Result>(work: () => Result): Result {
    let result: Result;
    this.#store.begin();
    try {
      result = work();
    } catch (error) {
      this.abort();
      throw error;
    }
    this.commit(false);
    return result;
  }

  /** After a commit, still under its lock. */
  maintain(): void {
    const { reclaimer } = this;
    if (reclaimer.isDue) this.#store.quietly(() => this.housekeep(() => reclaimer.pass()));
    this.#store.maintain();
    if (reclaimer.behind) this.#idleTimer ??= setTimeout(() => this.#maintainWhenIdle(), IDLE_RECLAIM_MS).unref();
  }

  /** Empties the orphanage, if that needs no wait and is soon done. Returns whether it is empty. */
  setAllAside(): boolean {
    if (!this.#store.tryAcquire()) return false;
    try {
      this.housekeep(() => {
        this.reclaimer.startFullRound();
        this.reclaimer.urgentPass(thresholds.freedAtClose, true);
      });
      return !this.reclaimer.sheltering;
    } finally {
      this.#store.release();
    }
  }

  stop(): void {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
  }

  #maintainWhenIdle(): void {
    this.#idleTimer = undefined;
    this.#store.quietly(() => {
      if (this.#store.isWriting || !this.#store.tryAcquire()) return;
      try {
        this.maintain();
      } finally {
        this.#store.release();
      }
    });
  }
}

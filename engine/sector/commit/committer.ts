import type { Store } from '../../../storage/index.js';
import type { Host } from '../../contract/engine.js';
import { Orphanage } from '../containers/orphanage.js';
import { HistoryWriter } from '../history/history-writer.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { Reclaimer } from './reclaimer.js';

const IDLE_RECLAIM_MS = 20;

/** Takes the live space through its batches under the write lock: users' commits, and the housekeeping between them. */
export class Committer {
  readonly history: HistoryWriter;
  readonly orphanage: Orphanage;
  readonly reclaimer: Reclaimer;
  private readonly store: Store;
  private idleTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly space: LiveSpace,
    host: Host,
  ) {
    this.store = space.store;
    this.history = new HistoryWriter(space);
    this.orphanage = new Orphanage(space, host);
    this.reclaimer = new Reclaimer(space, this.orphanage, host);
  }

  /** Ends the open batch, one way or the other. Returns whether it had anything to commit. */
  commit(makesVersion: boolean, evenIfEmpty = false): boolean {
    const { space, store } = this;
    if (!space.hasChanges && !evenIfEmpty) {
      this.abort();
      return false;
    }
    try {
      if (makesVersion) store.raiseVersion();
      space.flush();
      this.history.record();
      space.shapes.write();
      store.commit();
    } catch (error) {
      this.abort();
      throw error;
    }
    space.shapes.committed();
    space.reset(true);
    return true;
  }

  abort(): void {
    this.store.abort();
    this.space.shapes.aborted();
    this.space.reset(false);
  }

  /** A commit that users can't see, and that makes no version. */
  housekeep<Result>(work: () => Result): Result {
    let result: Result;
    this.store.begin();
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
    const { store, reclaimer } = this;
    if (reclaimer.isDue) store.quietly(() => this.housekeep(() => reclaimer.pass()));
    store.maintain();
    if (reclaimer.behind) this.idleTimer ??= setTimeout(() => this.maintainWhenIdle(), IDLE_RECLAIM_MS).unref();
  }

  stop(): void {
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
  }

  private maintainWhenIdle(): void {
    const { store } = this;
    this.idleTimer = undefined;
    store.quietly(() => {
      if (store.isWriting || !store.tryAcquire()) return;
      try {
        this.maintain();
      } finally {
        store.release();
      }
    });
  }
}

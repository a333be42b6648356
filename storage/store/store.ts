import { DeepError, type Pool, type SectorId, type Task, unlessFailed } from '../base/index.js';
import type { State } from '../format/state.js';
import { rewriteUnsynced } from '../log/unsynced.js';
import { Batch, copyOf, NO_BYTES } from './batch.js';
import { Checkpointer } from './checkpointer.js';
import { type Hold, Holds } from './holds.js';
import { PARTS, StoreReader } from './store-reader.js';

/** Like `PARTS`, for those that write. */
export const WRITING: unique symbol = Symbol('writing');

/** Numbered sectors with atomic commits: what one connection sees of the storage layer. */
export class Store extends StoreReader {
  readonly #batch = new Batch(this[PARTS]);
  readonly [WRITING] = { batch: this.#batch, checkpointer: new Checkpointer(this, this[PARTS], this.#batch) };
  readonly #durability = this[PARTS].durability;
  readonly #interruption = this[PARTS].interruption;
  readonly #named = new Holds();
  /** Whether the log may still end in bytes that an earlier connection failed to sync. */
  #inherited = !this.opened.created;
  /** Whether the log ended at the head's tail when the lock was last put down. */
  #endIsKnown = false;
  #leftAt = 0;

  /** Whether a step of its own was stopped half way. It then refuses to write or to catch up until `recover`. */
  get isInterrupted(): boolean {
    return this.#interruption.happened;
  }

  get isWriting(): boolean {
    return this.head.working !== undefined;
  }

  /** Whether the open batch has anything to commit. */
  get hasChanges(): boolean {
    return !this.#batch.isEmpty;
  }

  override refresh(): void {
    if (this.isInterrupted || !this.#endIsKnown || !this.opened.coordinator.isLeased) super.refresh();
  }

  /** Takes the write lock, or one more hold on it, and catches up. */
  acquire(): void {
    this.#checkWritable();
    if (this.holds === 0) this.opened.coordinator.lock();
    this.#addHold();
  }

  tryAcquire(): boolean {
    this.#checkWritable();
    if (this.holds === 0 && !this.opened.coordinator.tryLock()) return false;
    this.#addHold();
    return true;
  }

  /** `acquire`, or a share in the lock, as a hold with a name. */
  hold(shared: boolean): Hold {
    if (shared) return this.#named.add(true, this.opened.coordinator.lockShared());
    this.acquire();
    return this.#named.add(false, () => this.release());
  }

  /** A hold that lasts across awaits, if it needs no wait. */
  tryHold(): Hold['release'] | undefined {
    return this.tryAcquire() ? this.#lastingHold() : undefined;
  }

  /** A hold that lasts across awaits. */
  async holdLater(): Promise<Hold['release']> {
    let hold = this.tryHold();
    const take = (): void => {
      this.#addHold();
      hold = this.#lastingHold();
    };
    if (!hold) await this.opened.coordinator.lockLater(() => this.holdsLock, take);
    return hold as Hold['release'];
  }

  release(): void {
    if (this.holds === 0 || --this.holds > 0) return;
    this.#leftAt = this.head.position;
    this.opened.coordinator.unlock();
  }

  /** One step of a task under the write lock. */
  *locked<Result>(step: () => Result): Task<Result> {
    let release: Hold['release'] | undefined;
    const note = (taken: Hold['release']): void => {
      release = taken;
    };
    try {
      yield { now: () => note(this.hold(false).release), later: () => this.holdLater().then(note) };
      return step();
    } finally {
      release?.();
    }
  }

  /** Refuses unless memory and disk can be built on. */
  checkSound(): void {
    this.#interruption.check();
    this.#durability.checkSound();
  }

  /** Opens a batch, under the lock. Reads then see its changes. */
  begin(): void {
    this.#batch.begin();
  }

  allocate(pool: Pool): SectorId {
    return this.#batch.allocate(pool);
  }

  /** With `hot`, the sector is also cached, as one that is likely to be read again. */
  put(id: SectorId, bytes: Buffer, start: number, size: number, hot: boolean): void {
    this.#batch.put(id, bytes, start, size, hot);
  }

  free(id: SectorId): void {
    this.#batch.put(id, NO_BYTES, 0, 0, false);
  }

  /** Keeps damage to the block that the last sector lies in from reaching the next. */
  closeBlock(): void {
    this.#batch.closeBlock();
  }

  /** The state with the batch's changes so far, to read from or to go back to. */
  mark(): State {
    return copyOf(this.#batch.state);
  }

  rollbackTo(mark: State): void {
    this.#batch.rollbackTo(mark);
  }

  /** Has the commit make a new version. */
  raiseVersion(): void {
    const { state } = this.#batch;
    state.version++;
    state.time = Math.max(0, Date.now());
  }

  /** Says whether the data is known to be free of the faults of release 1.0.0. The next commit tells the others. */
  setReviewed(reviewed: boolean): void {
    if (this.#batch.isOpen) this.#batch.reviewed = reviewed;
    else if (reviewed) this.head.markReviewed();
  }

  /** Ends the open batch. If it throws, the caller aborts the batch. */
  commit(): void {
    this.checkSound();
    this[WRITING].checkpointer.commit();
  }

  /** After a commit, still under its lock: keeps the log's tail short and the file small. */
  maintain(): void {
    this[WRITING].checkpointer.maintain();
  }

  /** Syncs all commits now, or within about a second. */
  sync(atOnce: boolean): void {
    if (atOnce) this.#durability.sync();
    else this.#durability.syncSoon();
  }

  syncLater(): Promise<void> {
    return this.#durability.syncLater();
  }

  /** Syncs others' commits too. It refuses if this connection's went to a file that is gone. */
  *flush(): Task<void> {
    this.refresh();
    if (!this.options.readOnly) {
      // Under the lock, `refresh` does not look.
      if (this.holdsLock) this[PARTS].custody.check();
      else this.opened.device.sizeIfPresent?.();
    }
    yield { now: () => this.sync(true), later: () => this.syncLater() };
  }

  /** Leaves the file synced and, unless another writer is at work, tidy and vouched for. */
  settle(isUntidy: boolean, tidy: () => void): void {
    const { checkpointer } = this[WRITING];
    // A sync that failed in the background has had nobody to tell.
    if (!this.#durability.reported) this.#durability.checkSound();
    if (!(checkpointer.unsettled || isUntidy) || this.options.path === undefined || this.#durability.failed) return;
    if (!this.quietly(() => this.tryAcquire())) {
      this.sync(true);
      return;
    }
    try {
      this.quietly(tidy);
      checkpointer.settle();
    } finally {
      this.release();
    }
  }

  abort(): void {
    // The batch may be committed for all that memory says, so nothing is undone or cut off.
    if (this.isInterrupted) return;
    const spilled = this.#batch.isBulk;
    this.#endIsKnown = false;
    this.#batch.abort();
    if (spilled) this.quietly(() => this[PARTS].freeSpace.shrink(false));
  }

  /** Runs work whose failure must not pass for that of the commit before it. Its cause shows in a later write. */
  quietly<Result>(work: () => Result): Result | undefined {
    const { reported } = this.#durability;
    try {
      return unlessFailed(work);
    } finally {
      this.#durability.reported = reported;
    }
  }

  /**
   * Makes the store sound after a call was stopped at any point. The open batch goes, and all else is read again from
   * the device, which decides whether a commit that was cut counts. Only the pins and holds that were kept stay.
   * The listener hears of it, so it must be fit for that. If this throws, the store refuses until it is called again.
   */
  recover(): void {
    this.#interruption.happened = true;
    const { exclusive, shared } = this.#named.keepLasting();
    this.holds = exclusive;
    this.#endIsKnown = false;
    this.opened.coordinator.recover(exclusive > 0, shared);
    this.#batch.drop();
    this.options.caches.clear();
    this[PARTS].freeSpace.forgetSize();
    this.#durability.recover();
    if (!this.head.frozen) this.head.open();
    // A sync may have failed with nobody left to note it.
    this.#inherited = true;
    if (exclusive > 0 && !this.#durability.failed) this.#adoptUnsynced();
    this.listener?.everythingChanged();
    this.#interruption.happened = false;
  }

  /** Gives up every lock, pin and slot, but stays usable. */
  letGo(): void {
    this.holds = 0;
    this.#named.clear();
    this.#endIsKnown = false;
    this.opened.coordinator.close();
    this.opened.coordinator = this.opened.newCoordinator();
  }

  /** Whether it could do without its file for now: it holds nothing, and waits for nothing. */
  get isIdle(): boolean {
    const { device, coordinator } = this.opened;
    return (
      device.canPark === true &&
      this.holds === 0 &&
      !this.isInterrupted &&
      !this.#durability.failed &&
      coordinator.isIdle
    );
  }

  wasUsed(): boolean {
    return this.opened.device.wasUsed?.() ?? true;
  }

  /** Settles, and gives up all descriptors. `onWake` hears when the file is opened again, as it is at the next use. */
  park(onWake: () => void): void {
    this.settle(false, () => {});
    this.letGo();
    this.opened.device.park?.(onWake);
  }

  /** Writes nothing, so it is safe after an interruption, also one of its own. */
  close(): void {
    this.holds = 0;
    this.#durability.stop();
    this.opened.coordinator.close();
    this.opened.device.close();
  }

  #lastingHold(): Hold['release'] {
    const hold = this.#named.add(false, () => this.release());
    hold.keep();
    return hold.release;
  }

  /** A hold counts only once the head has caught up, so that no interruption leaves one on an old head. */
  #addHold(): void {
    if (this.holds === 0 && !(this.#endIsKnown && this.opened.coordinator.unbroken)) this.#findEnd();
    this.holds++;
  }

  #findEnd(): void {
    try {
      this.#endIsKnown = false;
      this.head.catchUp(true);
      // With no sync to be had, others' commits become durable only by being written again.
      const isOthers = this.opened.device.writesThrough === true && this.head.position !== this.#leftAt;
      if (this.#inherited || isOthers) this.#adoptUnsynced();
      this.#endIsKnown = true;
    } catch (error) {
      this.opened.coordinator.unlock();
      throw error;
    }
  }

  #adoptUnsynced(): void {
    rewriteUnsynced(this.opened.device, this.opened.format, this.head);
    this.#durability.restart();
    this.#inherited = false;
  }

  #checkWritable(): void {
    if (this.options.readOnly) {
      throw new DeepError(
        'DEEP_READ_ONLY',
        `${this.name} was opened read-only. Open it without \`readOnly\` to write.`,
      );
    }
    this.checkSound();
  }
}

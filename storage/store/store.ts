import { DeepError } from '../base/errors.js';
import { Interruption } from '../base/interruption.js';
import type { Task } from '../base/task.js';
import { BlockCache } from '../cache/block-cache.js';
import { HotSectors } from '../cache/hot-sectors.js';
import type { Device } from '../device/device.js';
import type { BlockFormat } from '../format/block.js';
import type { ByteReader } from '../format/bytes.js';
import type { State } from '../format/state.js';
import type { Coordinator, Pin } from '../locks/side/coordinator.js';
import { Custody } from '../log/custody.js';
import { Durability } from '../log/durability.js';
import { FreeSpace } from '../log/free-space.js';
import { type ChangeListener, Head } from '../log/head.js';
import { rewriteUnsynced } from '../log/unsynced.js';
import { Batch } from './batch.js';
import { Upkeep } from './checkpointer.js';
import { type Hold, Holds } from './holds.js';
import type { Opened, StoreOptions } from './store-setup.js';

/** A state whose segments are kept until `release`. */
export interface PinnedState {
  readonly state: State;
  release(): void;
}

const CACHE_SHARES = { hot: 0.75, map: 0.2, blocks: 0.05 };

/** Numbered sectors with atomic commits: what one connection sees of the storage layer. */
export class Store {
  readonly name: string;
  readonly device: Device;
  readonly format: BlockFormat;
  readonly cache: BlockCache;
  readonly hot: HotSectors;
  readonly head: Head;
  readonly custody: Custody;
  readonly durability: Durability;
  readonly freeSpace: FreeSpace;
  readonly batch: Batch;
  readonly upkeep: Upkeep;
  coordinator: Coordinator;
  /** Whether this connection has committed since it last left the file settled. */
  unsettled = false;
  /** Hears of others' commits and of rollbacks, for caches of its own. */
  listener: ChangeListener | undefined;
  /** Set when the state was pieced together from a damaged file, so that there is no log to follow. */
  frozen = false;
  private readonly interruption: Interruption;
  /** Exclusive ones, named or not. */
  private holds = 0;
  private readonly named = new Holds();
  /** Whether the log may still end in bytes that an earlier connection failed to sync. */
  private inherited: boolean;
  /** Whether the log ended at the head's tail when the lock was last put down. */
  private endIsKnown = false;

  constructor(
    private readonly opened: Opened,
    readonly options: StoreOptions,
  ) {
    const { name, device, format } = opened;
    this.name = name;
    this.device = device;
    this.format = format;
    this.coordinator = opened.coordinator;
    this.inherited = !opened.created;
    const mapBudget = options.cacheBytes * CACHE_SHARES.map;
    const cache = new BlockCache(name, device, format, options.cacheBytes * CACHE_SHARES.blocks);
    const hot = new HotSectors(name, options.cacheBytes * CACHE_SHARES.hot);
    const listener: ChangeListener = {
      sectorChanged: (id) => {
        hot.delete(id);
        this.listener?.sectorChanged(id);
      },
      everythingChanged: () => {
        hot.clear();
        this.listener?.everythingChanged();
      },
    };
    const interruption = new Interruption(name);
    const head = new Head(name, device, format, listener, interruption);
    const custody = new Custody(name, device, format, head, () => this.coordinator.confirm());
    const durability = new Durability(name, device, head);
    const freeSpace = new FreeSpace(name, device, format, head, custody, durability, (limit) => this.oldestPin(limit));
    this.interruption = interruption;
    this.cache = cache;
    this.hot = hot;
    this.head = head;
    this.custody = custody;
    this.durability = durability;
    this.freeSpace = freeSpace;
    this.batch = new Batch({
      name,
      device,
      format,
      cache,
      hot,
      head,
      custody,
      durability,
      freeSpace,
      interruption,
      listener,
      mapBudget,
    });
    this.upkeep = new Upkeep(this);
  }

  /** The last commit known. */
  get state(): State {
    return this.head.state;
  }

  get cachedBytes(): number {
    return this.hot.bytes + this.cache.bytes + this.batch.map.bytes;
  }

  get holdsLock(): boolean {
    return this.holds > 0;
  }

  /** Whether a step of its own was stopped half way. It then refuses to write or to catch up until `recover`. */
  get isInterrupted(): boolean {
    return this.interruption.happened;
  }

  /** Catches up with other connections. Takes no lock. */
  refresh(): void {
    if (this.holds === 0 && !this.frozen) this.head.catchUp(false);
  }

  /**
   * A sector as the open batch, or else the last commit, has it. The reader is good until the next read. Without a
   * lock or a pin this is `DEEP_CORRUPT` also when the segment was reused: refresh, and if that moves, try again.
   */
  read(id: number): ByteReader | undefined {
    return this.hotSector(id) ?? this.readAt(this.present, id);
  }

  /** `read`, and keeps the sector at hand. */
  readHot(id: number): ByteReader | undefined {
    const hot = this.hotSector(id);
    if (hot) return hot;
    const sector = this.read(id);
    if (sector) this.hot.set(id, sector.bytes, sector.at, sector.left);
    return sector;
  }

  readAt(state: State, id: number): ByteReader | undefined {
    const { map } = this.batch;
    const place = map.locate(state, id);
    return place === 0 ? undefined : map.read(state, place, map.size);
  }

  /** Pins the newest commit, in a transaction slot or without one. */
  pin(inSlot: boolean): PinnedState {
    const pin = this.pinNewest(inSlot);
    pin.keep();
    return { state: this.state, release: () => pin.release() };
  }

  /** Runs reads under a pin of the newest commit, which `recover` drops if they are interrupted. */
  whilePinned<Result>(reads: () => Result): Result {
    const pin = this.pinNewest(false);
    try {
      return reads();
    } finally {
      pin.release();
    }
  }

  oldestPin(limit: number): number {
    return this.coordinator.oldestPin(limit);
  }

  /** Takes the write lock, or one more hold on it, and catches up. */
  acquire(): void {
    this.checkWritable();
    if (this.holds === 0) this.coordinator.lock();
    this.addHold();
  }

  tryAcquire(): boolean {
    this.checkWritable();
    if (this.holds === 0 && !this.coordinator.tryLock()) return false;
    this.addHold();
    return true;
  }

  /** `acquire`, or a share in the lock, as a hold with a name. */
  hold(shared: boolean): Hold {
    if (shared) return this.named.add(true, this.coordinator.lockShared());
    this.acquire();
    return this.named.add(false, () => this.release());
  }

  /** A hold that lasts across awaits, if it needs no wait. */
  tryHold(): Hold | undefined {
    return this.tryAcquire() ? this.lastingHold() : undefined;
  }

  /** A hold that lasts across awaits. */
  async holdLater(): Promise<Hold> {
    let hold = this.tryHold();
    const take = (): void => {
      this.addHold();
      hold = this.lastingHold();
    };
    if (!hold) await this.coordinator.lockLater(() => this.holdsLock, take);
    return hold as Hold;
  }

  release(): void {
    if (this.holds > 0 && --this.holds === 0) this.coordinator.unlock();
  }

  /** One step of a task under the write lock. */
  *locked<Result>(step: () => Result): Task<Result> {
    let hold: Hold | undefined;
    const note = (taken: Hold): void => {
      hold = taken;
    };
    try {
      yield { now: () => note(this.hold(false)), later: () => this.holdLater().then(note) };
      return step();
    } finally {
      hold?.release();
    }
  }

  /** Refuses unless memory and disk can be built on. */
  checkSound(): void {
    this.interruption.check();
    this.durability.checkSound();
  }

  /** Refuses if this connection's commits went to a file that is gone. Under the lock, `refresh` does not look. */
  checkPresent(): void {
    if (this.options.readOnly) return;
    if (this.holdsLock) this.custody.check();
    else this.device.sizeIfPresent?.();
  }

  /** Ends the open batch. If it throws, the caller aborts the batch. */
  commit(): void {
    const { batch } = this;
    this.checkSound();
    this.unsettled = true;
    if (!batch.isBulk) {
      batch.append();
      return;
    }
    this.upkeep.clean();
    batch.checkpoint(false);
  }

  abort(): void {
    // The batch may be committed for all that memory says, so nothing is undone or cut off.
    if (this.isInterrupted) return;
    const spilled = this.batch.isBulk;
    this.endIsKnown = false;
    this.batch.abort();
    if (spilled) this.quietly(() => this.freeSpace.shrink(false));
  }

  /** Runs upkeep whose failure must not pass for that of the commit before it. Its cause shows in a later write. */
  quietly(upkeep: () => void): void {
    const { reported } = this.durability;
    try {
      upkeep();
    } catch (error) {
      this.durability.reported = reported;
      if (!(error instanceof DeepError)) throw error;
    }
  }

  /**
   * Makes the store sound after a call was stopped at any point. The open batch goes, and all else is read again from
   * the device, which decides whether a commit that was cut counts. Only the pins and holds that were kept stay.
   * The listener hears of it, so it must be fit for that. If this throws, the store refuses until it is called again.
   */
  recover(): void {
    this.interruption.happened = true;
    const { exclusive, shared } = this.named.keepLasting();
    this.holds = exclusive;
    this.endIsKnown = false;
    this.coordinator.recover(exclusive > 0, shared);
    this.batch.drop();
    this.cache.reset();
    this.hot.reset();
    this.freeSpace.forgetSize();
    this.durability.recover();
    if (!this.frozen) this.head.open();
    // A sync may have failed with nobody left to note it.
    this.inherited = true;
    if (exclusive > 0 && !this.durability.failed) this.adoptUnsynced();
    this.listener?.everythingChanged();
    this.interruption.happened = false;
  }

  /** Gives up every lock, pin and slot, but stays usable. */
  letGo(): void {
    this.holds = 0;
    this.named.clear();
    this.coordinator.close();
    this.coordinator = this.opened.newCoordinator();
  }

  /** Writes nothing, so it is safe after an interruption, also one of its own. */
  close(): void {
    this.holds = 0;
    this.durability.stop();
    this.coordinator.close();
    this.device.close();
  }

  private get present(): State {
    return this.batch.isOpen ? this.batch.state : this.head.state;
  }

  private hotSector(id: number): ByteReader | undefined {
    const hot = this.hot.get(id);
    if (SELF_CHECK && hot) this.batch.plain?.checkHot(this.present, id, hot);
    return hot;
  }

  private pinNewest(inSlot: boolean): Pin {
    // Publish the pin before reading the head: a writer that reuses a segment in between must already see it.
    for (;;) {
      const { checkpoint } = this.state;
      const pin = inSlot ? this.coordinator.claimSlot(checkpoint) : this.coordinator.pin(checkpoint);
      try {
        this.refresh();
      } catch (error) {
        pin.release();
        throw error;
      }
      if (this.state.checkpoint <= checkpoint + 1) return pin;
      // It is safe, but holds far more than it needs.
      pin.release();
    }
  }

  private lastingHold(): Hold {
    const hold = this.named.add(false, () => this.release());
    hold.keep();
    return hold;
  }

  /** A hold counts only once the head has caught up, so that no interruption leaves one on an old head. */
  private addHold(): void {
    if (this.holds === 0 && !(this.endIsKnown && this.coordinator.unbroken)) this.findEnd();
    this.holds++;
  }

  private findEnd(): void {
    try {
      this.endIsKnown = false;
      this.head.catchUp(true);
      if (this.inherited) this.adoptUnsynced();
      this.endIsKnown = true;
    } catch (error) {
      this.coordinator.unlock();
      throw error;
    }
  }

  private adoptUnsynced(): void {
    rewriteUnsynced(this.device, this.format, this.head);
    this.durability.restart();
    this.inherited = false;
  }

  private checkWritable(): void {
    if (this.options.readOnly) {
      throw new DeepError(
        'DEEP_READ_ONLY',
        `${this.name} was opened read-only. Open it without \`readOnly\` to write.`,
      );
    }
    this.checkSound();
  }
}

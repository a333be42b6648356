import { corrupt, type DeepError, type Pool, type SectorId } from '../base/index.js';
import type { HotSectors } from '../cache/hot-sectors.js';
import type { Place } from '../format/block.js';
import type { ByteReader } from '../format/bytes.js';
import type { Identity } from '../format/identity.js';
import type { State } from '../format/state.js';
import type { Coordinator } from '../locks/coordinator.js';
import type { Pin } from '../locks/side/contracts.js';
import type { ChangeListener, Head } from '../log/head.js';
import { changedIds, idsInUse } from '../map/map-walk.js';
import type { SectorMap } from '../map/sector-map.js';
import { assemble, type Parts } from './parts.js';
import { type FormatReader, type Opened, openDevice, type StoreOptions } from './store-setup.js';

/** A state whose segments are kept until `release`. */
export interface PinnedState {
  readonly state: State;
  release(): void;
}

/** Opens a store's parts to the jobs of this layer. The layer's index does not export it. */
export const PARTS: unique symbol = Symbol('parts');

/** The reading half of a store: the sectors of the present and of pinned states. It knows of no batch. */
export class StoreReader {
  readonly name: string;
  readonly [PARTS]: Parts;
  /** Hears of others' commits and of rollbacks, for caches of its own. */
  listener: ChangeListener | undefined;
  protected readonly opened: Opened;
  protected readonly head: Head;
  /** Exclusive holds on the write lock, named or not. */
  protected holds = 0;
  readonly #hot: HotSectors;
  readonly #map: SectorMap;

  constructor(
    readonly options: StoreOptions,
    formatOf?: FormatReader,
  ) {
    this.opened = openDevice(options, formatOf);
    this[PARTS] = assemble(this.opened, options.caches, this);
    ({ name: this.name, head: this.head, hot: this.#hot, map: this.#map } = this[PARTS]);
  }

  get identity(): Identity {
    return this.opened.format.identity;
  }

  /** The last commit known. */
  get state(): State {
    return this.head.state;
  }

  /** A count of the bytes in the log, which only rises. */
  get written(): number {
    return this.head.position;
  }

  /** The same for the bytes that were read from the device. */
  get loaded(): number {
    return this[PARTS].blocks.loadedBytes;
  }

  get fileBytes(): number {
    return this.options.fileOffset + this.opened.device.size();
  }

  get isReplaced(): boolean {
    return this.opened.device.isReplaced?.() ?? false;
  }

  get holdsLock(): boolean {
    return this.holds > 0;
  }

  /** Who else has the file open. */
  get peers(): Pick<Coordinator, 'token' | 'isAlive' | 'slotsInUse'> {
    return this.opened.coordinator;
  }

  /** Finds the newest commit, before any other call. */
  load(): void {
    this.head.open();
  }

  /** Catches up with other connections. Takes no lock. */
  refresh(): void {
    if (this.holds === 0 && !this.head.frozen) this.head.catchUp(false);
  }

  /**
   * A sector of the present. The reader is good until the next read. Without a lock or a pin this is `DEEP_CORRUPT`
   * also when the segment was reused: refresh, and if that moves, try again.
   */
  read(id: SectorId): ByteReader | undefined {
    const hot = this.#hot.get(id);
    if (SELF_CHECK && hot) this.#map.plain?.checkHot(this.head.present, id, hot);
    return hot ?? this.readAt(this.head.present, id);
  }

  /** `read`, and keeps the sector at hand. */
  readHot(id: SectorId): ByteReader | undefined {
    const hot = this.#hot.get(id);
    if (SELF_CHECK && hot) this.#map.plain?.checkHot(this.head.present, id, hot);
    if (hot) return hot;
    const sector = this.readAt(this.head.present, id);
    if (sector) this.#hot.set(id, sector.bytes, sector.at, sector.left);
    return sector;
  }

  readAt(state: State, id: SectorId): ByteReader | undefined {
    const place = this.#map.locate(state, id);
    return place === 0 ? undefined : this.#map.read(state, place, this.#map.size);
  }

  /** A place names one content for as long as its segment keeps that generation. */
  locate(state: State, id: SectorId): { place: Place; size: number; generation: number } | undefined {
    const place = this.#map.locate(state, id);
    return place === 0 ? undefined : { place, size: this.#map.size, generation: this.#map.generationAt(state, place) };
  }

  /** Whether the present is sure to have the sector that an earlier state has. */
  isUnchanged(since: State, id: SectorId): boolean {
    const { recent, length } = this.head.state;
    if (this.head.working || recent !== since.recent) return false;
    return length === since.length || recent.find(id, length) < since.length;
  }

  /** Whether an unpinned read may have met a segment that a writer has reused. */
  mayBeOverwritten(): boolean {
    return this.holds === 0 && !this.head.frozen && this.head.anchor().checkpoint > this.state.checkpoint;
  }

  idsInUse(state: State, pool: Pool): Iterable<SectorId> {
    return idsInUse(this.#map, state, pool);
  }

  changedIds(before: State, after: State, pool: Pool): Iterable<SectorId> {
    return changedIds(this.#map, before, after, pool);
  }

  /** The ids that were written since the last commit that was marked as reviewed. */
  unreviewedIds(pool: Pool): Iterable<SectorId> {
    const { state } = this;
    return state.reviewed < 0
      ? this.idsInUse(state, pool)
      : this.changedIds({ ...state, length: state.reviewed }, state, pool);
  }

  damage(what: string): DeepError {
    return corrupt(this.name, what);
  }

  /** Pins the newest commit, in a transaction slot or without one. */
  pin(inSlot: boolean): PinnedState {
    const pin = this.#pinNewest(inSlot);
    pin.keep();
    return { state: this.state, release: () => pin.release() };
  }

  /** Takes a second slot for a state whose first keeps it safe meanwhile. */
  pinAgain(state: State): PinnedState {
    const pin = this.opened.coordinator.claimSlot(state.checkpoint);
    pin.keep();
    return { state, release: () => pin.release() };
  }

  /** Runs reads under a pin of the newest commit, which `recover` drops if they are interrupted. */
  whilePinned<Result>(reads: () => Result): Result {
    const pin = this.#pinNewest(false);
    try {
      return reads();
    } finally {
      pin.release();
    }
  }

  #pinNewest(inSlot: boolean): Pin {
    const { coordinator } = this.opened;
    // Publish the pin before reading the head: a writer that reuses a segment in between must already see it.
    for (;;) {
      const { checkpoint } = this.state;
      const pin = inSlot ? coordinator.claimSlot(checkpoint) : coordinator.pin(checkpoint);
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
}

import { type Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import { type ByteReader, isReviewed, type State } from '../../../storage/index.js';
import type { Host } from '../../contract/engine.js';
import type { Scalar } from '../../contract/values.js';
import { decodeSector } from '../layouts/decode.js';
import type { Sector } from '../layouts/sector.js';
import { checkCached, checkSamePlace } from '../layouts/self-check.js';
import type { SectorElement } from '../values/elements.js';
import type { LiveSpace } from './live-space.js';
import { SectorCache } from './sector-cache.js';
import { Space } from './space.js';
import type { StandIns } from './stand-ins.js';

const FIRST_PRIVATE_NUMBER = 2 ** 38;

const itself = (id: SectorId): SectorId => id;

/** Whether a transaction that is not yet published gave out this id. The map has no such ids. */
export function isPrivate(id: SectorId): boolean {
  return id >= sectorId(0, FIRST_PRIVATE_NUMBER);
}

/** What all pinned spaces of one connection share. */
export class Past {
  /** By place, which names one content until its segment is reused. */
  readonly cache: SectorCache;
  readonly #generations = new WeakMap<Sector, number>();
  #nextNumber = FIRST_PRIVATE_NUMBER;

  constructor(
    readonly live: LiveSpace,
    readonly host: Host,
  ) {
    this.cache = live.store.options.caches.add('pastSectors', (budget) => new SectorCache(budget));
  }

  /** Never the same twice, so a handle to what was rolled back can't meet another container. */
  privateId(pool: Pool): SectorId {
    return sectorId(pool, this.#nextNumber++);
  }

  decoded(place: number, generation: number, decode: () => Sector | undefined): Sector | undefined {
    let sector = this.cache.get(place);
    if (sector && this.#generations.get(sector) === generation) return sector;
    sector = decode();
    if (sector && !sector.isRecord) {
      this.#generations.set(sector, generation);
      this.cache.set(place, sector);
    }
    return sector;
  }
}

/** One pinned state, with changes that stay in memory: a snapshot, an optimistic transaction or a branch. */
export class PinnedSpace extends Space {
  readonly stamp = 1;
  readonly nextVersion = 0;
  readonly mostDeferred = 0;

  constructor(
    readonly past: Past,
    readonly state: State,

    /** For a kept version: the sector of `state` that holds what this one held then, or -1 if it was free. */
    readonly redirect: (id: SectorId) => SectorId | -1 = itself,
    standIns: StandIns = past.live.standIns.another(false),
  ) {
    super(past.live.name, past.live.settings, past.live.shapes, past.host, standIns);
  }

  /** A kept version may be older than the review. */
  protected get isUnreviewed(): boolean {
    return !isReviewed(this.state) || this.redirect !== itself;
  }

  get hasChanges(): boolean {
    return this.changes.size > 0;
  }

  /** A second space with the same changes. */
  fork(): PinnedSpace {
    const fork = new PinnedSpace(this.past, this.state, this.redirect, this.standIns.another(true));
    fork.changes = new Map(this.changes);
    fork.uncounted = this.uncounted;
    this.freeze();
    return fork;
  }

  /** Only a read-only connection can be without a real pin, and only later checkpoints free segments. */
  mayBeOverwritten(): boolean {
    const { store } = this.past.live;
    if (!store.options.readOnly) return false;
    store.refresh();
    return store.state.checkpoint > this.state.checkpoint;
  }

  read(id: SectorId): ByteReader | undefined {
    const source = this.redirect(id);
    if (source === -1) return undefined;
    return this.#isUnchanged(source) ? this.past.live.read(source) : this.past.live.store.readAt(this.state, source);
  }

  readHot(id: SectorId): ByteReader | undefined {
    return this.#isUnchanged(id) && this.redirect(id) === id ? this.past.live.readHot(id) : this.read(id);
  }

  create(sector: Sector): void {
    this.add(sector);
  }

  free(sector: Sector): void {
    this.change(sector.id, null);
  }

  admit(value: Scalar): SectorElement {
    return value;
  }

  freeLong(): void {}

  invalidate(): void {}

  relieve(): void {}

  protected nextId(pool: Pool): SectorId {
    return this.past.privateId(pool);
  }

  protected cached(id: SectorId): Sector | undefined {
    const sector = this.#isUnchanged(id) && this.redirect(id) === id ? this.past.live.cache.get(id) : undefined;
    if (SELF_CHECK && sector) checkCached(this, sector);
    return sector;
  }

  protected load(id: SectorId, keep: boolean): Sector | undefined {
    const { live } = this.past;
    const source = this.redirect(id);
    if (source === id && this.#isUnchanged(id)) return live.sector(id, keep);
    const found = source === -1 ? undefined : live.store.locate(this.state, source);
    if (!found) return undefined;
    const decode = (): Sector | undefined => decodeSector(this, this.shapes, id);
    const sector = keep ? this.past.decoded(found.place, found.generation, decode) : decode();
    if (SELF_CHECK && sector && keep && !sector.isRecord) checkCached(this, sector);
    return sector;
  }

  /** Whether the present is sure to have the same sector, so that its caches serve this state too. */
  #isUnchanged(id: SectorId): boolean {
    const { store } = this.past.live;
    const same = store.isUnchanged(this.state, id);
    if (SELF_CHECK && same) checkSamePlace(store, this.state, id);
    return same;
  }
}

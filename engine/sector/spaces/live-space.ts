import {
  CHANGES_SHARE,
  DEFERRED_SHARE,
  Pool,
  poolOf,
  type SectorId,
  type Version,
} from '../../../storage/base/index.js';
import { type ByteReader, type ByteWriter, isReviewed, type State, type Store } from '../../../storage/index.js';
import type { Host } from '../../contract/engine.js';
import type { Key, Ref, Scalar } from '../../contract/values.js';
import { freeChain, writeChain, writeWhole } from '../layouts/chain.js';
import { decodeSector } from '../layouts/decode.js';
import type { Reference } from '../layouts/reference.js';
import { patchField, patchParent } from '../layouts/reference-in-place.js';
import type { Sector } from '../layouts/sector.js';
import { checkCached, checkCanonical, checkEdit, checkEncoding, checkPatch } from '../layouts/self-check.js';
import type { Settings } from '../layouts/settings.js';
import { SHAPE_SECTORS, Shapes } from '../layouts/shapes.js';
import { heft, LongValue, type SectorElement } from '../values/elements.js';
import { ValueWriter } from '../values/value-writer.js';
import { DEFERRED_BYTES } from './deferred-buckets.js';
import { SectorCache } from './sector-cache.js';
import { type Savepoint, Space } from './space.js';
import { StandIns } from './stand-ins.js';

/** The present. Its changes go into the store's open batch: at the commit, or sooner when they outgrow their share. */
export class LiveSpace extends Space {
  readonly cache: SectorCache;

  /** Counts the sectors ever made, which sets the pace for reclaiming. */
  allocations = 0;
  readonly #out = new ValueWriter();

  constructor(
    readonly store: Store,
    settings: Settings,
    host: Host,
  ) {
    super(store.name, settings, new Shapes(store), host, new StandIns());

    const { caches } = store.options;
    this.cache = caches.add('sectors', (budget) => new SectorCache(budget));

    store.listener = {
      sectorChanged: (id) => {
        this.cache.delete(id);
        host.changed?.(id);
        if (id === SHAPE_SECTORS[0]) this.shapes.invalidate();
      },
      everythingChanged: () => {
        this.cache.clear();
        host.allChanged?.();
        this.shapes.invalidate();
      },
    };
  }

  /** An id is not reused before the next checkpoint, so each of its tenants is born under a higher one. */
  get stamp(): number {
    return this.store.state.checkpoint;
  }

  get nextVersion(): Version {
    return (this.store.state.version + 1) as Version;
  }

  get hasChanges(): boolean {
    return this.changes.size > 0 || this.store.hasChanges;
  }

  get mostDeferred(): number {
    return (this.store.options.caches.limit * DEFERRED_SHARE) / DEFERRED_BYTES;
  }

  /** Each batch begins with a review. */
  protected get isUnreviewed(): boolean {
    return !isReviewed(this.store.state) && !this.store.isWriting;
  }

  mayBeOverwritten(): boolean {
    return this.store.mayBeOverwritten();
  }

  read(id: SectorId): ByteReader | undefined {
    return this.store.read(id);
  }

  readHot(id: SectorId): ByteReader | undefined {
    return this.store.readHot(id);
  }

  /** The short way to change one field of a record. Returns false, having done nothing, where it does not apply. */
  patch(ref: Ref, key: Key, value: Scalar): boolean {
    if (heft(value) > this.settings.embeddedBytes || this.decoded(ref.id) !== undefined) return false;
    const record = this.store.read(ref.id);
    if (!record || !patchField(record, this.shapes, ref, key, value, this.#out)) return false;
    if (SELF_CHECK) checkPatch(this, ref.id, key, value, this.#out);
    this.invalidate(ref.id, key as string);
    this.replaceEncoded(ref.id, this.#out);
    return true;
  }

  /** The short way to give a container that has one parent another. Gives nothing where it does not apply. */
  reparent(id: SectorId, from: SectorId, to: SectorId): Ref | undefined {
    const stored = this.changes.has(id) ? undefined : this.store.read(id);
    const ref = stored && patchParent(stored, id, from, to, this.#out);
    if (SELF_CHECK && ref)
      checkEdit<Reference>(this, id, this.#out, (plain) => Object.assign(plain, { parents: [to] }));
    if (ref) this.replaceEncoded(id, this.#out);
    return ref;
  }

  create(sector: Sector): void {
    this.#write(sector, false);
  }

  override createEncoded(id: SectorId, out: ByteWriter): void {
    if (SELF_CHECK) checkCanonical(this, id, out);
    this.store.put(id, out.bytes, 0, out.length, false);
  }

  override replaceEncoded(id: SectorId, out: ByteWriter): void {
    this.cache.delete(id);
    this.store.put(id, out.bytes, 0, out.length, true);
  }

  invalidate(id: SectorId, key: string | undefined): void {
    this.host.changed?.(id, key);
  }

  free(sector: Sector): void {
    this.invalidate(sector.id, undefined);
    this.change(sector.id, undefined);
    this.cache.delete(sector.id);
    freeChain(this.store, sector.overflow);
    this.store.free(sector.id);
  }

  admit(value: Scalar): SectorElement {
    if (typeof value === 'number' || heft(value) <= this.settings.embeddedBytes) return value;
    const out = this.#out.start();
    out.value(value);
    const first = writeChain(this.store, Pool.Body, out.bytes, out.length, this.settings.pieceBytes);
    const long = new LongValue(first, out.length);
    this.allocations++;
    out.reset();
    return long;
  }

  freeLong(value: LongValue): void {
    freeChain(this.store, value.first);
  }

  /** Writes a sector's bytes, or frees it, behind the back of any decoded copy. */
  putRaw(id: SectorId, bytes: Buffer | undefined): void {
    this.cache.delete(id);
    if (poolOf(id) !== Pool.Timeless) this.host.allChanged?.();
    if (bytes) this.store.put(id, bytes, 0, bytes.length, false);
    else this.store.free(id);
  }

  relieve(): void {
    if (this.changedWeight > this.store.options.caches.limit * CHANGES_SHARE) this.flush();
  }

  /** Encodes all changes into the batch. */
  flush(): void {
    if (this.changes.size === 0) return;
    for (const savepoint of this.savepoints) {
      savepoint.changes ??= this.undo(new Map(this.changes), savepoint.undoLength);
      savepoint.undoLength = 0;
    }
    for (const sector of this.changes.values() as Iterable<Sector>) {
      freeChain(this.store, sector.overflow);
      const overflow = this.#write(sector, sector.isRecord);
      // A savepoint may bring this object back along with the batch as it was, so its `overflow` must stay.
      if (sector.isRecord || overflow !== sector.overflow) this.cache.delete(sector.id);
      else this.cache.set(sector.id, sector);
    }
    this.dropChanges();
  }

  override restore(): Savepoint {
    const { changes, undoLength } = this.savepoints.at(-1) as Savepoint;
    for (const id of changes ? this.changes.keys() : this.undoIds.slice(undoLength)) this.invalidate(id, undefined);
    const savepoint = super.restore();
    this.store.rollbackTo(savepoint.mark as State);
    return savepoint;
  }

  override reset(kept: boolean): void {
    if (!kept) for (const id of this.changes.keys()) this.invalidate(id, undefined);
    super.reset(kept);
  }

  protected override mark(): State {
    return this.store.mark();
  }

  protected nextId(pool: Pool): SectorId {
    this.allocations++;
    return this.store.allocate(pool);
  }

  protected cached(id: SectorId): Sector | undefined {
    const sector = this.cache.get(id);
    if (SELF_CHECK && sector) checkCached(this, sector);
    return sector;
  }

  protected load(id: SectorId, keep: boolean): Sector | undefined {
    const sector = decodeSector(this, this.shapes, id);
    if (sector && keep && !sector.isRecord) this.cache.set(id, sector);
    return sector;
  }

  #write(sector: Sector, hot: boolean): number {
    sector.encode(this.#out, this.shapes);
    if (SELF_CHECK) checkEncoding(this, sector, this.#out);
    return writeWhole(this.store, sector.id, this.#out, hot);
  }
}

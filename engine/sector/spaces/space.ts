import { corrupt, type DeepError, Pool, type SectorId, type Version } from '../../../storage/base/index.js';
import type { ByteReader, ByteWriter, State } from '../../../storage/index.js';
import type { Host } from '../../contract/engine.js';
import type { Ref, Scalar } from '../../contract/values.js';
import type { SectorSource } from '../layouts/chain.js';
import type { Reference } from '../layouts/reference.js';
import type { Sector } from '../layouts/sector.js';
import type { Settings } from '../layouts/settings.js';
import type { Shapes } from '../layouts/shapes.js';
import type { LongValue, SectorElement } from '../values/elements.js';
import type { DeferredBuckets } from './deferred-buckets.js';
import type { StandIns } from './stand-ins.js';

/** `null` stands for a freed sector. */
export type Changes = Map<SectorId, Sector | null>;

/** A reference to a container that exists already, which that container has yet to be told of. */
export interface Link {
  child: SectorId;
  parent: SectorId;
}

/** What a write would have done to the lists of parents, in a space that leaves them as they are. */
export interface Uncounted {
  gained: readonly Link[];
  parent: SectorId;
  /** What `parent` let go of. */
  lost: readonly Ref[];
  earlier: Uncounted | undefined;
}

export interface Savepoint {
  undoLength: number;
  bornCount: number;
  uncounted: Uncounted | undefined;
  deferred: DeferredBuckets | undefined;
  deferredLength: number;
  /** Where the batch stood, in a space that has one. */
  mark: State | undefined;
  /** All the changes as they were then, once they have been written out and the undo log is gone. */
  changes: Changes | undefined;
}

/** Steps are numbered across all spaces, since forks share their sectors. */
let lastStep = 0;

/**
 * Decoded sectors with private changes on top, and savepoints. A sector is copied when it is first changed after a
 * savepoint, so going back is putting the old objects in their places.
 */
export abstract class Space implements SectorSource {
  /** The latest write that moved references without counting them. */
  uncounted: Uncounted | undefined = undefined;
  /** Only a space with a batch has any. Whoever takes entries out of a table's index enters them all first. */
  deferred: DeferredBuckets | undefined = undefined;
  protected changes: Changes = new Map();
  protected changedWeight = 0;
  protected readonly savepoints: Savepoint[] = [];
  protected undoIds: SectorId[] = [];
  protected undoSectors: (Sector | null | undefined)[] = [];
  #step = ++lastStep;
  /** The containers made here, as runs: a first id and a count. */
  #born: number[] = [];
  #bornCount = 0;

  constructor(
    readonly name: string,
    readonly settings: Settings,
    readonly shapes: Shapes,
    protected readonly host: Host,
    readonly standIns: StandIns,
  ) {}

  /** The staleness counter of containers made now. */
  abstract get stamp(): number;
  /** The version that its changes would make. */
  abstract get nextVersion(): Version;
  abstract get hasChanges(): boolean;
  /** How many keys may wait in `deferred`. */
  abstract get mostDeferred(): number;
  /** The stored bytes, which are out of date where `decoded` gives a sector. */
  abstract read(id: SectorId): ByteReader | undefined;
  /** `read` for one field, of a sector that is likely to be wanted again. */
  abstract readHot(id: SectorId): ByteReader | undefined;
  /** Stores a new sector that won't be needed again soon. */
  abstract create(sector: Sector): void;
  /** The short way to store a new sector, in a space that takes them encoded. */
  createEncoded?(id: SectorId, out: ByteWriter): void;
  /** The same for a sector that has no changes here. It is likely to be read again. */
  replaceEncoded?(id: SectorId, out: ByteWriter): void;
  abstract free(sector: Sector): void;
  /** A scalar as a sector will hold it. */
  abstract admit(value: Scalar): SectorElement;
  abstract freeLong(value: LongValue): void;
  /** Says that a container is about to change under one text key, or under any. */
  abstract invalidate(id: SectorId, key: string | undefined): void;
  /** Lets it write changes out. No edited sector may be changed further without another `edit`. */
  abstract relieve(): void;
  /** Whether what looks like damage may be a segment that a writer has reused. */
  abstract mayBeOverwritten(): boolean;
  /** Whether its stored sectors may be as release 1.0.0 left them. */
  protected abstract get isUnreviewed(): boolean;
  protected abstract nextId(pool: Pool): SectorId;
  protected abstract cached(id: SectorId): Sector | undefined;
  /** With `keep`, it is cached. */
  protected abstract load(id: SectorId, keep: boolean): Sector | undefined;

  /** The sector, if it is decoded already; `null` if it was freed here. */
  decoded(id: SectorId): Sector | null | undefined {
    const changed = this.changes.size > 0 ? this.changes.get(id) : undefined;
    return changed === undefined ? this.cached(id) : changed;
  }

  sector(id: SectorId, keep = true): Sector | undefined {
    const sector = this.decoded(id);
    return sector === undefined ? (this.standIns.node(id) ?? this.load(id, keep)) : (sector ?? undefined);
  }

  /** A large hash, with a tree in which each of its keys can be found. */
  inOrder(hash: Reference): Reference {
    return this.isUnreviewed && !this.changes.has(hash.id) ? this.standIns.for(this, hash) : hash;
  }

  damage(what: string): DeepError {
    return corrupt(this.name, what);
  }

  allocate(pool: Pool): SectorId {
    const id = this.nextId(pool);
    if (pool !== Pool.Reference) return id;
    const born = this.#born;
    const last = born.length - 2;
    if (last >= 0 && born[last] + 4 * born[last + 1] === id) born[last + 1]++;
    else born.push(id, 1);
    this.#bornCount++;
    return id;
  }

  /** Visits the containers made here and not rolled back. */
  eachBorn(visit: (id: SectorId) => void): void {
    const born = this.#born;
    for (let run = 0; run < born.length; run += 2)
      for (let at = 0; at < born[run + 1]; at++) visit((born[run] + 4 * at) as SectorId);
  }

  /** The copy of a sector that may be changed. The argument must be the newest that this space has. */
  edit<Type extends Sector>(sector: Type): Type {
    if (sector.editedIn === this.#step) return sector;
    const copy = sector.clone() as Type;
    copy.overflow = sector.overflow;
    return this.add(copy);
  }

  add<Type extends Sector>(sector: Type): Type {
    sector.editedIn = this.#step;
    sector.charged = sector.weight() | 0;
    this.change(sector.id, sector);
    return sector;
  }

  save(): void {
    this.#step = ++lastStep;
    this.savepoints.push({
      undoLength: this.undoIds.length,
      bornCount: this.#bornCount,
      uncounted: this.uncounted,
      deferred: this.deferred,
      deferredLength: this.deferred?.length ?? 0,
      mark: this.mark(),
      changes: undefined,
    });
  }

  /** Drops the last savepoint and keeps what was done since. */
  release(): void {
    this.savepoints.pop();
    if (this.savepoints.length === 0) this.#clearUndo();
  }

  /** Goes back to the last savepoint, and drops it. */
  restore(): Savepoint {
    const savepoint = this.savepoints.pop() as Savepoint;
    if (savepoint.changes) this.changes = savepoint.changes;
    else this.undo(this.changes, savepoint.undoLength);
    this.uncounted = savepoint.uncounted;
    this.deferred = savepoint.deferred;
    this.deferred?.truncate(savepoint.deferredLength);
    this.undoIds.length = savepoint.undoLength;
    this.undoSectors.length = savepoint.undoLength;
    this.#step = ++lastStep;
    this.#unbear(savepoint.bornCount);
    return savepoint;
  }

  /** Ends all savepoints and drops all changes. Unless they were `kept`, the containers made here never were. */
  reset(kept: boolean): void {
    if (!kept) this.eachBorn((id) => this.host.discarded(id));
    if (this.#born.length > 0) this.#born = [];
    this.uncounted = undefined;
    this.deferred = undefined;
    this.#bornCount = 0;
    if (this.savepoints.length > 0) this.savepoints.length = 0;
    this.dropChanges();
  }

  protected mark(): State | undefined {
    return undefined;
  }

  protected change(id: SectorId, sector: Sector | null | undefined): void {
    const previous = this.changes.get(id);
    if (sector === undefined) this.changes.delete(id);
    else this.changes.set(id, sector);
    // The undo log keeps the previous copy alive, but a lone statement's log is soon gone.
    this.changedWeight += (sector?.charged ?? 0) - (this.savepoints.length > 1 ? 0 : (previous?.charged ?? 0));
    if (this.savepoints.length === 0) return;
    this.undoIds.push(id);
    this.undoSectors.push(previous);
  }

  /** Takes `changes` back to how they were when the undo log had this length. */
  protected undo(changes: Changes, length: number): Changes {
    for (let at = this.undoIds.length - 1; at >= length; at--) {
      const previous = this.undoSectors[at];
      if (previous === undefined) changes.delete(this.undoIds[at]);
      else changes.set(this.undoIds[at], previous);
    }
    return changes;
  }

  /** From now on no sector that exists is changed in place. */
  protected freeze(): void {
    this.#step = ++lastStep;
  }

  protected dropChanges(): void {
    if (this.changes.size > 0) this.changes = new Map();
    this.changedWeight = 0;
    this.#clearUndo();
    this.freeze();
  }

  #clearUndo(): void {
    while (this.undoIds.length > 0) {
      this.undoIds.pop();
      this.undoSectors.pop();
    }
  }

  #unbear(count: number): void {
    const born = this.#born;
    for (; this.#bornCount > count; this.#bornCount--) {
      const last = born.length - 2;
      this.host.discarded((born[last] + 4 * (born[last + 1] - 1)) as SectorId);
      if (--born[last + 1] === 0) born.length = last;
    }
  }
}

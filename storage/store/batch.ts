import { corrupt, DeepError, type Pool, type SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { type Anchor, writeAnchor } from '../format/anchor.js';
import type { Place } from '../format/block.js';
import type { ByteReader } from '../format/bytes.js';
import { type Checkpoint, encodeCheckpoint } from '../format/checkpoint.js';
import { hasSlot, RECORD_ID } from '../format/map-page.js';
import { RecentPlaces } from '../format/recent-places.js';
import { isReviewed, type State } from '../format/state.js';
import { Appender } from '../log/appender.js';
import type { Tail } from '../log/log-reader.js';
import { Allocator } from '../map/allocator.js';
import { Fold } from '../map/map-fold.js';
import type { SectorMap } from '../map/sector-map.js';
import type { Parts } from './parts.js';

export const NO_BYTES = Buffer.alloc(0);

type Working = { -readonly [Field in keyof State]: State[Field] };

/** Field by field, so that all states have one shape. */
export function copyOf({ checkpoint, version, time, segments, tree, recent, length, reviewed }: State): Working {
  return { checkpoint, version, time, segments, tree, recent, length, reviewed };
}

/** The commit in the making, under the write lock. One object serves each in turn. */
export class Batch {
  /** The head with the batch's changes so far. */
  state!: Working;
  /** Whether its commit will be marked as reviewed. It starts as the last commit was. */
  reviewed = false;
  /** A fold that is ready for the next checkpoint. */
  prepared: Fold | undefined = undefined;
  readonly #map: SectorMap;
  readonly #appender: Appender;
  #claims: { segment: number; generation: number; wasGeneration: number; wasFreedAt: number }[] = [];
  readonly #allocator: Allocator;

  constructor(readonly parts: Parts) {
    this.#appender = new Appender(parts.device, parts.format, {
      claimSegment: (generation) => this.#claimSegment(generation),
      beforeWrite: (spilled) => parts.custody.check(spilled),
      afterCommit: parts.custody.confirmLock,
      confirm: (stands) => parts.durability.confirm(stands),
    });
    this.#map = parts.map;
    this.#allocator = new Allocator(parts.map);
  }

  get isOpen(): boolean {
    return this.parts.head.working !== undefined;
  }

  get isEmpty(): boolean {
    const committed = this.parts.head.state;
    return this.state.recent === committed.recent && this.state.length === committed.length;
  }

  /** Whether only a checkpoint can commit it. */
  get isBulk(): boolean {
    return this.#appender.detached;
  }

  /** The log position that it has reached. */
  get position(): number {
    const { address, generation } = this.#appender.next;
    return this.parts.format.positionOf(address, generation);
  }

  begin(): void {
    const { head, durability, interruption } = this.parts;
    // Only a caller that was stopped leaves a batch open.
    if (this.isOpen) interruption.happened = true;
    interruption.check();
    this.state = copyOf(head.state);
    this.#appender.begin(head.tail, durability.position);
    this.reviewed = isReviewed(head.state);
    this.parts.map.stage = this.#appender;
    head.working = this.state;
  }

  allocate(pool: Pool): SectorId {
    const committed = this.parts.head.state;
    const id = this.#allocator.allocate(this.state, committed, pool);
    if (SELF_CHECK) for (const state of [this.state, committed]) this.#map.plain?.checkPlace(state, id, 0, 0);
    return id;
  }

  /** With `hot`, the sector is also cached, as one that is likely to be read again. */
  put(id: SectorId, bytes: Buffer, start: number, size: number, hot: boolean): void {
    if (!hasSlot(id)) throw corrupt(this.parts.name, `something refers to sector ${id}, which can't exist`);
    this.parts.interruption.guard(() => {
      const place = this.#appender.add(id, bytes, start, size);
      if (hot) this.parts.hot.set(id, bytes, start, size);
      else this.parts.hot.delete(id);
      this.#record(id, size === 0 ? 0 : place, size);
    });
  }

  /** Writes a sector again as it is. */
  move(id: SectorId, sector: ByteReader): void {
    const size = sector.left;
    this.parts.interruption.guard(() => this.#record(id, this.#appender.add(id, sector.bytes, sector.at, size), size));
  }

  /** Has this connection's next checkpoint write the map pages above a sector afresh. It logs nothing. */
  touch(id: SectorId): void {
    const place = this.#map.locate(this.state, id);
    this.parts.interruption.guard(() => this.#record(id, place, place === 0 ? 0 : this.#map.size));
  }

  closeBlock(): void {
    this.parts.interruption.guard(() => this.#appender.closeBlock());
  }

  leaveSegment(): void {
    this.parts.interruption.guard(() => this.#appender.jump());
  }

  /** Goes back to a copy of its `state`. */
  rollbackTo(mark: State): void {
    const { interruption } = this.parts;
    // Nothing of this batch will be committed.
    if (interruption.happened) return;
    const undone = interruption.guard(() => this.#rewind(mark));
    // Others replay every record of a chained commit, so the undone ones are answered by records of what now holds.
    try {
      for (const id of new Set(undone)) {
        if (this.#appender.detached) return;
        const place = this.#map.locate(this.state, id);
        if (place === 0) this.put(id, NO_BYTES, 0, 0, false);
        else this.move(id, this.#map.read(this.state, place, this.#map.size));
      }
    } catch (error) {
      // A checkpoint needs no such answers, so the rollback holds.
      this.#appender.detached = true;
      if (!(error instanceof DeepError)) throw error;
    }
  }

  abort(): void {
    const { head, blocks, hot, map, interruption } = this.parts;
    interruption.guard(() => {
      this.#rewind(head.state);
      for (const claim of this.#claims.reverse())
        head.state.segments.set(claim.segment, claim.wasGeneration, claim.wasFreedAt);
      if (this.#appender.detached) {
        // Other bytes will come to lie at the same addresses, under the same generations.
        blocks.clear();
        hot.clear();
        map.clear();
      }
      this.#allocator.restart();
      this.#end();
    });
  }

  /** Forgets the batch without undoing it, for a store that reads its head again. */
  drop(): void {
    this.#end();
    this.#allocator.restart();
  }

  /** Commits with one append. */
  append(): void {
    const { head, freeSpace, interruption } = this.parts;
    const time = this.state.version > head.state.version ? this.state.time : undefined;
    interruption.guard(() => {
      head.extend(this.#appender.finish(this.reviewed, time), time, this.reviewed);
      this.#end();
    });
    freeSpace.pad();
  }

  /** Commits by writing the map, syncing, and moving the anchor. `sameData` says that sectors were only moved. */
  checkpoint(sameData: boolean): void {
    const { head, durability, format, interruption } = this.parts;
    interruption.guard(() => {
      this.#foldRecent();
      this.#appender.closeBlock();
      const start = this.#appender.next;
      const checkpoint = this.#describe(sameData, format.segmentOf(start.address));
      const tail = this.#writeRecord(checkpoint);
      durability.barrier();
      this.parts.custody.checkWritten(tail);
      const vouched = format.positionOf(tail.address, tail.generation);
      this.#moveAnchor({ ...start, sequence: head.anchor().sequence + 1, checkpoint: checkpoint.number, vouched });
      head.adopt(checkpoint, tail, this.reviewed);
      this.#end();
    });
  }

  #describe(sameData: boolean, tailSegment: number): Checkpoint {
    const { tree, version, time } = this.state;
    const number = this.state.checkpoint + 1;
    const segments = this.state.segments.prefix(this.state.segments.neededLength(this.parts.freeSpace.horizon()));
    for (let segment = 0; segment < segments.length; segment++) {
      if (segments.inUse(segment) && !tree.live[segment] && segment !== tailSegment) segments.freedAt[segment] = number;
    }
    return { number, version, time, sameAs: sameData ? this.parts.head.position : 0, tree, segments };
  }

  #writeRecord(checkpoint: Checkpoint): Tail {
    const record = encodeCheckpoint(checkpoint);
    const claimed = this.#claims.length;
    for (let at = 0; at < record.length; at += thresholds.recordPieceBytes) {
      this.#appender.add(RECORD_ID, record, at, Math.min(thresholds.recordPieceBytes, record.length - at));
    }
    const tail = this.#appender.finish(this.reviewed);
    // The record can't list the segments that it runs into; a reader learns of them from its jumps.
    for (const { segment, generation } of this.#claims.slice(claimed)) checkpoint.segments.set(segment, generation, 0);
    return tail;
  }

  #moveAnchor(anchor: Anchor): void {
    const { device, format, head, durability } = this.parts;
    try {
      writeAnchor(device, format, anchor);
    } catch (error) {
      // One whole copy is enough for others to follow it, so then the checkpoint stands.
      if (!durability.confirm(() => head.anchor().sequence === anchor.sequence)) throw error;
    }
  }

  #record(id: SectorId, place: Place, size: number): void {
    const { state } = this;
    state.recent.add(id, place, size);
    state.length++;
    if (state.length >= thresholds.foldEntries) this.#foldRecent();
    this.#spillIfFull();
  }

  #spillIfFull(): void {
    if (this.#appender.stagedBytes > thresholds.spillBytes) this.#appender.spill();
  }

  #foldRecent(): void {
    const { state } = this;
    this.#appender.detached = true;
    // Damage then costs either pages, which salvage can do without, or sectors, but not both.
    this.#appender.closeBlock();
    const fold = this.prepared?.suits(state) ? this.prepared : new Fold(this.#map, state);
    this.prepared = undefined;
    state.tree = fold.finish(copyOf(state), (id, bytes, start, size) => {
      const place = this.#appender.add(id, bytes, start, size);
      this.#spillIfFull();
      return place;
    });
    this.#appender.closeBlock();
    state.recent = new RecentPlaces();
    state.length = 0;
  }

  /** Returns the ids of the entries that it dropped, unless the recent places have been folded since. */
  #rewind(mark: State): SectorId[] {
    const { listener } = this.parts;
    const folded = mark.recent !== this.state.recent;
    const undone = folded ? [] : mark.recent.idsBetween(mark.length, mark.recent.length);
    if (folded) listener.everythingChanged();
    for (const id of undone) listener.sectorChanged(id);
    mark.recent.truncate(mark.length);
    Object.assign(this.state, mark);
    return undone;
  }

  #claimSegment(generation: number): number {
    const { segments } = this.state;
    const segment = this.parts.freeSpace.lowestFree();
    const wasFreedAt = segments.freedAt[segment] ?? 1;
    this.#claims.push({ segment, generation, wasGeneration: segments.generations[segment] ?? 0, wasFreedAt });
    segments.set(segment, generation, 0);
    return segment;
  }

  #end(): void {
    if (this.#claims.length > 0) this.#claims = [];
    this.#appender.reset();
    this.parts.map.stage = undefined;
    this.parts.head.working = undefined;
  }
}

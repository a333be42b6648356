import { corrupt, hasCode, type SectorId, type Version } from '../base/index.js';
import type { Interruption } from '../base/interruption.js';
import { type Device, lostError } from '../device/device.js';
import { type Anchor, readAnchor } from '../format/anchor.js';
import { BlockFlag, type BlockFormat, END_MARK_BYTES, eachRecord, placeOf, UNKNOWN_SYNC } from '../format/block.js';
import { ByteReader, ByteWriter } from '../format/bytes.js';
import { type Checkpoint, decodeCheckpoint } from '../format/checkpoint.js';
import { hasSlot } from '../format/map-page.js';
import { RecentPlaces } from '../format/recent-places.js';
import type { State } from '../format/state.js';
import { isVouchedBeyond } from './block-scan.js';
import { blockStands, isEndMark, LogReader, type Tail } from './log-reader.js';

/** Told what others' commits made out of date. */
export interface ChangeListener {
  sectorChanged(id: SectorId): void;
  everythingChanged(): void;
}

enum Ending {
  Marked,
  /** Someone is writing a checkpoint, has written one, or died trying. */
  Detached,
  Broken,
}

/** The newest commit that this connection knows. Opening, recovery and catching up are all the same walk. */
export class Head {
  state!: State;
  tail!: Tail;
  /** The state with this connection's uncommitted changes, while it is making any. */
  working: State | undefined = undefined;
  /** The log position where the commits after the checkpoint begin. */
  checkpointEnd = 0;
  /** The log position up to which the commits that it has replayed say that the device was synced. */
  syncedByOthers = 0;
  /** Set when the state was pieced together from a damaged file, so that there is no log to follow. */
  frozen = false;
  readonly #log: LogReader;
  readonly #mark = Buffer.alloc(END_MARK_BYTES);
  /** A break that has been found harmless. */
  #examined = -1;
  /** Whether the device has been found to hold another log than the one that was followed. */
  #replaced = false;

  constructor(
    readonly name: string,
    readonly device: Device,
    readonly format: BlockFormat,
    readonly listener: ChangeListener,
    readonly interruption: Interruption,
  ) {
    this.#log = new LogReader(name, device, format);
  }

  get present(): State {
    return this.working ?? this.state;
  }

  get position(): number {
    return this.format.positionOf(this.tail.address, this.tail.generation);
  }

  /** Starts from the anchor, whatever it knew before. */
  open(): void {
    this.#examined = -1;
    this.syncedByOthers = 0;
    this.#follow(() => {
      this.#load(this.anchor());
      return this.#advance(true, true);
    });
  }

  /** Costs one short read when nothing is new. A writer, about to overwrite what follows, must be `thorough`. */
  catchUp(thorough: boolean): void {
    this.interruption.check();
    this.checkNotReplaced();
    if (!this.endMarkStands()) this.interruption.guard(() => this.#follow(() => this.#advance(thorough, false)));
  }

  endMarkStands(): boolean {
    const got = this.device.read(this.#mark, 0, END_MARK_BYTES, this.tail.address);
    return got === END_MARK_BYTES && isEndMark(this.#mark, 0, this.tail);
  }

  checkNotReplaced(): void {
    if (this.#replaced) throw lostError(this.name, 'cut short or overwritten', 'Open it again.');
  }

  /** For good: what this connection knows belongs to a file that is gone. */
  giveUp(): void {
    this.#replaced = true;
    this.checkNotReplaced();
  }

  anchor(): Anchor {
    const anchor = readAnchor(this.device, this.format.checksum, this.format.cipher);
    if (!anchor) throw corrupt(this.name, 'no slot of its header is whole');
    return anchor;
  }

  /** Takes on a checkpoint whose record ends at `tail`. */
  adopt({ number, version, time, segments, tree }: Checkpoint, tail: Tail, isReviewed: boolean): void {
    const reviewed = isReviewed ? 0 : -1;
    const recent = new RecentPlaces(this.state?.recent);
    this.state = { checkpoint: number, version, time, segments, tree, recent, length: 0, reviewed };
    this.tail = tail;
    this.checkpointEnd = this.position;
  }

  /** Takes on a commit whose entries are in the recent places. Only one that makes a version has a time. */
  extend(tail: Tail, versionTime: number | undefined, isReviewed: boolean): void {
    const { checkpoint, segments, tree, recent } = this.state;
    const version = (this.state.version + (versionTime === undefined ? 0 : 1)) as Version;
    const time = versionTime ?? this.state.time;
    const reviewed = isReviewed ? recent.length : this.state.reviewed;
    this.state = { checkpoint, version, time, segments, tree, recent, length: recent.length, reviewed };
    this.tail = tail;
  }

  /** Notes that the engine has found nothing to repair. The next commit tells the others. */
  markReviewed(): void {
    this.state = { ...this.state, reviewed: this.state.length };
  }

  /** Moves on by `walk`, which says whether it only followed the chain, and so needs no proof that the log is ours. */
  #follow(walk: () => boolean): void {
    const { tail, state } = this;
    this.checkNotReplaced();
    try {
      if (walk() || !tail) return;
    } catch (error) {
      if (tail && hasCode(error, 'DEEP_CORRUPT') && this.#hasLost(tail, state)) this.giveUp();
      throw error;
    }
    if (this.#hasLost(tail, state)) this.giveUp();
  }

  /** Whether the device lacks a commit that it had. The log and the anchor only ever move forward. */
  #hasLost(tail: Tail, state: State): boolean {
    const { segments, checkpoint, version } = this.state;
    if (version < state.version || this.position < this.format.positionOf(tail.address, tail.generation)) return true;
    const segment = this.format.segmentOf(tail.block);
    const isMissing = !blockStands(this.device, tail);
    // Whether the segment was reused is read afterwards. A new tenant writes from its start, under a newer anchor.
    this.#log.start(this.format.segmentStart(segment), tail.generation);
    if (isMissing && this.#log.next()) return true;
    const isKept = segments.inUse(segment) && segments.generations[segment] === tail.generation;
    const anchored = readAnchor(this.device, this.format.checksum, this.format.cipher)?.checkpoint ?? checkpoint;
    return anchored < state.checkpoint || (isMissing && isKept && anchored <= checkpoint);
  }

  /** Returns whether the chain alone led to an end mark. */
  #advance(thorough: boolean, opening: boolean): boolean {
    // Evidence of damage counts only if the log still ends there afterwards: a writer may have been at work.
    let suspect = -1;
    for (let chained = true; ; chained = false) {
      const ending = this.#replay();
      if (ending === Ending.Marked && !opening) return chained;
      const anchor = this.anchor();
      const { position } = this;
      if (anchor.checkpoint > this.state.checkpoint) this.#load(anchor);
      else if (position === suspect)
        throw corrupt(this.name, `commits that were synced are unreadable from byte ${this.#log.tail.address} on`);
      else if (anchor.vouched > position || this.#hidesCommits(ending, thorough)) suspect = position;
      else return false;
    }
  }

  #hidesCommits(ending: Ending, thorough: boolean): boolean {
    if (ending === Ending.Marked) return false;
    if (!thorough && (ending === Ending.Detached || this.#examined === this.position)) return false;
    if (isVouchedBeyond(this.device, this.format, this.state.segments, this.#log.tail, this.position)) return true;
    this.#examined = this.position;
    return false;
  }

  /** Applies the whole commits that follow the tail. */
  #replay(): Ending {
    const log = this.#log;
    const { recent, segments } = this.state;
    const entered: Tail[] = [];
    const addRecord = (id: SectorId, offset: number, size: number): void => {
      if (!hasSlot(id)) throw corrupt(this.name, 'a commit holds something other than sectors');
      recent.add(id, size === 0 ? 0 : placeOf(log.address, offset), size);
      this.listener.sectorChanged(id);
    };
    log.resume(this.tail);
    try {
      for (;;) {
        if (log.tail === this.tail && log.atEndMark()) return Ending.Marked;
        const header = log.next();
        if (!header) return Ending.Broken;
        if (header.flags & BlockFlag.Detached) return Ending.Detached;
        if (header.flags & BlockFlag.Jump) entered.push(log.tail);
        else eachRecord(log.payload, addRecord);
        if (header.flags & BlockFlag.Commit) {
          for (const { address, generation } of entered) segments.set(this.format.segmentOf(address), generation, 0);
          entered.length = 0;
          if (header.unsynced !== UNKNOWN_SYNC)
            this.syncedByOthers = this.format.positionOf(log.address, header.generation) - header.unsynced;
          const time = header.flags & BlockFlag.Version ? header.time : undefined;
          this.extend(log.tail, time, (header.flags & BlockFlag.Reviewed) !== 0);
        }
      }
    } finally {
      recent.truncate(this.state.length);
    }
  }

  #load(first: Anchor): void {
    for (let anchor = first; ; ) {
      const found = this.#readCheckpoint(anchor);
      if (found) {
        const { checkpoint, isReviewed } = found;
        if (this.tail && checkpoint.sameAs !== this.position) this.listener.everythingChanged();
        this.adopt(checkpoint, this.#log.tail, isReviewed);
        return;
      }
      // Its segment may have been reused since the anchor was read.
      const newer = this.anchor();
      if (newer.checkpoint === anchor.checkpoint) throw corrupt(this.name, 'its last checkpoint is unreadable');
      anchor = newer;
    }
  }

  #readCheckpoint(anchor: Anchor): { checkpoint: Checkpoint; isReviewed: boolean } | undefined {
    const log = this.#log;
    const record = new ByteWriter(1024);
    log.start(anchor.address, anchor.generation);
    const entered = [log.tail];
    for (let header = log.next(); header; header = log.next()) {
      const { bytes, at } = log.payload;
      if (header.flags & BlockFlag.Jump) entered.push(log.tail);
      else eachRecord(log.payload, (_id, offset, size) => record.append(bytes, at + offset, size));
      if (!(header.flags & BlockFlag.Commit)) continue;
      const checkpoint = decodeCheckpoint(new ByteReader(this.name).over(record.bytes, 0, record.length));
      for (const { address, generation } of entered)
        checkpoint.segments.set(this.format.segmentOf(address), generation, 0);
      const isReviewed = (header.flags & BlockFlag.Reviewed) !== 0;
      return checkpoint.number === anchor.checkpoint ? { checkpoint, isReviewed } : undefined;
    }
    return undefined;
  }
}

import type { SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { type Device, readBytes } from '../device/device.js';
import type { BlockFormat, BlockHeader, Place } from '../format/block.js';
import { BLOCK_HEADER_BYTES, BlockFlag, END_MARK_BYTES, placeOf, UNKNOWN_SYNC } from '../format/block.js';
import { ByteWriter, copyBytes, MAX_VARINT_BYTES, putVarint, zigzag } from '../format/bytes.js';
import { noteRecord, sealAndCheck } from './block-check.js';
import { type Tail, writeEndMark } from './log-reader.js';

/** A block in the stage, which holds it as it will lie on disk, from `start`. */
export interface StagedBlock extends BlockHeader {
  address: number;
  start: number;
  /** Only under `SELF_CHECK`: the id, the offset and the size of each record. */
  records?: number[];
}

export interface AppenderHost {
  /** Picks a free segment, and marks it as in use by this generation. */
  claimSegment(generation: number): number;
  /** Each throws if the device is not ours to write. `spilled` ends what the commit has written so far. */
  beforeWrite(spilled: Tail | undefined): void;
  afterCommit(): void;
  /** Runs the check of whether a write that failed stands all the same. */
  confirm(stands: () => boolean): boolean;
}

const MAX_RECORD_HEADER_BYTES = 8;
const MAX_JUMP_PAYLOAD_BYTES = 8;

/**
 * Lays one commit's records into blocks after the log's tail. The commit's first block overwrites the end mark, and
 * is always written last: until then nobody else can see that anything happened.
 */
export class Appender {
  /** Whether the blocks bypass the chain, so that only a checkpoint can commit them. */
  detached = false;
  readonly #stage = new ByteWriter();
  #blocks: StagedBlock[] = [];
  #open: StagedBlock | undefined;
  #previousId = 0;
  /** Where the open block, or else the next one, starts. */
  #address = 0;
  #generation = 0;
  #segmentLimit = 0;
  #link = 0;
  #linkHigh = 0;
  #origin!: Tail;
  #synced = 0;
  /** The first block, once later ones have been spilled. */
  #withheld: { sealed: Buffer; payload: Buffer } | undefined;
  #spilled: Tail | undefined;

  constructor(
    readonly device: Device,
    readonly format: BlockFormat,
    readonly host: AppenderHost,
  ) {}

  get stagedBytes(): number {
    return this.#stage.length;
  }

  /** Where the next block would start. */
  get next(): { address: number; generation: number } {
    const used = this.#open ? this.format.overhead + this.#openLength(this.#open) : 0;
    return { address: this.#address + used, generation: this.#generation };
  }

  /** `synced` is the log position up to which the device is known to be synced. */
  begin(tail: Tail, synced: number): void {
    this.#origin = tail;
    this.#synced = synced;
    this.#link = tail.link;
    this.#linkHigh = tail.linkHigh;
    this.#moveTo(tail.address, tail.generation);
    this.reset();
  }

  reset(): void {
    this.#stage.reset();
    if (this.#blocks.length > 0) this.#blocks = [];
    this.#open = undefined;
    this.#withheld = undefined;
    this.#spilled = undefined;
    this.detached = false;
  }

  /** Stages a record, and returns the place of its bytes. */
  add(id: SectorId, bytes: Buffer, start: number, size: number): Place {
    const block = this.#blockWithRoom(size + MAX_RECORD_HEADER_BYTES);
    const stage = this.#stage;
    stage.reserve(size + 2 * MAX_VARINT_BYTES);
    const at = putVarint(stage.bytes, putVarint(stage.bytes, stage.length, zigzag(id - this.#previousId)), size);
    copyBytes(bytes, start, size, stage.bytes, at);
    stage.length = at + size;
    this.#previousId = id;
    if (SELF_CHECK) noteRecord(block, id, stage.bytes.subarray(at, at + size), bytes.subarray(start, start + size), at);
    return placeOf(block.address, at - block.start - BLOCK_HEADER_BYTES);
  }

  closeBlock(): void {
    const block = this.#open;
    if (!block) return;
    block.length = this.#openLength(block);
    const size = this.format.overhead + block.length;
    this.#stage.reserve(this.format.overhead + END_MARK_BYTES);
    this.#stage.length = block.start + size;
    this.#address += size;
    this.#open = undefined;
  }

  /** Leaves the rest of the segment unused. */
  jump(): void {
    this.closeBlock();
    const segment = this.host.claimSegment(this.#generation + 1);
    this.#openBlock().flags = BlockFlag.Jump;
    this.#stage.varint(segment);
    this.closeBlock();
    this.#moveTo(this.format.segmentStart(segment), this.#generation + 1);
  }

  /** The payload of a block that is not on the device yet. */
  staged(address: number, generation: number): { bytes: Buffer; start: number } | undefined {
    if (generation < this.#origin.generation) return undefined;
    if (this.#withheld && address === this.#origin.address) return { bytes: this.#withheld.payload, start: 0 };
    const block = this.#blocks.findLast((candidate) => candidate.address === address);
    return block && { bytes: this.#stage.bytes, start: block.start + BLOCK_HEADER_BYTES };
  }

  /** Makes room by writing all that is staged, but for the commit's first block. If it fails, all stays staged. */
  spill(): void {
    this.detached = true;
    this.closeBlock();
    this.host.beforeWrite(this.#spilled);
    const firstEnd = this.#withheld ? 0 : this.format.overhead + this.#blocks[0].length;
    const payload = Buffer.from(this.#stage.bytes.subarray(BLOCK_HEADER_BYTES, firstEnd));
    this.#seal();
    try {
      this.#writeFrom(firstEnd);
    } catch (error) {
      this.#unseal();
      throw error;
    }
    if (firstEnd < this.#stage.length) this.#spilled = this.#sealedTail();
    this.#withheld ??= { sealed: Buffer.from(this.#stage.bytes.subarray(0, firstEnd)), payload };
    this.#blocks = [];
    this.#stage.length = 0;
  }

  /** Writes the rest, marked as a commit and followed by the end mark, and returns the new tail. */
  finish(reviewed: boolean, versionTime?: number): Tail {
    const last = this.#open ?? this.#blockWithRoom(0);
    last.flags |= BlockFlag.Commit | (versionTime === undefined ? 0 : BlockFlag.Version);
    if (reviewed) last.flags |= BlockFlag.Reviewed;
    last.time = versionTime ?? 0;
    this.closeBlock();
    this.#seal();
    const tail = this.#sealedTail();
    const stage = this.#stage;
    const withheld = this.#withheld;
    writeEndMark(stage.bytes, stage.length, tail);
    stage.length += END_MARK_BYTES;
    this.host.beforeWrite(this.#spilled);
    if (withheld) {
      this.#writeFrom(0);
      this.#publish(withheld.sealed, withheld.sealed.length, withheld.sealed.length);
    } else if (this.#generation === this.#origin.generation) {
      this.#publish(stage.bytes, stage.length, stage.length - END_MARK_BYTES);
    } else {
      const firstEnd = (this.#blocks.find((block) => block.generation > this.#origin.generation) as StagedBlock).start;
      this.#writeFrom(firstEnd);
      this.#publish(stage.bytes, firstEnd, firstEnd);
    }
    this.host.afterCommit();
    return tail;
  }

  #sealedTail(): Tail {
    const address = this.#address;
    const generation = this.#generation;
    const link = this.#link;
    const linkHigh = this.#linkHigh;
    const blocks = this.#blocks;
    return { address, generation, link, linkHigh, block: blocks[blocks.length - 1].address };
  }

  /** The write that others can see. If it fails after its first `needed` bytes, the commit stands all the same. */
  #publish(bytes: Buffer, length: number, needed: number): void {
    try {
      this.device.write(bytes, 0, length, this.#origin.address);
    } catch (error) {
      const stands = (): boolean =>
        readBytes(this.device, this.#origin.address, needed).equals(bytes.subarray(0, needed));
      if (!this.host.confirm(stands)) throw error;
    }
  }

  /** Writes the stage from the start of one of its blocks on, one write for each segment. */
  #writeFrom(start: number): void {
    const blocks = this.#blocks.filter((block) => block.start >= start);
    const firsts = blocks.filter((block, index) => block.generation !== blocks[index - 1]?.generation);
    for (const [index, first] of firsts.entries()) {
      const end = firsts[index + 1]?.start ?? this.#stage.length;
      this.device.write(this.#stage.bytes, first.start, end - first.start, first.address);
    }
  }

  #seal(): void {
    const { bytes } = this.#stage;
    for (const block of this.#blocks) {
      block.link = this.#link;
      block.unsynced = Math.min(UNKNOWN_SYNC, this.format.positionOf(block.address, block.generation) - this.#synced);
      if (this.detached) block.flags |= BlockFlag.Detached;
      if (SELF_CHECK) sealAndCheck(this.format, bytes, block);
      else this.format.seal(bytes, block.start, block.address, block);
      this.#link = bytes.readInt32LE(block.start);
      this.#linkHigh = bytes.readInt32LE(block.start + 4);
    }
  }

  /** Takes back `seal`, which encrypts in place and moves the chain on. */
  #unseal(): void {
    const { bytes, length } = this.#stage;
    for (const block of this.#blocks) this.format.open(bytes, block.start, length, block.address);
    this.#link = this.#blocks[0].link;
  }

  #blockWithRoom(bytes: number): StagedBlock {
    const open = this.#open;
    const { overhead } = this.format;
    if (open) {
      const length = this.#openLength(open);
      const fits = this.#address + overhead + length + bytes <= this.#segmentLimit;
      if (fits && length + bytes < thresholds.blockBytes) return open;
      this.closeBlock();
    }
    if (this.#address + overhead + bytes > this.#segmentLimit) this.jump();
    return this.#openBlock();
  }

  #openBlock(): StagedBlock {
    const address = this.#address;
    const generation = this.#generation;
    this.#open = { address, generation, start: this.#stage.length, length: 0, flags: 0, link: 0, unsynced: 0, time: 0 };
    this.#blocks.push(this.#open);
    this.#stage.reserve(BLOCK_HEADER_BYTES);
    this.#stage.length += BLOCK_HEADER_BYTES;
    this.#previousId = 0;
    return this.#open;
  }

  #openLength(block: StagedBlock): number {
    return this.#stage.length - block.start - BLOCK_HEADER_BYTES;
  }

  #moveTo(address: number, generation: number): void {
    this.#address = address;
    this.#generation = generation;
    // There is always room left for a jump, which is longer than the end mark that it replaces.
    this.#segmentLimit =
      this.format.segmentStart(this.format.segmentOf(address) + 1) - this.format.overhead - MAX_JUMP_PAYLOAD_BYTES;
  }
}

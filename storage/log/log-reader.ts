import { thresholds } from '../base/thresholds.js';
import { type Device, readBytes } from '../device/device.js';
import type { BlockFormat, BlockHeader } from '../format/block.js';
import { BLOCK_HEADER_BYTES, BlockFlag, END_MARK_BYTES, MAX_FILE_BYTES } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { CHECKSUM_BYTES } from '../format/xxhash.js';

/** A point between two blocks of the log. */
export interface Tail {
  readonly address: number;
  readonly generation: number;
  /** The two halves of the checksum of the block before. */
  readonly link: number;
  readonly linkHigh: number;
  /** The address of that block. */
  readonly block: number;
}

/** Whether the block before a tail is still on the device. */
export function blockStands(device: Device, tail: Tail): boolean {
  const bytes = readBytes(device, tail.block, CHECKSUM_BYTES);
  return (
    bytes.length === CHECKSUM_BYTES && bytes.readInt32LE(0) === tail.link && bytes.readInt32LE(4) === tail.linkHigh
  );
}

export function isEndMark(bytes: Buffer, start: number, tail: Pick<Tail, 'link' | 'linkHigh'>): boolean {
  return bytes.readInt32LE(start) === ~tail.link && bytes.readInt32LE(start + 4) === ~tail.linkHigh;
}

export function writeEndMark(bytes: Buffer, start: number, tail: Tail): void {
  bytes.writeInt32LE(~tail.link, start);
  bytes.writeInt32LE(~tail.linkHigh, start + 4);
}

/** Reads blocks one after another, in reads that grow as it goes: catching up is mostly one short commit. */
export class LogReader {
  /** Just past the last block read; after a jump, the start of the next segment. */
  tail!: Tail;
  /** Of the last block read. */
  address = 0;
  readonly payload: ByteReader;
  readonly #window = Buffer.allocUnsafeSlow(thresholds.logWindowBytes);
  #windowAddress = 0;
  #windowLength = 0;
  #readBytes = 0;
  #linked = false;

  constructor(
    name: string,
    readonly device: Device,
    readonly format: BlockFormat,
  ) {
    this.payload = new ByteReader(name);
  }

  /** Goes on from a known point: the next block must be chained to it. */
  resume(tail: Tail): void {
    this.tail = tail;
    this.#linked = true;
    this.#windowLength = 0;
    this.#readBytes = thresholds.firstReadBytes;
  }

  /** Starts at a block that is known to be there. */
  start(address: number, generation: number): void {
    this.resume({ address, generation, link: 0, linkHigh: 0, block: 0 });
    this.#linked = false;
  }

  atEndMark(): boolean {
    const start = this.#fill(END_MARK_BYTES);
    return this.#windowLength - start >= END_MARK_BYTES && isEndMark(this.#window, start, this.tail);
  }

  /** The next block's header, with `payload` set; `undefined` where the chain ends. */
  next(): BlockHeader | undefined {
    const { address, generation, link } = this.tail;
    const start = this.#fill(this.format.claimedSize(this.#window, this.#fill(BLOCK_HEADER_BYTES)));
    const header = this.format.open(this.#window, start, this.#windowLength, address);
    if (header?.generation !== generation || (this.#linked && header.link !== link)) return undefined;
    this.address = address;
    this.#linked = true;
    this.payload.over(this.#window, start + BLOCK_HEADER_BYTES, header.length);
    const jumps = (header.flags & BlockFlag.Jump) !== 0;
    const next = jumps
      ? this.format.segmentStart(this.payload.varint())
      : address + this.format.overhead + header.length;
    if (jumps && header.flags & BlockFlag.Commit) throw this.payload.damage('a commit ends in a jump');
    if (next > MAX_FILE_BYTES) throw this.payload.damage('the log jumps out of the file');
    this.tail = {
      address: next,
      generation: jumps ? generation + 1 : generation,
      link: this.#window.readInt32LE(start),
      linkHigh: this.#window.readInt32LE(start + 4),
      block: address,
    };
    return header;
  }

  /** Brings `length` bytes at the tail into the window, as far as the file has them, and returns where they start. */
  #fill(length: number): number {
    const start = this.tail.address - this.#windowAddress;
    if (start >= 0 && start + length <= this.#windowLength) return start;
    this.#windowAddress = this.tail.address;
    this.#windowLength = this.device.read(this.#window, 0, Math.max(length, this.#readBytes), this.#windowAddress);
    this.#readBytes = Math.min(this.#window.length, this.#readBytes * 4);
    return 0;
  }
}

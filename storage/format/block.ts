import type { Branded, SectorId } from '../base/index.js';
import { type ByteReader, narrowed, unzigzag } from './bytes.js';
import { CIPHER_TRAILER_BYTES, type Cipher } from './cipher.js';
import { HEADER_BYTES, type Identity } from './identity.js';
import { CHECKSUM_BYTES, Checksum } from './xxhash.js';

/** After the checksum: the low half of the previous block's checksum, and the rest of `BlockHeader`. */
const AT = { link: 8, generation: 12, unsynced: 16, length: 20, flags: 22, time: 23 } as const;
export const BLOCK_HEADER_BYTES = 29;
export const GENERATION_OFFSET = AT.generation;

export enum BlockFlag {
  /** The last block of a commit. */
  Commit = 1,
  /** With `Commit`: the commit makes a new version. */
  Version = 2,
  /** Written on the way to a checkpoint. It counts only once an anchor says so, and is never replayed. */
  Detached = 4,
  /** The payload is the number of the segment where the log goes on. */
  Jump = 8,
  /** With `Commit`: the engine knows the data to be free of the faults that release 1.0.0 writes. That never sets it. */
  Reviewed = 16,
}

/** Every sector starts within this many bytes of its block's payload, so one double can hold its place. */
export const BLOCK_SPAN = 4096;
export const MAX_SECTOR_BYTES = 8192;
const MAX_PAYLOAD_BYTES = BLOCK_SPAN + MAX_SECTOR_BYTES;
export const MAX_BLOCK_BYTES = BLOCK_HEADER_BYTES + MAX_PAYLOAD_BYTES + CIPHER_TRAILER_BYTES;
export const MAX_FILE_BYTES = 2 ** 53 / BLOCK_SPAN / 2;

/** Follows the last commit: the inverse of its last checksum. While it stands, nobody has appended. */
export const END_MARK_BYTES = CHECKSUM_BYTES;

export interface BlockHeader {
  link: number;
  /** Counts the segments opened so far, so it tells a segment's tenants apart. */
  generation: number;
  /** How far behind this block's own log position the log was known to be synced. */
  unsynced: number;
  /** Of the payload. */
  length: number;
  flags: number;
  /** With `Version`: when it was committed, in milliseconds since 1970. */
  time: number;
}

/** `unsynced` when the writer knows of no sync near enough. */
export const UNKNOWN_SYNC = 0xffff_ffff;

/** Where a sector's bytes lie: its block's address times `BLOCK_SPAN`, plus its offset in the payload. 0 is nowhere. */
export type Place = Branded<'place'> | 0;

export function placeOf(address: number, offset: number): Place {
  return (address * BLOCK_SPAN + offset) as Place;
}

export function addressOf(place: Place): number {
  return narrowed(Math.floor(place / BLOCK_SPAN));
}

/** Visits the records of a payload: the difference from the previous id, a size (0 frees the sector), the bytes. */
export function eachRecord(payload: ByteReader, visit: (id: SectorId, offset: number, size: number) => void): void {
  const start = payload.at;
  let id: SectorId = 0;
  while (payload.left > 0) {
    id += unzigzag(payload.varint());
    const size = payload.varint();
    const offset = payload.skip(size) - start;
    if (id < 0 || offset >= BLOCK_SPAN || size > MAX_SECTOR_BYTES)
      throw payload.damage('a block holds a malformed record');
    visit(id as SectorId, offset, size);
  }
}

/** One file's way to lay blocks into segments, and to seal and check them. */
export class BlockFormat {
  readonly checksum: Checksum;
  readonly segmentBytes: number;
  /** The bytes of a block that are not payload. */
  readonly overhead: number;
  readonly #context: Buffer;

  constructor(
    readonly identity: Identity,
    readonly cipher: Cipher | undefined,
  ) {
    this.checksum = new Checksum(identity.seed);
    this.segmentBytes = identity.segmentBytes;
    this.overhead = BLOCK_HEADER_BYTES + (cipher ? CIPHER_TRAILER_BYTES : 0);
    this.#context = Buffer.concat([Buffer.alloc(BLOCK_HEADER_BYTES + 8), identity.settings]);
    this.#context.writeUInt32LE(identity.seed, BLOCK_HEADER_BYTES);
    this.#context.writeUInt32LE(identity.segmentBytes, BLOCK_HEADER_BYTES + 4);
  }

  segmentStart(segment: number): number {
    return HEADER_BYTES + segment * this.segmentBytes;
  }

  segmentOf(address: number): number {
    return Math.floor((address - HEADER_BYTES) / this.segmentBytes);
  }

  /** A measure of the log that only rises, though segments are reused in any order. */
  positionOf(address: number, generation: number): number {
    return (generation - this.segmentOf(address)) * this.segmentBytes + address - HEADER_BYTES;
  }

  /** Completes the block at `start`, whose payload is in place with room behind it for the cipher's trailer. */
  seal(bytes: Buffer, start: number, address: number, header: BlockHeader): void {
    bytes.writeInt32LE(header.link, start + AT.link);
    bytes.writeUInt32LE(header.generation, start + AT.generation);
    bytes.writeUInt32LE(header.unsynced, start + AT.unsynced);
    bytes.writeUInt16LE(header.length, start + AT.length);
    bytes[start + AT.flags] = header.flags;
    bytes.writeUIntLE(header.time, start + AT.time, 6);
    const payload = start + BLOCK_HEADER_BYTES;
    this.cipher?.encrypt(bytes, payload, payload + header.length, this.#contextOf(bytes, start, address));
    this.checksum.seal(bytes, start, this.overhead + header.length, address);
  }

  /** The whole size that the header at `start` claims, which may be nonsense. */
  claimedSize(bytes: Buffer, start: number): number {
    return this.overhead + Math.min(bytes.readUInt16LE(start + AT.length), MAX_PAYLOAD_BYTES);
  }

  /** Checks the block at `start`, and decrypts it in place. Gives `undefined` unless it is whole before `end`. */
  open(bytes: Buffer, start: number, end: number, address: number): BlockHeader | undefined {
    if (end - start < this.overhead) return undefined;
    const length = bytes.readUInt16LE(start + AT.length);
    const size = this.overhead + length;
    if (length > MAX_PAYLOAD_BYTES || size > end - start || !this.checksum.holds(bytes, start, size, address))
      return undefined;
    const payload = start + BLOCK_HEADER_BYTES;
    if (this.cipher?.decrypt(bytes, payload, payload + length, this.#contextOf(bytes, start, address)) === false)
      return undefined;
    return {
      link: bytes.readInt32LE(start + AT.link),
      generation: bytes.readUInt32LE(start + AT.generation),
      unsynced: bytes.readUInt32LE(start + AT.unsynced),
      length,
      flags: bytes[start + AT.flags],
      time: bytes.readUIntLE(start + AT.time, 6),
    };
  }

  /** What the cipher authenticates besides the payload: the block's address and header, and the file's settings. */
  #contextOf(bytes: Buffer, start: number, address: number): Buffer {
    bytes.copy(this.#context, 0, start, start + BLOCK_HEADER_BYTES);
    this.#context.writeDoubleLE(address, 0);
    return this.#context;
  }
}

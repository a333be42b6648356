import { DeepError } from '../../../storage/base/index.js';
import type { Source } from '../input/input-bytes.js';

const SIGNATURE = 'DPDB';
/** Offsets in the header. The transaction table and three free-list pointers follow. */
const HEADER = { tag: 4, version: 5, restBytes: 9, rest: 13, pointerBytes: 13, buckets: 14, dataBytes: 15, slots: 16 };
/** Every sector begins with a type letter and a two-byte staleness counter. */
export const SECTOR_PREFIX = 3;
/** No sector is smaller, so an offset divided by this tells sectors apart. */
export const MIN_SECTOR_BYTES = 32;
const INDEX_ENTRIES = 256;

/** Where a DBM::Deep file begins within the first bytes of an input, or -1. */
export function perlStart(head: Buffer): number {
  return head.toString('latin1', 0, 4) === SIGNATURE ? 0 : head.indexOf(`${SIGNATURE}h\0\0\0`);
}

/** The header of a DBM::Deep file, and checked reads of its sectors. Offsets count from the header. */
export class Sectors {
  readonly version: number;
  readonly pointerBytes: number;
  readonly buckets: number;
  readonly dataBytes: number;
  /** Transaction slots, the committed state included. */
  readonly slots: number;
  /** The offset of the root container. */
  readonly root: number;
  readonly size: number;
  #littleEndian = false;

  constructor(
    readonly source: Source,
    readonly start: number,
  ) {
    this.size = source.seekable() - start;
    const header = source.readAt(start, HEADER.slots + 1);
    if (header.toString('latin1', 0, 4) !== SIGNATURE) {
      const wayOut = 'If the database starts further into the file, say where with --offset.';
      throw new DeepError('DEEP_BAD_INPUT', `${source.name} has no DBM::Deep header at byte ${start}. ${wayOut}`);
    }
    if (header.length <= HEADER.slots) this.damaged(0, 'the header is cut short');
    this.version = header[HEADER.tag] === 0x68 ? header.readUInt32BE(HEADER.version) : 0;
    if (this.version < 3 || this.version > 4) this.#refuseVersion();
    this.pointerBytes = header[HEADER.pointerBytes];
    this.buckets = header[HEADER.buckets] + 1;
    this.dataBytes = header[HEADER.dataBytes] + 1;
    this.slots = header[HEADER.slots];
    const restBytes = 4 + Math.ceil(this.slots / 8) + 2 * (this.slots - 1) + 3 * this.pointerBytes;
    const plausible = [2, 4, 8].includes(this.pointerBytes) && this.dataBytes >= MIN_SECTOR_BYTES && this.buckets >= 16;
    if (!plausible || this.slots === 0 || header.readUInt32BE(HEADER.restBytes) !== restBytes) {
      this.damaged(0, 'the sizes in the header do not agree');
    }
    this.root = HEADER.rest + restBytes;
    // Eight-byte pointers are in the writer's byte order. The root's reference count is small, which shows the order.
    const root = this.read(this.root, this.dataBytes, 'HA');
    this.#littleEndian = this.pointerBytes === 8 && root.readUInt32LE(SECTOR_PREFIX + 16) !== 0;
  }

  /** The pointer at a byte of a sector. */
  pointer(sector: Buffer, at: number): number {
    if (this.pointerBytes < 8) return sector.readUIntBE(at, this.pointerBytes);
    return Number(this.#littleEndian ? sector.readBigUInt64LE(at) : sector.readBigUInt64BE(at));
  }

  /** The type letter of the sector at an offset; empty outside the file. */
  typeAt(offset: number): string {
    if (offset < this.root || offset >= this.size) return '';
    return this.source.readAt(this.start + offset, 1).toString('latin1');
  }

  /** A whole sector, which must have one of the type letters given. */
  read(offset: number, length: number, types: string): Buffer {
    const inside = offset >= this.root && offset + length <= this.size;
    const sector = inside ? this.source.readAt(this.start + offset, length) : undefined;
    if (sector?.length !== length) this.damaged(offset, 'a sector lies outside the file, which may be cut short');
    if (!types.includes(String.fromCharCode(sector[0]))) this.damaged(offset, 'a pointer leads to the wrong sector');
    return sector;
  }

  /** The offsets of the bucket lists under a container's first sector. `claim` must refuse a sector seen before. */
  *bucketLists(first: number, claim: (offset: number) => void): Generator<number> {
    const pending = first === 0 ? [] : [first];
    for (let offset = pending.pop(); offset !== undefined; offset = pending.pop()) {
      if (this.typeAt(offset) !== 'I') {
        yield offset;
        continue;
      }
      claim(offset);
      const index = this.read(offset, SECTOR_PREFIX + INDEX_ENTRIES * this.pointerBytes, 'I');
      for (let entry = INDEX_ENTRIES - 1; entry >= 0; entry--) {
        const child = this.pointer(index, SECTOR_PREFIX + entry * this.pointerBytes);
        if (child !== 0) pending.push(child);
      }
    }
  }

  damaged(offset: number, problem: string): never {
    const place = `${this.source.name} is damaged at byte ${this.start + offset}`;
    throw new DeepError(
      'DEEP_BAD_INPUT',
      `${place}: ${problem}. Use a backup, or a copy made while no program writes.`,
    );
  }

  #refuseVersion(): never {
    const { name } = this.source;
    const releases = ['older than 0.99', '0.99', '1.0000 to 1.0002'][this.version];
    const message = releases
      ? `${name} has file version ${this.version}, from DBM::Deep ${releases}. Versions 3 and 4 can be read: ` +
        'upgrade it first with utils/upgrade_db.pl from the DBM-Deep distribution.'
      : `${name} has DBM::Deep file version ${this.version}, and only 3 and 4 can be read. Export it as JSON from Perl.`;
    throw new DeepError('DEEP_FORMAT_VERSION', message);
  }
}

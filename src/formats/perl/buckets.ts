import { createHash } from 'node:crypto';
import { IdSet } from '../../../storage/base/index.js';
import { MIN_SECTOR_BYTES, SECTOR_PREFIX, type Sectors } from './sectors.js';

export const MD5_BYTES = 16;
/** In place of a value's offset, this marks a deleted key. Zero marks a key that only a transaction has. */
export const DELETED = 1;

/** A stored string. `wide` ones are characters in UTF-8; the others are bytes. */
export interface PerlString {
  bytes: Buffer;
  wide: boolean;
}

/** A committed entry of a hash or array. */
export interface Bucket {
  key: PerlString;
  /** The offset of the value's sector. */
  value: number;
}

/** How the file's keys were digested, which its header does not say. */
export interface Digest {
  bytes: number;
  /** With MD5, each key can be checked against its digest. */
  isMd5: boolean;
}

/** One pass over a file's entries. It reads no sector twice, so damage can't make it loop or outgrow the file. */
export class Buckets {
  readonly #claimed = new IdSet();

  constructor(
    readonly sectors: Sectors,
    readonly digest: Digest,
  ) {}

  /** A bucket is a digest, the key's offset, the committed value's offset, and a place for each transaction. */
  *under(first: number): Generator<Bucket> {
    const sectors = this.sectors;
    const width = bucketBytes(sectors, this.digest.bytes);
    for (const offset of sectors.bucketLists(first, (index) => this.claim(index))) {
      const list = sectors.read(offset, SECTOR_PREFIX + sectors.buckets * width, 'B');
      this.claim(offset);
      for (let at = SECTOR_PREFIX; at < list.length; at += width) {
        const keyOffset = sectors.pointer(list, at + this.digest.bytes);
        const value = sectors.pointer(list, at + this.digest.bytes + sectors.pointerBytes);
        if (value === 0 && keyOffset !== 0 && sectors.slots === 1) sectors.damaged(offset + at, 'a key has no value');
        if (value <= DELETED) continue;
        const key = this.string(keyOffset);
        if (this.digest.isMd5 && !md5Of(key, sectors).equals(list.subarray(at, at + MD5_BYTES))) {
          sectors.damaged(keyOffset, 'a key does not match its digest');
        }
        yield { key, value };
      }
    }
  }

  /** Each sector of a string has the next one's offset, a length and that many bytes. */
  string(first: number): PerlString {
    const start = SECTOR_PREFIX + this.sectors.pointerBytes + 1;
    const pieces: Buffer[] = [];
    let types = 'DU';
    let offset = first;
    do {
      const sector = this.sectors.read(offset, this.sectors.dataBytes, types);
      this.claim(offset);
      const end = start + sector[start - 1];
      const next = this.sectors.pointer(sector, SECTOR_PREFIX);
      const fits = next === 0 ? end <= sector.length : end === sector.length;
      if (!fits) this.sectors.damaged(offset, "a string's length does not fit its sector");
      pieces.push(sector.subarray(start, end));
      types = String.fromCharCode(sector[0]);
      offset = next;
    } while (offset !== 0);
    return { bytes: pieces.length === 1 ? pieces[0] : Buffer.concat(pieces), wide: types === 'U' };
  }

  claim(offset: number): void {
    if (!this.#claimed.add(Math.floor(offset / MIN_SECTOR_BYTES)))
      this.sectors.damaged(offset, 'a sector is used twice');
  }
}

export function bucketBytes({ pointerBytes, slots }: Sectors, digestBytes: number): number {
  return digestBytes + 2 * pointerBytes + (slots - 1) * (pointerBytes + 2);
}

/** Version 4 digests a key's characters as UTF-8, and takes a byte for a character. */
export function md5Of({ bytes, wide }: PerlString, { version }: Sectors): Buffer {
  return createHash('md5')
    .update(wide || version < 4 ? bytes : bytes.toString('latin1'))
    .digest();
}

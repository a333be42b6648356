import type { SectorId } from '../../../storage/base/index.js';
import type { ByteReader } from '../../../storage/index.js';
import type { ValueWriter } from '../values/value-writer.js';
import { Sector, SectorType } from './sector.js';

export const DIGEST_BITS = 30;
export const INDEX_BITS = 6;
export const INDEX_SLOTS = 2 ** INDEX_BITS;

type Pair = readonly [number, number];

/** Leaves the reader at the serial numbers. `digests` is where those start. */
function readBucketHead(input: ByteReader): { depth: number; count: number; digests: number } {
  input.skip(1);
  const depth = input.byte();
  const count = input.count();
  return { depth, count, digests: input.skip(4 * count) };
}

/** The entries of a large table whose digests share their first `depth` bits. */
export class BucketList extends Sector {
  constructor(
    id: SectorId,
    public depth: number,
    /** Pairs: a key's digest, and the serial number that finds its entry in the table's tree. */
    public buckets: number[],
  ) {
    super(id);
  }

  clone(): BucketList {
    return new BucketList(this.id, this.depth, this.buckets.slice());
  }

  weight(): number {
    return 160 + 9 * this.buckets.length;
  }

  /** Its depth and count, all digests in four bytes each, then all serial numbers. */
  encode(out: ValueWriter): void {
    const { buckets } = this;
    out.start().byte(SectorType.BucketList);
    out.byte(this.depth);
    out.varint(buckets.length / 2);
    out.reserve(2 * buckets.length);
    for (let at = 0; at < buckets.length; at += 2) out.length = out.bytes.writeInt32LE(buckets[at], out.length);
    for (let at = 1; at < buckets.length; at += 2) out.varint(buckets[at]);
  }

  static decode(id: SectorId, input: ByteReader): BucketList {
    const { depth, count, digests } = readBucketHead(input);
    const buckets: number[] = new Array(2 * count);
    for (let at = 0; at < count; at++) {
      buckets[2 * at] = input.bytes.readInt32LE(digests + 4 * at);
      buckets[2 * at + 1] = input.varint();
    }
    if (depth > DIGEST_BITS) throw input.damage(`bucket list ${id} is malformed`);
    return new BucketList(id, depth, buckets);
  }

  /**
   * Encodes a list with one pair more or, unless it `isAdded`, one less. Returns false unless the sector is a bucket list
   * that is then left with between `fewest` and `most`.
   */
  static toggle(
    input: ByteReader,
    [digest, serial]: Pair,
    isAdded: boolean,
    [fewest, most]: Pair,
    out: ValueWriter,
  ): boolean {
    const { bytes } = input;
    if (bytes[input.at] !== SectorType.BucketList) return false;
    const { depth, count, digests } = readBucketHead(input);
    const serials = input.at;
    const left = count + (isAdded ? 1 : -1);
    if (isAdded ? left > most : left < fewest) return false;
    let at = isAdded ? count : 0;
    let start = isAdded ? input.end : serials;
    for (; at < count && input.varint() !== serial; start = input.at) at++;
    if (!isAdded && at === count) return false;
    out.start().byte(SectorType.BucketList);
    out.byte(depth);
    out.varint(left);
    out.append(bytes, digests, 4 * at);
    out.reserve(4);
    if (isAdded) out.length = out.bytes.writeInt32LE(digest, out.length);
    const rest = digests + 4 * (isAdded ? at : at + 1);
    out.append(bytes, rest, start - rest);
    if (isAdded) out.varint(serial);
    else out.append(bytes, input.at, input.left);
    return true;
  }

  /** Adds the serial numbers that go with a digest to `serials`. Returns false if the sector is no bucket list. */
  static search(input: ByteReader, digest: number, serials: number[]): boolean {
    const { bytes } = input;
    if (bytes[input.at] !== SectorType.BucketList) return false;
    const { count, digests } = readBucketHead(input);
    for (let at = 0, passed = 0; at < count; at++) {
      if (bytes[digests + 4 * at] !== (digest & 0xff) || bytes.readInt32LE(digests + 4 * at) !== digest) continue;
      for (; passed < at; passed++) input.varint();
      serials.push(input.varint());
      passed++;
    }
    return true;
  }
}

/** Fans out by the six digest bits after the first `depth`. A bucket list that needs fewer fills several slots. */
export class IndexSector extends Sector {
  constructor(
    id: SectorId,
    readonly depth: number,
    readonly slots: SectorId[],
  ) {
    super(id);
  }

  slotOf(digest: number): number {
    return (digest >>> (DIGEST_BITS - INDEX_BITS - this.depth)) & (INDEX_SLOTS - 1);
  }

  /** Points the slots of all digests that share `depth` bits with this one at a sector. */
  point(digest: number, depth: number, id: SectorId): void {
    const width = 1 << (this.depth + INDEX_BITS - depth);
    const first = this.slotOf(digest) & -width;
    this.slots.fill(id, first, first + width);
  }

  clone(): IndexSector {
    return new IndexSector(this.id, this.depth, this.slots.slice());
  }

  weight(): number {
    return 160 + 8 * INDEX_SLOTS;
  }

  /** Runs of equal slots: the id, and how many. */
  encode(out: ValueWriter): void {
    out.start().byte(SectorType.Index);
    out.byte(this.depth);
    for (let start = 0, end = 1; start < INDEX_SLOTS; end++) {
      if (end < INDEX_SLOTS && this.slots[end] === this.slots[start]) continue;
      out.varint(this.slots[start]);
      out.byte(end - start);
      start = end;
    }
  }

  static decode(id: SectorId, input: ByteReader): IndexSector {
    input.skip(1);
    const depth = input.byte();
    const slots: SectorId[] = [];
    while (slots.length < INDEX_SLOTS) {
      const child = input.id();
      for (let run = input.byte(); run > 0; run--) slots.push(child);
    }
    if (slots.length > INDEX_SLOTS || depth % INDEX_BITS !== 0 || depth >= DIGEST_BITS)
      throw input.damage(`index sector ${id} is malformed`);
    return new IndexSector(id, depth, slots.slice());
  }
}

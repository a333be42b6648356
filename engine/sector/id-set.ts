import { numberOf, poolOf } from '../../storage/sector-id.js';

const CHUNK_BITS = 2 ** 15;

/** A set of sector ids at a bit each, for walks over a whole database. */
export class IdSet {
  private readonly chunks = new Map<number, Uint8Array>();

  has(id: number): boolean {
    const bit = numberOf(id) % CHUNK_BITS;
    return (((this.chunks.get(this.chunkOf(id))?.[bit >>> 3] ?? 0) >>> (bit & 7)) & 1) === 1;
  }

  /** Returns false if it was there already. */
  add(id: number): boolean {
    let chunk = this.chunks.get(this.chunkOf(id));
    if (!chunk) {
      chunk = new Uint8Array(CHUNK_BITS / 8);
      this.chunks.set(this.chunkOf(id), chunk);
    }
    const bit = numberOf(id) % CHUNK_BITS;
    const before = chunk[bit >>> 3];
    chunk[bit >>> 3] |= 1 << (bit & 7);
    return chunk[bit >>> 3] !== before;
  }

  private chunkOf(id: number): number {
    return Math.floor(numberOf(id) / CHUNK_BITS) * 4 + poolOf(id);
  }
}

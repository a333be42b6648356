import { numberOf, poolOf, type SectorId } from './sector-id.js';
import { thresholds } from './thresholds.js';

/** A set of sector ids at a bit each, for walks over a whole database. */
export class IdSet {
  readonly #chunks = new Map<number, Uint8Array>();
  readonly #chunkBits = thresholds.idsPerChunk;

  has(id: number): boolean {
    const bit = numberOf(id as SectorId) % this.#chunkBits;
    return (((this.#chunks.get(this.#chunkOf(id))?.[bit >>> 3] ?? 0) >>> (bit & 7)) & 1) === 1;
  }

  /** Returns false if it was there already. */
  add(id: number): boolean {
    let chunk = this.#chunks.get(this.#chunkOf(id));
    if (!chunk) {
      chunk = new Uint8Array(this.#chunkBits / 8);
      this.#chunks.set(this.#chunkOf(id), chunk);
    }
    const bit = numberOf(id as SectorId) % this.#chunkBits;
    const before = chunk[bit >>> 3];
    chunk[bit >>> 3] |= 1 << (bit & 7);
    return chunk[bit >>> 3] !== before;
  }

  #chunkOf(id: number): number {
    return Math.floor(numberOf(id as SectorId) / this.#chunkBits) * 4 + poolOf(id as SectorId);
  }
}

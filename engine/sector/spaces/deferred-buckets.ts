import type { SectorId } from '../../../storage/base/index.js';

const FIRST_ROOM = 256;
/** Of one entry, with its share of the chains. */
export const DEFERRED_BYTES = 24;
/** An entry's place in its table's order takes the bits below its digest. */
const ENTRIES = 2 ** 22;

/**
 * New keys of large tables that their bucket lists have yet to get, off the heap. Entries are only appended, so a
 * savepoint is a length.
 */
export class DeferredBuckets {
  length = 0;
  readonly tables: SectorId[] = [];
  /** Each entry's table, as an index of `tables`, its digest, and the entry before it in its chain, plus one. */
  #entries = new Int32Array(3 * FIRST_ROOM);
  #serials = new Float64Array(FIRST_ROOM);
  #heads = new Int32Array(FIRST_ROOM);

  get isFull(): boolean {
    return this.length >= ENTRIES / 2 || this.tables.length >= FIRST_ROOM;
  }

  add(table: SectorId, digest: number, serial: number): void {
    if (this.length === this.#serials.length) this.#grow();
    if (!this.tables.includes(table)) this.tables.push(table);
    this.#entries[3 * this.length] = this.tables.indexOf(table);
    this.#entries[3 * this.length + 1] = digest;
    this.#serials[this.length] = serial;
    this.#link(this.length++);
  }

  /** Adds the serial numbers that go with a digest to `serials`. */
  find(table: SectorId, digest: number, serials: number[]): void {
    const entries = this.#entries;
    for (let at = this.#heads[digest & (this.#heads.length - 1)] - 1; at >= 0; at = entries[3 * at + 2] - 1)
      if (entries[3 * at + 1] === digest && this.tables[entries[3 * at]] === table) serials.push(this.#serials[at]);
  }

  truncate(length: number): void {
    for (; this.length > length; this.length--) {
      const at = 3 * (this.length - 1);
      this.#heads[this.#entries[at + 1] & (this.#heads.length - 1)] = this.#entries[at + 2];
    }
  }

  /** Visits one table's entries by ascending digest, so that each bucket list is met once. */
  each(table: SectorId, visit: (digest: number, serial: number) => void): void {
    const number = this.tables.indexOf(table);
    const order = new Float64Array(this.length);
    let count = 0;
    for (let at = 0; at < this.length; at++)
      if (this.#entries[3 * at] === number) order[count++] = this.#entries[3 * at + 1] * ENTRIES + at;
    for (const key of order.subarray(0, count).sort()) visit(Math.floor(key / ENTRIES), this.#serials[key % ENTRIES]);
  }

  #link(at: number): void {
    const chain = this.#entries[3 * at + 1] & (this.#heads.length - 1);
    this.#entries[3 * at + 2] = this.#heads[chain];
    this.#heads[chain] = at + 1;
  }

  #grow(): void {
    const [entries, serials] = [new Int32Array(6 * this.length), new Float64Array(2 * this.length)];
    entries.set(this.#entries);
    serials.set(this.#serials);
    this.#heads = new Int32Array(2 * this.length);
    this.#entries = entries;
    this.#serials = serials;
    for (let at = 0; at < this.length; at++) this.#link(at);
  }
}

import { type Column, numberOf, type Pool, poolOf, SECTOR_POOLS, type SectorId, sectorId } from '../base/index.js';
import { narrowed } from '../format/bytes.js';
import { PAGE_SLOTS, slotOf } from '../format/map-page.js';

/** A stretch of the recent places, sorted by the leaf of the map that each entry changes. */
export class LeafChanges {
  /** By pool: from a leaf's first number to the first of its entries. */
  readonly firstEntries = SECTOR_POOLS.map(() => new Map<number, number>());
  readonly #nextEntries: Int32Array;
  /** The entries from here on have been sorted. */
  #sortedFrom: number;

  constructor(
    readonly ids: Column<SectorId>,
    readonly start: number,
    readonly end: number,
  ) {
    this.#nextEntries = new Int32Array(end - start);
    this.#sortedFrom = end;
  }

  /** Sorts about so many entries more. Returns whether any are left. */
  sort(count = Infinity): boolean {
    const goal = Math.max(this.start, this.#sortedFrom - count);
    while (this.#sortedFrom > goal) this.#sortedFrom = this.#chainRun(this.#sortedFrom);
    return this.#sortedFrom > this.start;
  }

  /** Visits a leaf's entries in their order. */
  each(pool: Pool, first: number, visit: (slot: number, entry: number) => void): void {
    for (
      let entry = this.firstEntries[pool].get(first) ?? -1;
      entry >= 0;
      entry = this.#nextEntries[entry - this.start]
    )
      visit(slotOf(this.ids[entry] >>> 2), entry);
  }

  /** Takes the entries before `end` for as long as they are of one leaf, and returns where they start. */
  #chainRun(end: number): number {
    const { ids } = this;
    const id = narrowed(ids[end - 1]);
    const leaves = this.firstEntries[poolOf(id)];
    const first = numberOf(id) - slotOf(numberOf(id));
    const firstId = sectorId(poolOf(id), first);
    let start = end - 1;
    this.#nextEntries[start - this.start] = leaves.get(first) ?? -1;
    for (; start > this.start; start--) {
      const distance = ids[start - 1] - firstId;
      if (distance < 0 || distance >= 4 * PAGE_SLOTS || (distance & 3) !== 0) break;
      this.#nextEntries[start - 1 - this.start] = start;
    }
    leaves.set(first, start);
    return start;
  }
}

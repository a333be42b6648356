import type { Column, SectorId } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import { thresholds } from '../base/thresholds.js';
import type { Place } from './block.js';

function grown<List extends Float64Array | Int32Array | Uint16Array>(list: List, length: number): List {
  const larger = new (list.constructor as new (length: number) => List)(length);
  larger.set(list);
  return larger;
}

let scanCredit = 0;

/** A scan of many recent places for every look-up would take quadratic time, so then only some are checked. */
function checkFound({ ids }: RecentPlaces, id: SectorId, length: number, entry: number): void {
  scanCredit += 256;
  if (scanCredit < length) return;
  scanCredit = 0;
  const plain = length === 0 ? -1 : ids.lastIndexOf(id, length - 1);
  if (entry !== plain) checkSame(`the index of recent places, for sector ${id},`, entry, plain);
}

/**
 * The map changes since a checkpoint, in the order made. Entries are only appended, so a length names a version:
 * a snapshot or a savepoint is one number. The lists are longer than `length`, and are replaced as they grow.
 * Snapshots share it, so it must survive an interruption: no call comes between two updates that belong together.
 */
export class RecentPlaces {
  length = 0;
  ids: Column<SectorId>;
  /** 0 where the sector was freed. */
  places: Column<Place>;
  sizes: Uint16Array;
  readonly #highestIds = new Float64Array(4).fill(-1);
  /** A chained hash table of the entries, newest first, plus one. It catches up only when an id is looked up. */
  #heads = new Int32Array(0);
  #earlier = new Int32Array(0);
  #indexed = 0;

  /** It has room at once for as many entries as the list that it follows. */
  constructor(earlier?: RecentPlaces) {
    const room = 2 ** Math.ceil(Math.log2(Math.max(thresholds.firstRecentPlaces, earlier?.length ?? 0)));
    this.ids = new Float64Array(room) as Column<SectorId>;
    this.places = new Float64Array(room) as Column<Place>;
    this.sizes = new Uint16Array(room);
  }

  add(id: SectorId, place: Place, size: number): void {
    if (this.length === this.ids.length) this.#grow();
    const entry = this.length++;
    this.ids[entry] = id;
    this.places[entry] = place;
    this.sizes[entry] = size;
    if (id > this.#highestIds[id & 3]) this.#highestIds[id & 3] = id;
  }

  /** The index of the last entry for `id` among the first `length`, or -1. */
  find(id: SectorId, length: number): number {
    const entry = id > this.#highestIds[id & 3] ? -1 : this.#search(id, length);
    if (SELF_CHECK) checkFound(this, id, length, entry);
    return entry;
  }

  idsBetween(start: number, end: number): SectorId[] {
    return Array.from(this.ids.subarray(start, end)) as SectorId[];
  }

  truncate(length: number): void {
    while (this.#indexed > length) {
      const chain = this.#chainOf(this.ids[this.#indexed - 1]);
      this.#heads[chain] = this.#earlier[--this.#indexed];
    }
    this.length = length;
  }

  #search(id: SectorId, length: number): number {
    if (this.#indexed < length) this.#index();
    const { ids } = this;
    const earlier = this.#earlier;
    let entry = length === 0 ? -1 : this.#heads[this.#chainOf(id)] - 1;
    while (entry >= 0 && (entry >= length || ids[entry] !== id)) entry = earlier[entry] - 1;
    return entry;
  }

  /** Neighbouring ids have neighbouring chains, and the pools start apart. */
  #chainOf(id: SectorId): number {
    return ((id >>> 2) + (id & 3) * (this.#heads.length >>> 2)) & (this.#heads.length - 1);
  }

  #index(): void {
    const { ids } = this;
    if (this.#earlier.length < ids.length) {
      const heads = new Int32Array(2 * ids.length);
      this.#earlier = new Int32Array(ids.length);
      this.#heads = heads;
      this.#indexed = 0;
    }
    for (; this.#indexed < this.length; this.#indexed++) {
      const chain = this.#chainOf(ids[this.#indexed]);
      this.#earlier[this.#indexed] = this.#heads[chain];
      this.#heads[chain] = this.#indexed + 1;
    }
  }

  #grow(): void {
    const capacity = this.length * (this.length < 2 ** 12 ? 4 : 2);
    const ids = grown(this.ids, capacity);
    const places = grown(this.places, capacity);
    this.sizes = grown(this.sizes, capacity);
    this.places = places;
    this.ids = ids;
  }
}

import { type Column, numberOf, Pool, poolOf, type SectorId, sectorId } from '../base/index.js';
import { addressOf, BLOCK_SPAN, MAX_FILE_BYTES, MAX_SECTOR_BYTES, type Place, placeOf } from './block.js';
import { type ByteReader, type ByteWriter, MAX_VARINT_BYTES, narrowed, putVarint, unzigzag, zigzag } from './bytes.js';

export const PAGE_SLOTS = 128;
/** Leaves are level 0. Five levels number 2^35 sectors in each pool. */
export const ROOT_LEVEL = 4;
/** How many sector numbers one slot of a page covers, by level. */
export const SLOT_SPANS = [0, 1, 2, 3, 4, 5].map((level) => PAGE_SLOTS ** level);

const ID_LIMIT = 4 * SLOT_SPANS[ROOT_LEVEL + 1];

/** Whether the map has a slot for an id. Only damaged bytes name one that it has not. */
export function hasSlot(id: SectorId): boolean {
  return id >= 0 && id < ID_LIMIT && poolOf(id) !== Pool.Map;
}

/** A mask, since the remainder of a number that may be a double is a slow call. */
export function slotOf(number: number): number {
  return number & (PAGE_SLOTS - 1);
}

/** A page's label in the log and in the cache. `first` is the first sector number under it. */
export function pageId(pool: Pool, level: number, first: number): SectorId {
  return narrowed(sectorId(Pool.Map, ((first / SLOT_SPANS[level + 1]) * 8 + level) * 4 + pool));
}

export function pageOf(id: SectorId): { pool: Pool; level: number; first: number } {
  const label = numberOf(id);
  const level = Math.floor(label / 4) % 8;
  return { pool: label % 4, level, first: Math.floor(label / 32) * SLOT_SPANS[level + 1] };
}

/** The label of the pieces of a checkpoint record: that of a page of the pool that has none. */
export const RECORD_ID = pageId(Pool.Map, 0, 0);

const NO_COUNTS: number[] = [];

/** One node of the radix tree from sector numbers to places. A slot with no place is a free sector, or all free. */
export class MapPage {
  readonly places: Column<Place>;
  readonly sizes: Uint16Array;
  /** Above the leaves: the sectors in use under each slot, which leads the allocator to the free ones. */
  readonly counts: number[];
  /** Where this very content is stored; NaN while it is being changed. */
  place = Number.NaN as Place;
  generation = 0;
  /** The root of a tree that it is known to be part of, which saves the walk down to it. */
  foundUnder: object | undefined = undefined;
  used = false;

  constructor(readonly level: number) {
    const memory = new ArrayBuffer(PAGE_SLOTS * 10);
    this.places = new Float64Array(memory, 0, PAGE_SLOTS) as Column<Place>;
    this.sizes = new Uint16Array(memory, PAGE_SLOTS * 8);
    this.counts = level > 0 ? new Array(PAGE_SLOTS).fill(0) : NO_COUNTS;
  }

  count(): number {
    let count = 0;
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      if (this.places[slot] !== 0) count += this.level > 0 ? this.counts[slot] : 1;
    }
    return count;
  }

  /** In content. What a free slot has besides its place means nothing. */
  equals({ places, sizes, counts }: MapPage): boolean {
    return this.places.every(
      (place, slot) =>
        place === places[slot] &&
        (place === 0 || (this.sizes[slot] === sizes[slot] && this.counts[slot] === counts[slot])),
    );
  }

  /**
   * Each used slot is `size * 4 + 2 * skips + moves`, then the free slots skipped, the block's distance from the
   * previous one if it moves, and the offset, counted from the previous sector's end if it stays.
   */
  encode(out: ByteWriter): void {
    out.reserve(PAGE_SLOTS * 5 * MAX_VARINT_BYTES);
    const { places, sizes, counts } = this;
    const { bytes } = out;
    let at = out.length;
    let address = 0;
    let end = 0;
    let skipped = 0;
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      const place = places[slot];
      if (place === 0) {
        skipped++;
        continue;
      }
      const block = addressOf(place);
      const offset = (place - block * BLOCK_SPAN) | 0;
      const moves = block !== address;
      at = putVarint(bytes, at, sizes[slot] * 4 + (skipped > 0 ? 2 : 0) + (moves ? 1 : 0));
      if (skipped > 0) at = putVarint(bytes, at, skipped);
      at = putVarint(bytes, at, zigzag(moves ? block - address : offset - end));
      if (moves) at = putVarint(bytes, at, offset);
      if (counts.length > 0) at = putVarint(bytes, at, counts[slot]);
      address = block;
      end = offset + sizes[slot];
      skipped = 0;
    }
    out.length = at;
  }

  static decode(input: ByteReader, level: number): MapPage {
    const page = new MapPage(level);
    let address = 0;
    let end = 0;
    for (let slot = 0; input.left > 0; slot++) {
      const lead = input.varint();
      const size = lead >>> 2;
      if (lead & 2) slot += input.varint();
      if (lead & 1) address += unzigzag(input.varint());
      const offset = lead & 1 ? input.varint() : end + unzigzag(input.varint());
      const sound =
        slot < PAGE_SLOTS &&
        address > 0 &&
        address < MAX_FILE_BYTES &&
        offset >= 0 &&
        offset < BLOCK_SPAN &&
        size <= MAX_SECTOR_BYTES;
      if (!sound) throw input.damage('a map page is malformed');
      page.places[slot] = placeOf(address, offset);
      page.sizes[slot] = size;
      if (level > 0) page.counts[slot] = input.varint();
      end = offset + size;
    }
    return page;
  }
}

import { type Column, numberOf, type Pool, poolOf, SECTOR_POOLS, type SectorId, sectorId } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import { addressOf, type Place } from '../format/block.js';
import { ByteReader, ByteWriter, narrowed } from '../format/bytes.js';
import { MapPage, PAGE_SLOTS, pageId, ROOT_LEVEL, SLOT_SPANS, slotOf } from '../format/map-page.js';
import { type Extent, liveBytesOf, type MapTree, NO_EXTENT, type State } from '../format/state.js';
import type { SectorMap } from './sector-map.js';

/** Appends a page to the log, and returns its place. */
export type PageWriter = (id: SectorId, bytes: Buffer, size: number) => Place;

const scratch = new ByteWriter();

/** The leaves that recent places change: by pool, from a leaf's first number to the first of its entries. */
type Touched = Map<number, number>[];

/** Chains each leaf's entries in their order. */
function chainByLeaf(ids: Column<SectorId>, nextEntries: Int32Array, touched: Touched): void {
  for (let end = nextEntries.length; end > 0; ) end = chainRun(ids, nextEntries, touched, end);
}

/** Takes the entries before `end` for as long as they are of one leaf, and returns where they start. */
function chainRun(ids: Column<SectorId>, nextEntries: Int32Array, touched: Touched, end: number): number {
  const id = narrowed(ids[end - 1]);
  const leaves = touched[poolOf(id)];
  const first = numberOf(id) - slotOf(numberOf(id));
  const firstId = sectorId(poolOf(id), first);
  let start = end - 1;
  nextEntries[start] = leaves.get(first) ?? -1;
  for (; start > 0; start--) {
    const distance = ids[start - 1] - firstId;
    if (distance < 0 || distance >= 4 * PAGE_SLOTS || (distance & 3) !== 0) break;
    nextEntries[start - 1] = start;
  }
  leaves.set(first, start);
  return start;
}

function checkEncoded(page: MapPage, size: number): void {
  const decoded = MapPage.decode(new ByteReader('the self-check').over(scratch.bytes, 0, size), page.level);
  if (!decoded.equals(page)) checkSame('an encoded map page', decoded, page);
}

/** One writing of recent places into pages. */
class Fold {
  readonly live: number[];
  readonly nextEntries: Int32Array;
  readonly touched: Touched = SECTOR_POOLS.map(() => new Map());

  constructor(
    readonly map: SectorMap,
    readonly state: State,
    readonly writePage: PageWriter,
  ) {
    this.live = Array.from(state.segments.generations, (_, segment) => state.tree.live[segment] ?? 0);
    this.nextEntries = new Int32Array(state.length);
  }

  /** `leaves` are the first numbers of the touched leaves under the page, ascending. */
  rewrite(pool: Pool, level: number, first: number, old: Extent, leaves: Float64Array): Extent {
    // The cached page is changed in place; with no place it matches no look-up, so older states read theirs again.
    const page = this.map.page(this.state, pool, level, first, old.place, old.size) ?? new MapPage(level);
    page.place = Number.NaN as Place;
    page.foundUnder = undefined;
    this.#count(old.place, old.size, -1);
    if (level === 0) this.#applyToLeaf(page, this.touched[pool].get(first) as number);
    else this.#applyToChildren(page, pool, first, leaves);

    page.encode(scratch.reset());
    const size = scratch.length;
    if (SELF_CHECK) checkEncoded(page, size);
    if (size === 0) return NO_EXTENT;
    const id = pageId(pool, level, first);
    page.place = this.writePage(id, scratch.bytes, size);
    page.generation = this.map.generationAt(this.state, page.place);
    this.map.keep(id, page);
    this.#count(page.place, size, 1);
    return { place: page.place, size, count: page.count() };
  }

  #count(place: Place, size: number, sign: number): void {
    if (place === 0) return;
    const { live } = this;
    const segment = this.map.format.segmentOf(addressOf(place));
    // Only a damaged page leads past the last segment.
    if (segment >= this.state.segments.length) return;
    while (live.length <= segment) live.push(0);
    live[segment] += sign * liveBytesOf(size);
  }

  #applyToLeaf(page: MapPage, firstEntry: number): void {
    const { ids, places, sizes } = this.state.recent;
    for (let entry = firstEntry; entry >= 0; entry = this.nextEntries[entry]) {
      const slot = slotOf(ids[entry] >>> 2);
      this.#count(page.places[slot], page.sizes[slot], -1);
      this.#count(places[entry], sizes[entry], 1);
      page.places[slot] = places[entry];
      page.sizes[slot] = sizes[entry];
    }
  }

  #applyToChildren(page: MapPage, pool: Pool, first: number, leaves: Float64Array): void {
    const span = SLOT_SPANS[page.level];
    for (let start = 0, end = 0; start < leaves.length; start = end) {
      const slot = Math.floor((leaves[start] - first) / span);
      while (end < leaves.length && leaves[end] < first + (slot + 1) * span) end++;
      const old = { place: page.places[slot], size: page.sizes[slot], count: page.counts[slot] };
      const under = page.level > 1 ? leaves.subarray(start, end) : leaves;
      const child = this.rewrite(pool, page.level - 1, narrowed(first + slot * span), old, under);
      page.places[slot] = child.place;
      page.sizes[slot] = child.size;
      page.counts[slot] = child.count;
    }
  }
}

/** Writes a state's recent places into new pages, and returns the tree that they make. Untouched pages are shared. */
export function fold(map: SectorMap, state: State, writePage: PageWriter): MapTree {
  const work = new Fold(map, state, writePage);
  chainByLeaf(state.recent.ids, work.nextEntries, work.touched);
  const roots = state.tree.roots.map((root, pool) => {
    const leaves = Float64Array.from(work.touched[pool].keys()).sort();
    return leaves.length === 0 ? root : work.rewrite(pool, ROOT_LEVEL, 0, root, leaves);
  });
  return { roots, live: work.live };
}

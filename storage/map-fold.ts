import { addressOf } from './block.js';
import { ByteWriter } from './bytes.js';
import { MapPage, pageId, ROOT_LEVEL, SLOT_SPANS, slotOf } from './map-page.js';
import { numberOf, type Pool, poolOf, SECTOR_POOLS } from './sector-id.js';
import type { SectorMap } from './sector-map.js';
import { type Extent, footprint, type MapTree, NO_EXTENT, type State } from './state.js';

/** Appends a page to the log, and returns its place. */
export type PageWriter = (id: number, bytes: Buffer, size: number) => number;

const scratch = new ByteWriter();

/** A leaf that the overlay changes. Its entries are chained in their order. */
interface Touched {
  first: number;
  firstEntry: number;
}

/** By pool, in ascending order. It fills in the chains. */
function touchedLeaves(ids: Float64Array, nextEntries: Int32Array): Touched[][] {
  const byPool = SECTOR_POOLS.map(() => new Map<number, Touched>());
  let leaf: Touched | undefined;
  for (let entry = nextEntries.length - 1, pool = -1; entry >= 0; entry--) {
    const number = numberOf(ids[entry]);
    const first = number - slotOf(number);
    if (leaf?.first !== first || pool !== poolOf(ids[entry])) {
      pool = poolOf(ids[entry]);
      leaf = byPool[pool].get(first) ?? { first, firstEntry: -1 };
      if (leaf.firstEntry < 0) byPool[pool].set(first, leaf);
    }
    nextEntries[entry] = leaf.firstEntry;
    leaf.firstEntry = entry;
  }
  return byPool.map((leaves) => [...leaves.values()].sort((a, b) => a.first - b.first));
}

/** Writes a state's overlay into new pages, and returns the tree that they make. Untouched pages are shared. */
export function fold(map: SectorMap, state: State, writePage: PageWriter): MapTree {
  const { ids, places, sizes } = state.overlay;
  const nextEntries = new Int32Array(state.length);
  const live = Array.from(state.segments.generations, (_, segment) => state.tree.live[segment] ?? 0);

  function count(place: number, size: number, sign: number): void {
    if (place === 0) return;
    const segment = map.format.segmentOf(addressOf(place));
    // Only a damaged page leads past the last segment.
    if (segment >= state.segments.length) return;
    while (live.length <= segment) live.push(0);
    live[segment] += sign * footprint(size);
  }

  function applyToLeaf(page: MapPage, first: number, { firstEntry }: Touched): void {
    for (let entry = firstEntry; entry >= 0; entry = nextEntries[entry]) {
      const slot = numberOf(ids[entry]) - first;
      count(page.places[slot], page.sizes[slot], -1);
      count(places[entry], sizes[entry], 1);
      page.places[slot] = places[entry];
      page.sizes[slot] = sizes[entry];
    }
  }

  function applyToChildren(page: MapPage, pool: Pool, first: number, leaves: Touched[]): void {
    const span = SLOT_SPANS[page.level];
    for (let start = 0, end = 0; start < leaves.length; start = end) {
      const slot = Math.floor((leaves[start].first - first) / span);
      while (end < leaves.length && leaves[end].first < first + (slot + 1) * span) end++;
      const old = { place: page.places[slot], size: page.sizes[slot], count: page.counts[slot] };
      const child = rewrite(pool, page.level - 1, first + slot * span, old, leaves.slice(start, end));
      page.places[slot] = child.place;
      page.sizes[slot] = child.size;
      page.counts[slot] = child.count;
    }
  }

  function rewrite(pool: Pool, level: number, first: number, old: Extent, leaves: Touched[]): Extent {
    // The cached page is changed in place; with no place it matches no look-up, so older states read theirs again.
    const page = map.page(state, pool, level, first, old.place, old.size) ?? new MapPage(level);
    page.place = 0;
    page.foundUnder = undefined;
    count(old.place, old.size, -1);
    if (level === 0) applyToLeaf(page, first, leaves[0]);
    else applyToChildren(page, pool, first, leaves);

    page.encode(scratch.reset());
    const size = scratch.length;
    if (size === 0) return NO_EXTENT;
    const id = pageId(pool, level, first);
    page.place = writePage(id, scratch.bytes, size);
    page.generation = map.generationAt(state, page.place);
    map.keep(id, page);
    count(page.place, size, 1);
    return { place: page.place, size, count: page.count() };
  }

  const byPool = touchedLeaves(ids, nextEntries);
  const roots = state.tree.roots.map((root, pool) =>
    byPool[pool].length === 0 ? root : rewrite(pool, ROOT_LEVEL, 0, root, byPool[pool]),
  );
  return { roots, live };
}

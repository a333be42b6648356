import { addressOf } from './block.js';
import { ByteWriter } from './bytes.js';
import { MapPage, PAGE_SLOTS, pageId, ROOT_LEVEL, SLOT_SPANS } from './map-page.js';
import { numberOf, type Pool, poolOf, SECTOR_POOLS } from './sector-id.js';
import type { SectorMap } from './sector-map.js';
import { type Extent, footprint, type MapTree, NO_EXTENT, type State } from './state.js';

/** Appends a page to the log, and returns its place. */
export type PageWriter = (id: number, bytes: Buffer, size: number) => number;

const scratch = new ByteWriter();

/** Writes a state's overlay into new pages, and returns the tree that they make. Untouched pages are shared. */
export function fold(map: SectorMap, state: State, writePage: PageWriter): MapTree {
  const { ids, places, sizes } = state.overlay;
  const live = Array.from(state.segments.generations, (_, segment) => state.tree.live[segment] ?? 0);

  function count(place: number, size: number, sign: number): void {
    if (place === 0) return;
    const segment = map.format.segmentOf(addressOf(place));
    while (live.length <= segment) live.push(0);
    live[segment] += sign * footprint(size);
  }

  function applyToLeaf(page: MapPage, first: number, entries: number[]): void {
    for (const entry of entries) {
      const slot = numberOf(ids[entry]) - first;
      count(page.places[slot], page.sizes[slot], -1);
      count(places[entry], sizes[entry], 1);
      page.places[slot] = places[entry];
      page.sizes[slot] = sizes[entry];
    }
  }

  function applyToChildren(page: MapPage, pool: Pool, first: number, entries: number[]): void {
    const span = SLOT_SPANS[page.level];
    const groups: (number[] | undefined)[] = new Array(PAGE_SLOTS);
    for (const entry of entries) {
      const slot = Math.floor((numberOf(ids[entry]) - first) / span);
      groups[slot] ??= [];
      groups[slot].push(entry);
    }
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      const group = groups[slot];
      if (!group) continue;
      const old = { place: page.places[slot], size: page.sizes[slot], count: page.counts[slot] };
      const child = rewrite(pool, page.level - 1, first + slot * span, old, group);
      page.places[slot] = child.place;
      page.sizes[slot] = child.size;
      page.counts[slot] = child.count;
    }
  }

  function rewrite(pool: Pool, level: number, first: number, old: Extent, entries: number[]): Extent {
    // The cached page is changed in place; with no place it matches no look-up, so older states read theirs again.
    const page = map.page(state, pool, level, first, old.place, old.size) ?? new MapPage(level);
    page.place = 0;
    count(old.place, old.size, -1);
    if (level === 0) applyToLeaf(page, first, entries);
    else applyToChildren(page, pool, first, entries);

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

  map.forgetRecent();
  const byPool = SECTOR_POOLS.map((): number[] => []);
  for (let entry = 0; entry < state.length; entry++) byPool[poolOf(ids[entry])].push(entry);
  const roots = state.tree.roots.map((root, pool) =>
    byPool[pool].length === 0 ? root : rewrite(pool, ROOT_LEVEL, 0, root, byPool[pool]),
  );
  return { roots, live };
}

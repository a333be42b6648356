import { numberOf, type Pool, poolOf, type SectorId, sectorId } from '../base/index.js';
import { PAGE_SLOTS, ROOT_LEVEL, SLOT_SPANS } from '../format/map-page.js';
import { type Extent, NO_EXTENT, type State } from '../format/state.js';
import type { SectorMap } from './sector-map.js';

/** Walks one pool of two trees side by side, skipping the pages that they share and the numbers below `from`. */
function* treeDifferences(
  map: SectorMap,
  before: State | undefined,
  after: State,
  pool: Pool,
  from: number,
): Generator<SectorId> {
  function slotsOf(state: State | undefined, level: number, first: number, at: Extent): Extent[] {
    const page = state && map.page(state, pool, level, first, at.place, at.size);
    // Copied, since a cached page may be changed in place while this walk is suspended.
    const slots: Extent[] = new Array(PAGE_SLOTS).fill(NO_EXTENT);
    for (let slot = 0; page && slot < PAGE_SLOTS; slot++)
      if (page.places[slot] !== 0) slots[slot] = { place: page.places[slot], size: page.sizes[slot], count: 0 };
    return slots;
  }

  function isSame(old: Extent, now: Extent): boolean {
    if (old.place !== now.place) return false;
    return now.place === 0 || map.generationAt(before as State, old.place) === map.generationAt(after, now.place);
  }

  function* walk(level: number, first: number, oldPage: Extent, newPage: Extent): Generator<SectorId> {
    const oldSlots = slotsOf(before, level, first, oldPage);
    const newSlots = slotsOf(after, level, first, newPage);
    const span = SLOT_SPANS[level];
    for (let slot = Math.max(0, Math.floor((from - first) / span)); slot < PAGE_SLOTS; slot++) {
      const old = oldSlots[slot];
      const now = newSlots[slot];
      if (isSame(old, now)) continue;
      if (level === 0) yield sectorId(pool, first + slot);
      else yield* walk(level - 1, first + slot * span, old, now);
    }
  }

  const oldRoot = before?.tree.roots[pool] ?? NO_EXTENT;
  if (!isSame(oldRoot, after.tree.roots[pool])) yield* walk(ROOT_LEVEL, 0, oldRoot, after.tree.roots[pool]);
}

function recentIds(state: State, start: number, pool: Pool, into: Set<SectorId>): Set<SectorId> {
  const { ids } = state.recent;
  for (let entry = start; entry < state.length; entry++) if (poolOf(ids[entry]) === pool) into.add(ids[entry]);
  return into;
}

function* merged(tree: Iterable<SectorId>, recent: Set<SectorId>): Generator<SectorId> {
  const extra = [...recent].sort((a, b) => b - a);
  for (const id of tree) {
    while (extra.length > 0 && extra[extra.length - 1] < id) yield extra.pop() as SectorId;
    if (!recent.has(id)) yield id;
  }
  yield* extra.reverse();
}

/**
 * In ascending order, the ids of one pool whose sector may differ between a state and a later one. Sectors that were
 * only moved are among them. The cost follows the differences.
 */
export function changedIds(map: SectorMap, before: State, after: State, pool: Pool): Iterable<SectorId> {
  if (before.recent === after.recent) return merged([], recentIds(after, before.length, pool, new Set()));
  const ids = recentIds(before, 0, pool, recentIds(after, 0, pool, new Set()));
  return merged(treeDifferences(map, before, after, pool, 0), ids);
}

/** In ascending order, the ids of one pool's sectors, starting at a sector number. */
export function* idsInUse(map: SectorMap, state: State, pool: Pool, from = 0): Generator<SectorId> {
  const ids = recentIds(state, 0, pool, new Set());
  for (const id of merged(treeDifferences(map, undefined, state, pool, from), ids)) {
    if (!ids.has(id) || (numberOf(id) >= from && map.locate(state, id) !== 0)) yield id;
  }
}

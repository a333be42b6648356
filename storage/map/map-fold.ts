import { type Pool, SECTOR_POOLS, type SectorId } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import { thresholds } from '../base/thresholds.js';
import { addressOf, type Place } from '../format/block.js';
import { ByteReader, ByteWriter, narrowed } from '../format/bytes.js';
import { LeafCursor, LeafPatcher, NO_MARKS } from '../format/map-leaf.js';
import { MapPage, PAGE_SLOTS, pageId, ROOT_LEVEL, SLOT_SPANS, slotOf } from '../format/map-page.js';
import { type Extent, liveBytesOf, type MapTree, NO_EXTENT, type State } from '../format/state.js';
import { LeafChanges } from './leaf-changes.js';
import type { SectorMap } from './sector-map.js';

/** Appends a page to the log, and returns its place. */
export type PageWriter = (id: SectorId, bytes: Buffer, start: number, size: number) => Place;

/** A leaf with changes, not yet in the log. */
interface Patched {
  bytes: Buffer;
  at: number;
  left: number;
  count: number;
}

/** Patching a leaf takes about as long as sorting so many entries. */
const ENTRIES_PER_LEAF = 64;

const scratch = new ByteWriter();
const patcher = new LeafPatcher();
const draft = new LeafCursor('a new map');
/** For the leaf in hand: each slot's last entry in the recent places, or -1. */
const lastEntries = new Int32Array(PAGE_SLOTS);

function noteEntry(slot: number, entry: number): void {
  lastEntries[slot] = entry;
}

function checkEncoded(page: MapPage, bytes: Buffer, at: number, length: number): void {
  const decoded = MapPage.decode(new ByteReader('the self-check').over(bytes, at, length), page.level);
  if (!decoded.equals(page)) checkSame('an encoded map page', decoded, page);
}

/** One writing of recent places into pages. Most of the work can be done beforehand, in steps between commits. */
export class Fold {
  /** By segment. */
  readonly #live: number[];
  /** By pool and first number: the leaves with the changes of `#early`. */
  readonly #prepared = SECTOR_POOLS.map(() => new Map<number, Patched>());
  #early: LeafChanges | undefined;
  #late!: LeafChanges;
  #state: State;
  #writePage!: PageWriter;

  constructor(
    readonly map: SectorMap,
    state: State,
  ) {
    this.#state = state;
    this.#live = [...state.tree.live];
  }

  /** Whether a state is the one that it began with, or follows that with no fold in between. */
  suits({ tree, recent, length }: State): boolean {
    return tree === this.#state.tree && recent === this.#state.recent && length >= this.#state.length;
  }

  /** For a committed state. It must have run to its end before `finish`. */
  *prepare(): Generator<void, void, void> {
    const state = this.#state;
    const changes = new LeafChanges(state.recent.ids, 0, state.length);
    let store = new ByteWriter(0);
    let done = 0;
    while (changes.sort(ENTRIES_PER_LEAF * thresholds.patchedPerStep)) yield;
    for (const pool of SECTOR_POOLS) {
      for (const first of changes.firstEntries[pool].keys()) {
        const above = this.map.descend(state, pool, first, 1);
        const slot = slotOf(first / PAGE_SLOTS);
        const old = above
          ? { place: above.places[slot], size: above.sizes[slot], count: above.counts[slot] }
          : NO_EXTENT;
        const { bytes, left, count } = this.#patch(changes, pool, first, old);
        if (store.length + NO_MARKS.length + left > store.usualSize) store = new ByteWriter(2 ** 16);
        store.append(NO_MARKS);
        this.#prepared[pool].set(first, { bytes: store.bytes, at: store.length, left, count });
        store.append(bytes, 0, left);
        if (++done % thresholds.patchedPerStep === 0) yield;
      }
    }
    this.#early = changes;
  }

  /** Writes the new pages, and returns the tree that they make. Untouched pages are shared. */
  finish(state: State, writePage: PageWriter): MapTree {
    this.#state = state;
    this.#writePage = writePage;
    this.#late = new LeafChanges(state.recent.ids, this.#early?.end ?? 0, state.length);
    this.#late.sort();
    const roots = state.tree.roots.map((root, pool) => {
      const touched = new Set([...this.#prepared[pool].keys(), ...this.#late.firstEntries[pool].keys()]);
      return touched.size === 0 ? root : this.#rewrite(pool, ROOT_LEVEL, 0, root, Float64Array.from(touched).sort());
    });
    const length = Math.max(this.#live.length, state.segments.length);
    return { roots, live: Array.from({ length }, (_, segment) => this.#live[segment] ?? 0) };
  }

  /** `leaves` are the first numbers of the touched leaves under the page, ascending. */
  #rewrite(pool: Pool, level: number, first: number, old: Extent, leaves: Float64Array): Extent {
    // The cached page is changed in place; with no place it matches no look-up, so older states read theirs again.
    const page = this.map.page(this.#state, pool, level, first, old.place, old.size) ?? new MapPage(level);
    page.place = Number.NaN as Place;
    page.foundUnder = undefined;
    this.#count(old.place, old.size, -1);
    this.#applyToChildren(page, pool, first, leaves);

    page.encode(scratch.reset());
    const size = scratch.length;
    if (SELF_CHECK) checkEncoded(page, scratch.bytes, 0, size);
    if (size === 0) return NO_EXTENT;
    const id = pageId(pool, level, first);
    page.place = this.#writePage(id, scratch.bytes, 0, size);
    page.generation = this.map.generationAt(this.#state, page.place);
    this.map.keep(id, page);
    this.#count(page.place, size, 1);
    return { place: page.place, size, count: page.count() };
  }

  #applyToChildren(page: MapPage, pool: Pool, first: number, leaves: Float64Array): void {
    const { level } = page;
    const span = SLOT_SPANS[level];
    for (let start = 0, end = 0; start < leaves.length; start = end) {
      const slot = Math.floor((leaves[start] - first) / span);
      while (end < leaves.length && leaves[end] < first + (slot + 1) * span) end++;
      const old = { place: page.places[slot], size: page.sizes[slot], count: page.counts[slot] };
      const under = narrowed(first + slot * span);
      const child =
        level > 1
          ? this.#rewrite(pool, level - 1, under, old, leaves.subarray(start, end))
          : this.#writeLeaf(pool, under, old);
      page.places[slot] = child.place;
      page.sizes[slot] = child.size;
      page.counts[slot] = child.count;
    }
  }

  #writeLeaf(pool: Pool, first: number, old: Extent): Extent {
    const prepared = this.#prepared[pool].get(first);
    const isLate = this.#late.firstEntries[pool].has(first);
    const leaf = prepared && !isLate ? prepared : this.#patch(this.#late, pool, first, old, prepared);
    if (SELF_CHECK) this.#checkPatched(pool, first, old, leaf);
    this.#count(old.place, old.size, -1);
    if (leaf.left === 0) return NO_EXTENT;
    const place = this.#writePage(pageId(pool, 0, first), leaf.bytes, leaf.at, leaf.left);
    // The prepared ones are many, and are better read again one by one than copied in one commit.
    if (leaf !== prepared) this.map.leaves.take(pool, first, place, this.map.generationAt(this.#state, place), leaf);
    this.#count(place, leaf.left, 1);
    return { place, size: leaf.left, count: leaf.count };
  }

  /** The result is good until the next call. */
  #patch(changes: LeafChanges, pool: Pool, first: number, old: Extent, prepared?: Patched): Patched {
    const { places, sizes } = this.#state.recent;
    const leaf = prepared ? draft : this.map.leafAt(this.#state, pool, first, old.place, old.size);
    if (prepared) draft.over(prepared.bytes, prepared.at, prepared.left);
    let count = prepared?.count ?? (old.place === 0 ? 0 : old.count);
    lastEntries.fill(-1);
    changes.each(pool, first, noteEntry);
    patcher.start(leaf);
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      const entry = lastEntries[slot];
      if (entry < 0) continue;
      const wasUsed = patcher.put(slot, places[entry], sizes[entry]);
      if (wasUsed) this.#count(leaf.place, leaf.size, -1);
      this.#count(places[entry], sizes[entry], 1);
      count += Number(places[entry] !== 0) - Number(wasUsed);
    }
    patcher.end();
    return { bytes: patcher.out.bytes, at: 0, left: patcher.out.length, count };
  }

  #checkPatched(pool: Pool, first: number, old: Extent, { bytes, at, left }: Patched): void {
    const page = this.map.plain?.leafAt(this.#state, old);
    const { places, sizes } = this.#state.recent;
    if (!page) return;
    for (const changes of [this.#early, this.#late]) {
      changes?.each(pool, first, (slot, entry) => {
        page.places[slot] = places[entry];
        page.sizes[slot] = sizes[entry];
      });
    }
    checkEncoded(page, bytes, at, left);
  }

  #count(place: Place, size: number, sign: number): void {
    if (place === 0) return;
    const live = this.#live;
    const segment = this.map.format.segmentOf(addressOf(place));
    // Only a damaged page leads past the last segment.
    if (segment >= this.#state.segments.length) return;
    while (live.length <= segment) live.push(0);
    live[segment] += sign * liveBytesOf(size);
  }
}

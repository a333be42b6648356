import { type Budget, numberOf, type Pool, poolOf, type SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import type { BlockCache } from '../cache/block-cache.js';
import { addressOf, BLOCK_SPAN, type BlockFormat, type Place } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { LeafCursor } from '../format/map-leaf.js';
import { MapPage, PAGE_SLOTS, pageId, ROOT_LEVEL, SLOT_SPANS, slotOf } from '../format/map-page.js';
import type { State } from '../format/state.js';
import type { MapLeaves, OpenLeaf } from './map-leaves.js';
import type { PlainReads } from './plain-reads.js';

const PAGE_HEAP_BYTES = 2600;

/** The payloads of the blocks that a writer has made, and that are not on the device yet. */
export interface Stage {
  staged(address: number, generation: number): { bytes: Buffer; start: number } | undefined;
}

/** Finds sectors, and free ids, in any state. The pages above the leaves are cached by label, one version of each. */
export class SectorMap {
  /** The size of the sector that `locate` last found. */
  size = 0;
  /** Set while a batch is open, so that its own reads see its blocks. */
  stage: Stage | undefined = undefined;
  /** Only under `SELF_CHECK`. */
  plain: PlainReads | undefined;
  readonly #stagedReader: ByteReader;
  readonly #nothing = new LeafCursor('');
  readonly #pages = new Map<number, MapPage>();
  constructor(
    name: string,
    readonly format: BlockFormat,
    readonly blocks: BlockCache,
    readonly leaves: MapLeaves,
    readonly budget: Budget,
  ) {
    this.#stagedReader = new ByteReader(name);
  }

  get bytes(): number {
    return this.#pages.size * PAGE_HEAP_BYTES;
  }

  /** The sector's place, or 0 if it is free. */
  locate(state: State, id: SectorId): Place {
    const index = state.recent.find(id, state.length);
    if (index >= 0) {
      this.size = state.recent.sizes[index];
      return state.recent.places[index];
    }
    const number = numberOf(id);
    const slot = slotOf(number);
    const leaf = this.#leaf(state, poolOf(id), number - slot);
    const place = leaf.seek(slot) ? leaf.place : 0;
    if (SELF_CHECK) this.plain?.checkPlace(state, id, place, leaf.size);
    this.size = leaf.size;
    return place;
  }

  read(state: State, place: Place, size: number): ByteReader {
    const address = addressOf(place);
    const generation = this.generationAt(state, place);
    const offset = (place - address * BLOCK_SPAN) | 0;
    const staged = this.stage?.staged(address, generation);
    if (staged) return this.#stagedReader.over(staged.bytes, staged.start + offset, size);
    const cached = this.blocks.read(address, generation, offset, size);
    if (SELF_CHECK) this.plain?.checkBlock(address, generation, offset, cached);
    return cached;
  }

  generationAt(state: State, place: Place): number {
    return state.segments.generations[this.format.segmentOf(addressOf(place))];
  }

  /** The stored page of `level` that covers a sector number, unless all under it is free. */
  descend(state: State, pool: Pool, number: number, level: number): MapPage | undefined {
    const root = state.tree.roots[pool];
    if (!root || number >= SLOT_SPANS[ROOT_LEVEL + 1]) return undefined;
    let page = this.page(state, pool, ROOT_LEVEL, 0, root.place, root.size);
    while (page && page.level > level) {
      const span = SLOT_SPANS[page.level];
      const index = Math.floor(number / span);
      const slot = slotOf(index);
      page = this.page(state, pool, page.level - 1, index * span, page.places[slot], page.sizes[slot]);
    }
    return page;
  }

  page(state: State, pool: Pool, level: number, first: number, place: Place, size: number): MapPage | undefined {
    if (place === 0) return undefined;
    if (level === 0) return MapPage.decode(this.read(state, place, size), level);
    const id = pageId(pool, level, first);
    const generation = this.generationAt(state, place);
    let page = this.#pages.get(id);
    if (page?.place !== place || page.generation !== generation) {
      page = MapPage.decode(this.read(state, place, size), level);
      page.place = place;
      page.generation = generation;
      this.keep(id, page);
    } else if (SELF_CHECK) {
      this.plain?.checkPage(state, place, size, page);
    }
    page.used = true;
    return page;
  }

  /** A cursor in the leaf that lies at a place, good until the next look-up in its pool. */
  leafAt(state: State, pool: Pool, first: number, place: Place, size: number): OpenLeaf {
    const generation = place === 0 ? 0 : this.generationAt(state, place);
    if (!this.leaves.find(pool, first, place, generation))
      this.leaves.take(pool, first, place, generation, this.read(state, place, size));
    return this.leaves.open[pool];
  }

  keep(id: SectorId, page: MapPage): void {
    this.#pages.set(id, page);
    if (this.bytes > this.budget.bytes) this.budget.ask(this.bytes - this.budget.bytes);
    this.trim();
  }

  /** A sweep spares, once, the pages that were used since the last. */
  trim(): void {
    const kept = this.bytes > this.budget.bytes ? (0.9 * this.budget.bytes) / PAGE_HEAP_BYTES : Infinity;
    while (this.#pages.size > kept) {
      for (const [oldId, old] of this.#pages) {
        if (this.#pages.size <= kept) break;
        if (!old.used) this.#pages.delete(oldId);
        old.used = false;
      }
    }
  }

  clear(): void {
    this.#pages.clear();
    this.leaves.close();
  }

  /** A low number from `from` on that the state's tree has free. The recent places are the caller's to check. */
  nextFree(state: State, pool: Pool, from: number): number {
    let number = from;
    for (;;) {
      const slot = slotOf(number);
      const free = this.#leaf(state, pool, number - slot).firstFree(slot);
      if (free < PAGE_SLOTS) return number - slot + free;
      number = this.#skipFullPages(state, pool, number - slot + PAGE_SLOTS);
    }
  }

  /** Where the free numbers that start at `from` end in the state's tree, or else where its leaf does. */
  endOfFreeRun(state: State, pool: Pool, from: number): number {
    const first = from - slotOf(from);
    const leaf = this.#leaf(state, pool, first);
    return first + (leaf.seek(slotOf(from)) || leaf.advance(PAGE_SLOTS - 1, 1) ? leaf.slot : PAGE_SLOTS);
  }

  #skipFullPages(state: State, pool: Pool, from: number): number {
    let number = from;
    for (let level = ROOT_LEVEL; level > 0; level--) {
      const counts = this.descend(state, pool, number, level)?.counts ?? [];
      const span = SLOT_SPANS[level];
      // A leaf is written again for each checkpoint in which it gains a sector, so a few free slots are not worth it.
      const full = level === 1 ? span - thresholds.idleSlots : span;
      for (let slot = Math.floor(number / span) % PAGE_SLOTS; counts[slot] >= full; slot++) {
        number += span - (number % span);
      }
    }
    return number;
  }

  #leaf(state: State, pool: Pool, first: number): LeafCursor {
    const root = state.tree.roots[pool];
    if (!root) return this.#nothing;
    const open = this.leaves.stillOpen(pool, first, root);
    if (open) return open;
    const index = first / PAGE_SLOTS;
    const slot = slotOf(index);
    let above = this.#pages.get(pageId(pool, 1, (index - slot) * PAGE_SLOTS));
    if (above?.foundUnder !== root) above = this.descend(state, pool, first, 1);
    if (!above) return this.#nothing;
    above.foundUnder = root;
    above.used = true;
    const leaf = this.leafAt(state, pool, first, above.places[slot], above.sizes[slot]);
    leaf.first = first;
    leaf.foundUnder = root;
    return leaf;
  }
}

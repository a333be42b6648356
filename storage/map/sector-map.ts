import { numberOf, type Pool, poolOf, type SectorId } from '../base/index.js';
import type { BlockCache } from '../cache/block-cache.js';
import { addressOf, BLOCK_SPAN, type BlockFormat, type Place } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { MapPage, PAGE_SLOTS, pageId, ROOT_LEVEL, SLOT_SPANS, slotOf } from '../format/map-page.js';
import type { State } from '../format/state.js';
import type { PlainReads } from './plain-reads.js';

const PAGE_HEAP_BYTES = 1550;

/** The payloads of the blocks that a writer has made, and that are not on the device yet. */
export interface Stage {
  staged(address: number, generation: number): { bytes: Buffer; start: number } | undefined;
}

/** Finds sectors, and free ids, in any state. Pages are cached by label, one version of each. */
export class SectorMap {
  /** The size of the sector that `locate` last found. */
  size = 0;
  /** Set while a batch is open, so that its own reads see its blocks. */
  stage: Stage | undefined = undefined;
  /** Only under `SELF_CHECK`. */
  plain: PlainReads | undefined;
  readonly #stagedReader: ByteReader;
  readonly #pages = new Map<number, MapPage>();
  readonly #maxPages: number;
  /** The leaf that was last asked for, as a scan does again and again. */
  #last: MapPage | undefined;
  constructor(
    name: string,
    readonly format: BlockFormat,
    readonly blocks: BlockCache,
    budget: number,
  ) {
    this.#stagedReader = new ByteReader(name);
    this.#maxPages = Math.max(2, Math.floor(budget / PAGE_HEAP_BYTES));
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
    if (SELF_CHECK) this.plain?.checkPlace(state, id, leaf?.places[slot] ?? 0, leaf?.sizes[slot] ?? 0);
    if (!leaf) return 0;
    this.size = leaf.sizes[slot];
    return leaf.places[slot];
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

  keep(id: SectorId, page: MapPage): void {
    // A sweep spares, once, the pages that were used since the last.
    const kept = this.#pages.size >= this.#maxPages ? this.#maxPages * 0.75 : Infinity;
    while (this.#pages.size > kept) {
      for (const [oldId, old] of this.#pages) {
        if (this.#pages.size <= kept) break;
        if (!old.used) this.#pages.delete(oldId);
        old.used = false;
      }
    }
    this.#pages.set(id, page);
  }

  clear(): void {
    this.#pages.clear();
    this.#last = undefined;
  }

  /** The first number from `from` on that the state's tree has free. The recent places are the caller's to check. */
  nextFree(state: State, pool: Pool, from: number): number {
    let number = from;
    for (;;) {
      const slot = slotOf(number);
      const leaf = this.#leaf(state, pool, number - slot);
      const free = leaf ? leaf.places.indexOf(0, slot) : slot;
      if (free >= 0) return number - slot + free;
      number = this.#skipFullPages(state, pool, number - slot + PAGE_SLOTS);
    }
  }

  /** Where the free numbers that start at `from` end in the state's tree, or else where its leaf does. */
  endOfFreeRun(state: State, pool: Pool, from: number): number {
    let slot = slotOf(from);
    const first = from - slot;
    const leaf = this.#leaf(state, pool, first);
    while (leaf && slot < PAGE_SLOTS && leaf.places[slot] === 0) slot++;
    return first + (leaf ? slot : PAGE_SLOTS);
  }

  #skipFullPages(state: State, pool: Pool, from: number): number {
    let number = from;
    for (let level = ROOT_LEVEL; level > 0; level--) {
      const counts = this.descend(state, pool, number, level)?.counts ?? [];
      const span = SLOT_SPANS[level];
      for (let slot = Math.floor(number / span) % PAGE_SLOTS; counts[slot] === span; slot++) {
        number += span - (number % span);
      }
    }
    return number;
  }

  #leaf(state: State, pool: Pool, first: number): MapPage | undefined {
    const root = state.tree.roots[pool];
    if (this.#last?.foundUnder === root && this.#last.first === first) return this.#last;
    let leaf = this.#pages.get(pageId(pool, 0, first));
    if (leaf?.foundUnder !== root) leaf = this.descend(state, pool, first, 0);
    if (!leaf) return undefined;
    this.#last = leaf;
    leaf.first = first;
    leaf.foundUnder = root;
    leaf.used = true;
    return leaf;
  }
}

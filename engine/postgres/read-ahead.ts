import type { Ref } from '../values.js';
import type { Cache, Caches, Node } from './cache.js';
import { FAR, NEAR, type Reach } from './queries.js';

const WALK_AFTER = 64;
const MAX_COMPANIONS = 512;
const ROWS_PER_COMPANION = 16;
/** A loop may pass over this many containers between two that it reads. */
const MAX_STRIDE = 8;
/** After one miss for this many of a container's entries, fetching them all is the cheaper way. */
const ENTRIES_PER_MISS = 32;
const MAX_ENTRIES_AT_ONCE = 50_000;

/** The containers to fetch, the missed one first, and how far to go below them. */
export interface Plan {
  ids: number[];
  reach: Reach;
}

/** Guesses from one reader's misses what it will read next. A wrong guess costs time, never a wrong answer. */
export class ReadAhead {
  /** Set while all under this container is being read. */
  subtree: number | undefined;
  /** Containers read whole since a single key was last missed. A long run of them is a walk of the tree. */
  wholeReads = 0;
  #pace = 0;

  constructor(private readonly caches: Caches) {}

  plan(cache: Cache, { id, kind }: Ref, byKey: boolean): Plan {
    if (byKey) this.wholeReads = 0;
    const walking = this.subtree !== undefined || this.wholeReads > WALK_AFTER;
    const node = cache.nodes.get(id);
    const size = node?.head?.size ?? 0;
    if (node && size > (walking ? FAR : NEAR).small) {
      const all = byKey && kind !== 'array' && this.#isWorthAll(node, size);
      return { ids: [id], reach: all ? { small: size, rows: size + NEAR.rows } : NEAR };
    }
    const ids = id === this.subtree ? [id] : [id, ...this.#companionsOf(cache, id, walking)];
    return { ids, reach: walking ? FAR : { ...NEAR, rows: NEAR.rows + (ids.length - 1) * ROWS_PER_COMPANION } };
  }

  #isWorthAll(node: Node, size: number): boolean {
    if (node.whole || ++node.misses * ENTRIES_PER_MISS <= size + FAR.small) return false;
    return size <= MAX_ENTRIES_AT_ONCE && this.caches.hasRoomFor(size);
  }

  /** The containers that were found just after a missed one. Their number doubles while the misses come in order. */
  #companionsOf(cache: Cache, id: number, walking: boolean): number[] {
    const { findings, index = 0 } = cache.seen.get(id) ?? {};
    if (!findings) return [];
    // A loop that has finished one page of a container goes on with the next at the same pace.
    if (this.#pace > 0 && findings.reached < 0 && index < MAX_STRIDE)
      Object.assign(findings, { reached: -1, companions: this.#pace });
    const inOrder = index > findings.reached && index <= findings.reached + MAX_STRIDE;
    findings.companions = inOrder ? Math.min(2 * findings.companions + 1, MAX_COMPANIONS) : 0;
    const wanted = walking ? MAX_COMPANIONS : findings.companions;
    const companions: number[] = [];
    let at = index;
    // It also passes over those that are cached already, so that the next miss of a loop is the very next one.
    for (const end = Math.min(findings.ids.length - 1, index + MAX_STRIDE * MAX_COMPANIONS); at < end; at++) {
      if (cache.nodes.get(findings.ids[at + 1])?.head) continue;
      if (companions.length === wanted) break;
      companions.push(findings.ids[at + 1]);
    }
    findings.reached = at;
    this.#pace = at === findings.ids.length - 1 ? findings.companions : 0;
    return companions;
  }
}

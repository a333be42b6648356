import { thresholds } from '../../contract/thresholds.js';
import { Ref, type Value } from '../../contract/values.js';
import { FAR, NEAR, type Reach } from '../tables/queries.js';
import type { Cache, Node, RowCaches } from './cache.js';
import { LoopAhead } from './loop-ahead.js';

/** What a walk may fetch before it has used any. */
const allowance = (): number => 4 * FAR.rows;

const MOST_LARGE = 256;
const KIN_LEVELS = 3;

/** The containers to fetch, the missed one first, and how far to go below them. */
export interface Plan {
  ids: number[];
  reach: Reach;
}

/** What is still missing of the record that a container belongs to, after a fetch that ended in the middle of it. */
function kinOf(cache: Cache, id: number): number[] {
  let top: Node | undefined;
  for (let level = 0; level < KIN_LEVELS; level++) {
    const parent = cache.seen.get(top?.id ?? id)?.parent;
    if (!parent?.whole || parent.children.length > thresholds.companionStride) break;
    top = parent;
  }
  const kin = [...(top?.children ?? [])];
  for (let at = 0; at < kin.length && kin.length < NEAR.small; at++)
    kin.push(...(cache.nodes.get(kin[at])?.children.slice(0, NEAR.small) ?? []));
  return kin.filter((other) => other !== id && !cache.nodes.get(other)?.head);
}

/** Guesses from one reader's misses what it will read next. A wrong guess costs time, never a wrong answer. */
export class ReadAhead {
  /** Set while all under this container is being read. */
  subtree: number | undefined;
  /** Containers read whole since a single key was last missed. A long run of them is a walk of the tree. */
  wholeReads = 0;
  #pace = 0;
  /** The rows that a walk may fetch on a guess. In a graph larger than the cache most guesses are wrong. */
  #credit = allowance();
  #foreseen: number[] = [];
  /** The records of the last query, remembered across commits. */
  #found: number[] = [];
  /** Containers that were too large to come whole, remembered across commits. */
  readonly #large = new Set<number>();
  readonly loop = new LoopAhead();

  constructor(readonly caches: RowCaches) {}

  foresee(refs: readonly Ref[]): void {
    // A walk in depth comes back to a long list after the short ones under it.
    if (refs.length > thresholds.companionStride) this.#foreseen = refs.map(({ id }) => id);
  }

  noteFound(records: readonly Value[]): void {
    this.#found = records.filter((record) => record instanceof Ref).map(({ id }) => id);
  }

  /** Notes that a container with so many entries was read whole. */
  used(entries: number): void {
    this.#credit = Math.min(allowance(), this.#credit + thresholds.fetchedPerUsed * (1 + entries));
  }

  fetched(rows: number): void {
    if (this.#isWalking) this.#credit = Math.max(0, this.#credit - rows);
  }

  get #isWalking(): boolean {
    return this.subtree !== undefined || this.wholeReads > thresholds.readsBeforeWalk;
  }

  isLarge(cache: Cache, id: number): boolean {
    const size = cache.nodes.get(id)?.head?.size;
    if (size === undefined) return this.#large.has(id);
    if (this.#large.size >= MOST_LARGE) this.#large.clear();
    if (size > NEAR.small) this.#large.add(id);
    else this.#large.delete(id);
    return size > NEAR.small;
  }

  plan(cache: Cache, { id, kind }: Ref, byKey: boolean): Plan {
    if (byKey) this.wholeReads = 0;
    const walking = this.#isWalking;
    const node = cache.nodes.get(id);
    const size = node?.head?.size ?? 0;
    if (node && size > (walking ? FAR : NEAR).small) {
      const all = byKey && kind !== 'array' && this.#isWorthAll(node, size);
      return { ids: [id], reach: all ? { small: size, rows: size + NEAR.rows } : NEAR };
    }
    const rows = Math.max(thresholds.rowsPerCompanion, Math.min(FAR.rows, this.#credit, this.caches.roomInRows));
    const most = walking ? Math.min(thresholds.companions, rows / thresholds.rowsPerWalked - 1) | 0 : undefined;
    const others =
      id === this.subtree
        ? []
        : (this.#foreseenAfter(cache, id, most) ?? this.#foundAfter(cache, id) ?? this.#companionsOf(cache, id, most));
    if (walking) return { ids: [id, ...others], reach: { ...FAR, rows } };
    const ids = [...new Set([id, ...kinOf(cache, id), ...others])];
    return { ids, reach: { ...NEAR, rows: NEAR.rows + (ids.length - 1) * thresholds.rowsPerCompanion } };
  }

  #foreseenAfter(cache: Cache, id: number, most: number | undefined): number[] | undefined {
    const at = most === undefined ? -1 : this.#foreseen.indexOf(id);
    if (at < 0) return undefined;
    return this.#foreseen.filter((next, place) => place > at && !cache.nodes.get(next)?.whole).slice(0, most);
  }

  #foundAfter(cache: Cache, id: number): number[] | undefined {
    const next = this.#found.indexOf(id) + 1;
    if (next === 0) return undefined;
    const most = Math.min(thresholds.companions, this.caches.roomInRows / thresholds.rowsPerCompanion);
    return this.#found.slice(next, next + most).filter((other) => !cache.nodes.get(other)?.whole);
  }

  #isWorthAll(node: Node, size: number): boolean {
    if (node.whole || ++node.misses * thresholds.entriesPerMiss <= size + FAR.small) return false;
    return size <= thresholds.entriesAtOnce && size < this.caches.roomInRows;
  }

  /** The containers that were found just after a missed one. Outside a walk, their number doubles while the misses come in order. */
  #companionsOf(cache: Cache, id: number, most: number | undefined): number[] {
    const { findings, index = 0, parent } = cache.seen.get(id) ?? {};
    if (!findings) return [];
    // What comes next is forgotten with the parent.
    if (parent) this.caches.favour(parent, 1);
    // A loop that has finished one page of a container goes on with the next at the same pace.
    if (this.#pace > 0 && findings.reached < 0 && index < thresholds.companionStride)
      Object.assign(findings, { reached: -1, companions: this.#pace });
    const inOrder = index > findings.reached && index <= findings.reached + thresholds.companionStride;
    findings.companions = inOrder ? Math.min(2 * findings.companions + 1, thresholds.companions) : 0;
    const wanted = most ?? findings.companions;
    const companions: number[] = [];
    let at = index;
    // It also passes over those that are cached already, so that the next miss of a loop is the very next one.
    for (
      const end = Math.min(findings.ids.length - 1, index + thresholds.companionStride * thresholds.companions);
      at < end;
      at++
    ) {
      if (cache.nodes.get(findings.ids[at + 1])?.head) continue;
      if (companions.length === wanted) break;
      companions.push(findings.ids[at + 1]);
    }
    findings.reached = at;
    this.#pace = at === findings.ids.length - 1 ? findings.companions : 0;
    return companions;
  }
}

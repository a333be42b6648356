import type { Ref } from '../values.js';
import { countLeading } from './bisect.js';
import type { Cache, Caches, Node } from './cache.js';
import { codeOf, type Span, within } from './codes.js';
import { stale } from './failures.js';
import type { Fields, Statement } from './protocol.js';
import * as queries from './queries.js';
import { type Head, type Row, type Summary, summarize, UNLOADED } from './rows.js';

/** Enough for a record and its children. */
const NEAR: queries.Reach = { small: 32, rows: 100 };
export const FAR: queries.Reach = { small: 1000, rows: 5000 };
const MAX_SIBLINGS = 512;
const ROWS_PER_SIBLING = 16;
const ELEMENTS_AHEAD = 256;
const CODES_PER_FETCH = 2000;
/** After one miss for this many of a container's entries, fetching them all is the cheaper way. */
const ENTRIES_PER_MISS = 32;
const MAX_ENTRIES_AT_ONCE = 50_000;

export interface Fetched {
  cache: Cache;
  results: Fields[][];
}

function loaded(row: Row | null | undefined, withValue: boolean): boolean {
  return !(withValue && row?.value === UNLOADED);
}

/** Committed rows: from the cache where it has them, else in one round trip that brings their surroundings too. */
export abstract class Source {
  /** Set while a whole subtree is being read. */
  readsAll = false;
  /** How many siblings the last miss took along, and the one that would be missed next in a loop over them all. */
  #run = { siblings: 0, next: 0 };

  constructor(protected readonly caches: Caches) {}

  /** Whether the catalog has an entry. */
  abstract hasCatalog(): boolean;
  /** The cache, if it may answer now. */
  protected abstract trusted(): Cache | undefined;
  protected abstract fetch(statements: Statement[], patient: boolean): Fetched;
  /** Called when the cache has answered. */
  protected served(): void {}

  head(ref: Ref): Head {
    const head = this.#cached(ref)?.head;
    if (head) return this.#hit(head);
    return this.#load(ref, [], false, undefined, (node) => node.head as Head);
  }

  row(ref: Ref, code: string, withValue: boolean): Row | undefined {
    const node = this.#cached(ref);
    const row = node?.rows.get(code);
    if (node && (node.whole || row !== undefined) && loaded(row, withValue)) return this.#hit(row ?? undefined);
    return this.#load(ref, [code], withValue, undefined, (found) => found.rows.get(code) ?? undefined);
  }

  /** `row` for an array. A loop over its indexes is served in runs. */
  element(ref: Ref, place: number, withValue: boolean): Row | undefined {
    const code = codeOf(place);
    const node = this.#cached(ref);
    if (node && !node.whole && !node.rows.has(code)) {
      const reverse = !node.rows.has(codeOf(place - 1));
      if (!reverse || node.rows.has(codeOf(place + 1))) {
        const first = reverse ? place + 1 - ELEMENTS_AHEAD : place;
        const span = { low: codeOf(first), high: codeOf(first + ELEMENTS_AHEAD) };
        this.scan(ref, { ...span, reverse, limit: ELEMENTS_AHEAD, offset: 0, withValues: false });
      }
    }
    return this.row(ref, code, withValue);
  }

  /** `row` for many codes, without their long values. */
  rows(ref: Ref, codes: readonly string[]): (Row | undefined)[] {
    if (codes.length === 1 || this.#cached(ref)?.whole) return codes.map((code) => this.row(ref, code, false));
    const rows: (Row | undefined)[] = [];
    for (let at = 0; at < codes.length; at += CODES_PER_FETCH) {
      const some = codes.slice(at, at + CODES_PER_FETCH);
      this.#load(ref, some, false, undefined, (node) => {
        for (const code of some) rows.push(node.rows.get(code) ?? undefined);
      });
    }
    return rows;
  }

  scan(ref: Ref, scan: queries.Scan): Row[] {
    return this.#select(ref, queries.scan(ref.id, scan), scan.withValues, (all) => {
      const [from, to] = [scan.low, scan.high].map((bound) => countLeading(all, (row) => row.code < bound));
      const { offset, limit } = scan;
      if (!scan.reverse) return all.slice(from + offset, Math.min(to, from + offset + limit));
      return all.slice(Math.max(from, to - offset - limit), Math.max(from, to - offset)).reverse();
    });
  }

  page(ref: Ref, after: number, limit: number, withValues: boolean): Row[] {
    return this.#select(ref, queries.page(ref.id, after, limit, withValues), withValues, (all) => {
      const from = countLeading(all, (row) => (row.position as number) <= after);
      return all.slice(from, from + limit);
    });
  }

  summary(ref: Ref, span: Span): Summary {
    const node = this.#cached(ref);
    if (node?.whole) return this.#hit(summarize(node.ordered().filter((row) => within(row.code, span))));
    const read = (_: Node, [[count, sum]]: Fields[]): Summary => ({ count: Number(count), sum: Number(sum) });
    return this.#load(ref, [], false, queries.summary(ref.id, span), read, true);
  }

  /** Throws `DEEP_STALE` unless all these containers exist. */
  assertExist(ids: readonly number[]): void {
    const cache = this.trusted();
    const unknown = ids.filter((id) => !cache?.seen.has(id) && !cache?.nodes.has(id));
    if (unknown.length < ids.length) this.served();
    if (unknown.length === 0) return;
    const [[[count]]] = this.fetch([queries.countContainers(unknown)], false).results;
    if (Number(count) !== unknown.length) throw stale(this.caches.name);
  }

  #cached(ref: Ref): Node | undefined {
    return this.trusted()?.nodes.get(ref.id);
  }

  #hit<Answer>(answer: Answer): Answer {
    this.served();
    return answer;
  }

  #select(ref: Ref, statement: Statement, withValues: boolean, pick: (all: Row[]) => Row[]): Row[] {
    const node = this.#cached(ref);
    const rows = node?.whole ? pick(node.ordered()) : undefined;
    if (rows?.every((row) => loaded(row, withValues))) return this.#hit(rows);
    return this.#load(ref, [], false, statement, ({ cache }, result) => result.map((fields) => cache.absorb(fields)));
  }

  /** Fetches a container with its rows at `codes`, and runs one `more` statement on the same state. */
  #load<Answer>(
    ref: Ref,
    codes: readonly string[],
    withValues: boolean,
    more: Statement | undefined,
    answer: (node: Node, result: Fields[]) => Answer,
    patient = false,
  ): Answer {
    const { ids, reach } = this.#plan(ref, codes.length === 1);
    const walk = queries.walk(ids, codes, withValues, reach);
    const { cache, results } = this.fetch(more ? [walk, more] : [walk], patient);
    try {
      cache.absorbWalk(results[0], reach.small, results[0].length === codes.length + reach.rows);
      const node = cache.nodes.get(ref.id);
      if (!node) throw stale(this.caches.name);
      for (const code of codes) cache.noteAbsent(node, code);
      return answer(node, results[1]);
    } finally {
      this.caches.trim();
    }
  }

  /** Chooses what to take along with a missed container. */
  #plan({ id, kind }: Ref, byKey: boolean): { ids: number[]; reach: queries.Reach } {
    const cache = this.trusted() ?? this.caches.latest;
    const node = cache.nodes.get(id);
    if (node?.head && node.head.size > (this.readsAll ? FAR : NEAR).small) {
      const { size } = node.head;
      const worthAll = byKey && kind !== 'array' && !node.whole && ++node.misses * ENTRIES_PER_MISS > size + FAR.small;
      const fits = size <= MAX_ENTRIES_AT_ONCE && this.caches.hasRoomFor(size);
      return { ids: [id], reach: worthAll && fits ? { small: size, rows: size + NEAR.rows } : NEAR };
    }
    const place = cache.seen.get(id);
    const looping = id === this.#run.next;
    const siblings = this.readsAll ? MAX_SIBLINGS : looping ? Math.min(2 * this.#run.siblings + 1, MAX_SIBLINGS) : 0;
    const following = place?.parent.children.slice(place.index + 1, place.index + 2 + siblings) ?? [];
    this.#run = { siblings, next: following[siblings] };
    const ids = [id, ...following.slice(0, siblings).filter((sibling) => !cache.nodes.get(sibling)?.whole)];
    return { ids, reach: this.readsAll ? FAR : { ...NEAR, rows: NEAR.rows + siblings * ROWS_PER_SIBLING } };
  }
}

import { countLeading } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Ref } from '../../contract/values.js';
import { codeOf, type Span, within } from '../tables/key-codes.js';
import * as queries from '../tables/queries.js';
import { type Head, type Row, type Summary, summarize, UNLOADED } from '../tables/rows.js';
import { stale } from '../wire/failures.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Cache, Node, RowCaches } from './cache.js';
import { ReadAhead } from './read-ahead.js';

export interface Fetched {
  cache: Cache;
  results: Fields[][];
}

function loaded(row: Row | null, withValue: boolean): boolean {
  return !(withValue && row?.value === UNLOADED);
}

/** Committed rows: from the cache where it has them, else in one round trip that brings their surroundings too. */
export abstract class RowSource {
  readonly readAhead: ReadAhead;

  constructor(protected readonly caches: RowCaches) {
    this.readAhead = new ReadAhead(caches);
  }

  /** Whether the catalog has an entry. */
  abstract hasCatalog(): boolean;
  /** The cache most likely to be right. Only `recall` may answer from it. */
  protected abstract likely(): Cache | undefined;
  /** What `look` finds in the cache, if that may answer now. */
  protected abstract recall<Answer>(look: (cache: Cache) => Answer | undefined): Answer | undefined;
  protected abstract fetch(statements: Statement[], patient: boolean): Fetched;

  head(ref: Ref): Head {
    const head = this.recall(({ nodes }) => nodes.get(ref.id)?.head);
    return head ?? this.#load(ref, [], false, undefined, (node) => node.head as Head);
  }

  row(ref: Ref, code: string, withValue: boolean): Row | undefined {
    const row = this.recall(({ nodes }) => {
      const node = nodes.get(ref.id);
      const found = node?.rows.get(code);
      if (found === undefined) return node?.whole ? null : undefined;
      return loaded(found, withValue) ? found : undefined;
    });
    if (row !== undefined) return row ?? undefined;
    return this.#load(ref, [code], withValue, undefined, (node) => node.rows.get(code) ?? undefined);
  }

  /** `row` for an array. A loop over its indexes is served in runs. */
  element(ref: Ref, place: number, withValue: boolean): Row | undefined {
    const code = codeOf(place);
    const node = this.likely()?.nodes.get(ref.id);
    if (node && !node.whole && !node.rows.has(code)) {
      const reverse = !node.rows.has(codeOf(place - 1));
      if (!reverse || node.rows.has(codeOf(place + 1))) {
        const first = reverse ? place + 1 - thresholds.elementsAhead : place;
        const span = { low: codeOf(first), high: codeOf(first + thresholds.elementsAhead) };
        this.scan(ref, { ...span, reverse, limit: thresholds.elementsAhead, offset: 0, withValues: false });
      }
    }
    return this.row(ref, code, withValue);
  }

  /** `row` for many codes, without their long values. */
  rows(ref: Ref, codes: readonly string[]): (Row | undefined)[] {
    if (codes.length === 1) return [this.row(ref, codes[0], false)];
    const known = this.recall(({ nodes }) => {
      const node = nodes.get(ref.id);
      if (!node?.whole && !codes.every((code) => node?.rows.has(code))) return undefined;
      return codes.map((code) => node?.rows.get(code) ?? undefined);
    });
    if (known) return known;
    const rows: (Row | undefined)[] = [];
    for (let at = 0; at < codes.length; at += thresholds.keysPerFetch) {
      const some = codes.slice(at, at + thresholds.keysPerFetch);
      this.#load(ref, some, false, undefined, (node) => {
        for (const code of some) rows.push(node.rows.get(code) ?? undefined);
      });
    }
    return rows;
  }

  scan(ref: Ref, scan: queries.Scan): Row[] {
    const statement = (): Statement => queries.scan(ref.id, scan);
    return this.#select(ref, statement, scan.withValues, (all) => {
      const [from, to] = [scan.low, scan.high].map((bound) => countLeading(all, (row) => row.code < bound));
      const { offset, limit } = scan;
      if (!scan.reverse) return all.slice(from + offset, Math.min(to, from + offset + limit));
      return all.slice(Math.max(from, to - offset - limit), Math.max(from, to - offset)).reverse();
    });
  }

  page(ref: Ref, after: number, limit: number, withValues: boolean): Row[] {
    const statement = (): Statement => queries.page(ref.id, after, limit, withValues);
    return this.#select(ref, statement, withValues, (all) => {
      const from = countLeading(all, (row) => (row.position as number) <= after);
      return all.slice(from, from + limit);
    });
  }

  summary(ref: Ref, span: Span): Summary {
    const known = this.#fromWhole(ref, (node) => summarize(node.ordered().filter((row) => within(row.code, span))));
    if (known) return known;
    const read = (_: Node, [[count, sum]]: Fields[]): Summary => ({ count: Number(count), sum: Number(sum) });
    return this.#load(ref, [], false, queries.summary(ref.id, span), read, true);
  }

  /** The result of a query on this state that the cache can't answer. */
  uncached(query: Statement): Fields[] {
    return this.fetch([query], true).results[0];
  }

  /** Throws `DEEP_STALE` unless all these containers exist. */
  assertExist(refs: readonly Ref[]): void {
    const ids = refs.map(({ id }) => id);
    if (this.recall(({ seen, nodes }) => ids.every((id) => seen.has(id) || nodes.has(id)) || undefined)) return;
    const [[[count]]] = this.fetch([queries.countContainers(ids)], false).results;
    if (Number(count) !== ids.length) for (const ref of refs) this.head(ref);
  }

  #fromWhole<Answer>(ref: Ref, look: (node: Node) => Answer | undefined): Answer | undefined {
    return this.recall(({ nodes }) => {
      const node = nodes.get(ref.id);
      return node?.whole ? look(node) : undefined;
    });
  }

  #select(ref: Ref, statement: () => Statement, withValues: boolean, pick: (all: Row[]) => Row[]): Row[] {
    const known = this.#fromWhole(ref, (node) => {
      const rows = pick(node.ordered());
      return rows.every((row) => loaded(row, withValues)) ? rows : undefined;
    });
    const absorb = ({ cache }: Node, result: Fields[]): Row[] => result.map((fields) => cache.absorb(fields));
    return known ?? this.#load(ref, [], false, statement(), absorb);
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
    const likely = this.likely() ?? this.caches.latest;
    const { ids, reach } = this.readAhead.plan(likely, ref, codes.length === 1);
    const known = likely.nodes.get(ref.id)?.head !== undefined;
    const lean = known && reach === queries.NEAR && codes.length === 1 && queries.isShort(codes[0]);
    const walk = lean ? queries.record(ref.id, codes[0], withValues) : queries.walk(ids, codes, withValues, reach);
    const { cache, results } = this.fetch(more ? [walk, more] : [walk], patient);
    this.readAhead.fetched(results[0].length);
    // The container existed in an earlier state. Whether it does in this one takes the full query.
    if (lean && cache !== likely && results[0].length === 0) return this.#load(ref, codes, withValues, more, answer);
    try {
      cache.absorbWalk(results[0], reach.small, results[0].length === codes.length + reach.rows);
      const node = cache.nodes.get(ref.id);
      if (!node) throw stale(this.caches.name, ref);
      for (const code of codes) cache.noteAbsent(node, code);
      return answer(node, results[1]);
    } finally {
      this.caches.trim();
    }
  }
}

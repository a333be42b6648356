import { countLeading } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Ref } from '../../contract/values.js';
import { codeOf, type Span, within } from '../tables/key-codes.js';
import * as queries from '../tables/queries.js';
import { type Head, type Row, type Summary, summarize, UNLOADED } from '../tables/rows.js';
import type { Call } from '../wire/call.js';
import { stale } from '../wire/failures.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Cache, Node, RowCaches } from './cache.js';
import { type Plan, ReadAhead } from './read-ahead.js';

export interface Fetched {
  cache: Cache;
  results: Fields[][];
}

/** A fetch on its way. */
export interface Later {
  call: Call<Fields[][]>;
  receive(results: Fields[][]): Fetched;
}

interface Query {
  statement: Statement;
  /** Missing unless it is one walk. */
  reach?: queries.Reach;
}

export function absorbTops(cache: Cache, result: Fields[]): void {
  cache.absorbWalk(result, queries.TOPS.small, result.length === queries.TOPS.rows);
}

function loaded(row: Row | null, withValue: boolean): boolean {
  return !(withValue && row?.value === UNLOADED);
}

/** Committed rows: from the cache where it has them, else in one round trip that brings their surroundings too. */
export abstract class RowSource {
  readonly readAhead: ReadAhead;

  constructor(readonly caches: RowCaches) {
    this.readAhead = new ReadAhead(caches);
  }

  /** Whether the catalog has an entry. */
  abstract hasCatalog(): boolean;
  /** The cache most likely to be right. Only `recall` may answer from it. */
  protected abstract likely(): Cache | undefined;
  /** What `look` finds in the cache, if that may answer now. With `isSmall`, fetching it again is no dearer than asking. */
  protected abstract recall<Answer>(look: (cache: Cache) => Answer | undefined, isSmall?: boolean): Answer | undefined;
  protected abstract fetch(statements: Statement[], patient: boolean): Fetched;

  head(ref: Ref): Head {
    const look = ({ nodes }: Cache): Head | undefined => nodes.get(ref.id)?.head;
    return this.recall(look, true) ?? this.#point(ref, [], false, look);
  }

  row(ref: Ref, code: string, withValue: boolean): Row | undefined {
    const look = ({ nodes }: Cache): Row | null | undefined => {
      const node = nodes.get(ref.id);
      const found = node?.rows.get(code);
      if (found === undefined) return node?.whole ? null : undefined;
      return loaded(found, withValue) ? found : undefined;
    };
    const known = this.recall(look, true);
    const row = known === undefined ? this.#point(ref, [code], withValue, look) : known;
    this.readAhead.loop.note(ref, row);
    return row ?? undefined;
  }

  /** `row` for an array. A loop over its indexes is served in runs. */
  element(ref: Ref, place: number, withValue: boolean): Row | undefined {
    const code = codeOf(place);
    const node = this.likely()?.nodes.get(ref.id);
    const isMissing = !node?.whole && !node?.rows.has(code);
    const run = isMissing && this.readAhead.loop.plan(ref.id, place, node, this.caches.roomInRows);
    if (run) {
      if (node) this.caches.favour(node, 1 / 4);
      const { cache, results } = this.fetch([queries.run(ref.id, run)], false);
      cache.absorbRecords(results[0], [ref.id], {
        small: queries.RECORD.small,
        rows: Math.min(run.rowsEach, run.rows),
      });
      const array = results[0].length < run.rows ? cache.nodes.get(ref.id) : undefined;
      for (let at = 0; array && at < run.count; at++) cache.noteAbsent(array, codeOf(run.first + at));
      this.caches.trim();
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
    return this.ask([query]).results[0];
  }

  /** The same for several, whose rows may go into the cache. */
  ask(statements: Statement[]): Fetched {
    return this.fetch(statements, true);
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
    this.readAhead.loop.note(ref);
    const known = this.#fromWhole(ref, (node) => {
      const rows = pick(node.ordered());
      return rows.every((row) => loaded(row, withValues)) ? rows : undefined;
    });
    const absorb = ({ cache }: Node, result: Fields[]): Row[] => result.map((fields) => cache.absorb(fields));
    return known ?? this.#load(ref, [], false, statement(), absorb);
  }

  /** Fetches a head or one row. If the cache has it and is merely in doubt, one trip confirms or replaces it. */
  #point<Answer>(ref: Ref, codes: string[], withValue: boolean, look: (cache: Cache) => Answer | undefined): Answer {
    const likely = this.likely();
    const answer = ({ cache }: Node): Answer => look(cache) as Answer;
    if (!likely?.state || look(likely) === undefined) return this.#load(ref, codes, withValue, undefined, answer);
    const query = this.#query(likely, ref, codes, withValue, { ids: [ref.id], reach: queries.NEAR });
    const { cache, results } = this.fetch([likely.state.unlessSame(query.statement)], false);
    const confirmed = cache === likely ? look(cache) : undefined;
    if (confirmed !== undefined) return confirmed;
    if (results[0].length === 0) return this.#load(ref, codes, withValue, undefined, answer);
    return this.#absorb(ref, codes, query, { cache, results }, answer);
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
    const query = this.#query(likely, ref, codes, withValues, this.readAhead.plan(likely, ref, codes.length === 1));
    const fetched = this.fetch(more ? [query.statement, more] : [query.statement], patient);
    this.readAhead.fetched(fetched.results[0].length);
    return this.#absorb(ref, codes, query, fetched, answer);
  }

  #query(likely: Cache, { id }: Ref, codes: readonly string[], withValues: boolean, { ids, reach }: Plan): Query {
    if (codes.length === 1 && reach.small === queries.NEAR.small && this.readAhead.isLarge(likely, id))
      return { statement: queries.record(id, codes[0], withValues) };
    return { statement: queries.walk(ids, codes, withValues, reach), reach };
  }

  #absorb<Answer>(
    ref: Ref,
    codes: readonly string[],
    { reach }: Query,
    { cache, results }: Fetched,
    answer: (node: Node, result: Fields[]) => Answer,
  ): Answer {
    try {
      if (reach) cache.absorbWalk(results[0], reach.small, results[0].length === codes.length + reach.rows);
      else cache.absorbRecords(results[0], [ref.id], queries.RECORD);
      const node = cache.nodes.get(ref.id);
      if (!node) throw stale(this.caches.name, ref);
      for (const code of codes) cache.noteAbsent(node, code);
      return answer(node, results[1]);
    } finally {
      this.caches.trim();
    }
  }
}

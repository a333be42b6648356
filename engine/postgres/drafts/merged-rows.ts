import { countLeading } from '../../../storage/base/index.js';
import type { Ref } from '../../contract/values.js';
import type { RowSource } from '../reads/row-source.js';
import { after, codeOf, EVERYTHING, type Span, within } from '../tables/key-codes.js';
import { type Row, summarize } from '../tables/rows.js';
import { type Draft, type Patch, sortKey } from './draft.js';
import type { Measure, ReadSet } from './read-set.js';

/** The next `limit` stored rows after `last`, or from the start. */
type StoredRows = (last: Row | undefined, limit: number) => Row[];

/** Rows as a transaction sees them: the stored ones under its draft. It notes what it reads in `reads`. */
export class MergedRows {
  constructor(
    readonly source: RowSource,
    readonly draft: Draft,
    /** None is needed where nobody else can write, or nothing will be written. */
    readonly reads: ReadSet | undefined,
  ) {}

  className(ref: Ref): string | undefined {
    return (this.#patch(ref)?.created ?? this.source.head(ref)).className;
  }

  isShared(ref: Ref): boolean {
    return this.draft.linked.has(ref.id) || (!this.#patch(ref)?.created && this.source.head(ref).shared);
  }

  measure(ref: Ref, measure: 'size' | 'origin'): number {
    if (measure === 'size') this.placeTail(ref);
    return this.#measureWithoutTail(ref, measure);
  }

  /** An array's length, on which the transaction does not come to depend. */
  likelySize(ref: Ref): number {
    const patch = this.#patch(ref);
    return (patch ? patch.size + patch.tail.length : 0) + (patch?.created ? 0 : this.source.head(ref).size);
  }

  /** Gives appended elements their places, which reads where the array ends. Returns whether there were any. */
  placeTail(ref: Ref): boolean {
    const patch = this.#patch(ref);
    if (!patch?.tail.length) return false;
    this.draft.placeTail(patch, this.#measureWithoutTail(ref, 'origin') + this.#measureWithoutTail(ref, 'size'));
    return true;
  }

  /** With `need` 'presence' the transaction depends on no more than that; 'row' also covers a write to it. */
  row(ref: Ref, code: string, need: 'presence' | 'row' | 'value', place?: number): Row | undefined {
    const row = this.#placedRow(ref, code, need, place);
    return row || !this.placeTail(ref) ? row : this.#placedRow(ref, code, need, place);
  }

  #placedRow(ref: Ref, code: string, need: 'presence' | 'row' | 'value', place?: number): Row | undefined {
    const patch = this.#patch(ref);
    const change = patch?.changes.get(code);
    if (change || patch?.hidesStored) return change?.row;
    const withValue = need === 'value';
    const row =
      place === undefined ? this.source.row(ref, code, withValue) : this.source.element(ref, place, withValue);
    this.reads?.point(ref, code, need === 'presence' ? { count: row ? 1 : 0 } : { sum: row?.revision ?? 0 });
    return row;
  }

  /** The stored rows at many codes, whatever the draft has done to them. */
  storedRows(ref: Ref, codes: readonly string[]): (Row | undefined)[] {
    if (this.#patch(ref)?.hidesStored) return [];
    const rows = this.source.rows(ref, codes);
    for (const [at, code] of codes.entries()) this.reads?.point(ref, code, { sum: rows[at]?.revision ?? 0 });
    return rows;
  }

  /** An array's or sorted map's rows. The transaction depends on the span only as far as the last row returned. */
  scan(ref: Ref, span: Span, reverse: boolean, limit: number, withValues: boolean): Row[] {
    if (limit <= 0) return [];
    const beyond = (last: Row | undefined): Span =>
      !last ? span : reverse ? { low: span.low, high: last.code } : { low: after(last.code), high: span.high };
    const stored: StoredRows = (last, some) =>
      this.source.scan(ref, { ...beyond(last), reverse, limit: some, offset: 0, withValues });
    const { rows, seen, skipped } = this.#merge(ref, span, reverse, limit, stored);
    if (seen && this.reads) {
      const covered = { ...beyond(skipped) };
      if (rows.length === limit && reverse) covered.low = rows[limit - 1].code;
      else if (rows.length === limit) covered.high = after(rows[limit - 1].code);
      this.reads.span({ id: ref.id, kind: ref.kind, ...covered, sum: summarize(seen).sum });
    }
    return rows;
  }

  /** A hash's, map's or set's rows. With values, it must be asked for all of them. */
  page(ref: Ref, position: number, limit: number, withValues: boolean): Row[] {
    const span = { low: after(codeOf(position)), high: EVERYTHING.high };
    const stored: StoredRows = (last, some) => this.source.page(ref, last?.position ?? position, some, withValues);
    const { rows, seen } = this.#merge(ref, span, false, limit, stored);
    if (seen && this.reads) {
      if (withValues) this.reads.span({ id: ref.id, kind: ref.kind, ...EVERYTHING, sum: summarize(seen).sum });
      else this.#storedMeasure(ref, 'changes');
    }
    return rows;
  }

  count(ref: Ref, span: Span): number {
    if (span.low === EVERYTHING.low && span.high === EVERYTHING.high) return this.measure(ref, 'size');
    const patch = this.#patch(ref);
    let count = patch?.hidesStored ? 0 : this.source.summary(ref, span).count;
    if (!patch?.hidesStored) this.reads?.span({ id: ref.id, kind: ref.kind, ...span, count });
    for (const [code, { row, before }] of patch?.changes ?? []) {
      if (within(code, span)) count += (row ? 1 : 0) - (before ? 1 : 0);
    }
    return count;
  }

  /** A sorted map's row with `index` rows before it. */
  rowAt(ref: Ref, index: number): Row | undefined {
    if (index < 0 || index >= this.measure(ref, 'size')) return undefined;
    const patch = this.#patch(ref);
    if (patch?.hidesStored) return patch.ordered()[index].row;
    // Each change moves a stored row by at most one, so the server can skip nearly all the way.
    const offset = Math.max(0, index - (patch?.changes.size ?? 0));
    const [pivot] = this.source.scan(ref, { ...EVERYTHING, reverse: false, limit: 1, offset, withValues: false });
    const low = offset > 0 && pivot ? pivot.code : EVERYTHING.low;
    const rest = index - this.count(ref, { low: EVERYTHING.low, high: low });
    return this.scan(ref, { low, high: EVERYTHING.high }, false, rest + 1, true)[rest];
  }

  /** Makes the transaction depend on every stored row of a container, without fetching them. */
  dependOnAll(ref: Ref): void {
    if (this.#patch(ref)?.hidesStored) return;
    this.reads?.span({ id: ref.id, kind: ref.kind, ...EVERYTHING, sum: this.source.summary(ref, EVERYTHING).sum });
  }

  #patch(ref: Ref): Patch | undefined {
    return this.draft.patches.get(ref.id);
  }

  #measureWithoutTail(ref: Ref, measure: 'size' | 'origin'): number {
    const patch = this.#patch(ref);
    return (patch?.[measure] ?? 0) + (patch?.created ? 0 : this.#storedMeasure(ref, measure));
  }

  #storedMeasure(ref: Ref, measure: Measure): number {
    const head = this.source.head(ref);
    this.reads?.head(ref, head, measure);
    return head[measure];
  }

  /**
   * The first `limit` rows whose sort keys lie in `span`. `seen` are the stored rows that this passed, hidden ones
   * too, after `skipped`, up to which an earlier scan has accounted for them.
   */
  #merge(ref: Ref, span: Span, reverse: boolean, limit: number, stored: StoredRows): Merged {
    const patch = this.#patch(ref);
    if (!patch) {
      const rows = stored(undefined, limit);
      return { rows, seen: rows };
    }
    const ordered = patch.ordered();
    const [from, to] = [span.low, span.high].map((bound) => countLeading(ordered, ({ key }) => key < bound));
    const own = reverse
      ? ordered.slice(Math.max(from, to - limit), to).reverse()
      : ordered.slice(from, Math.min(to, from + limit));
    if (patch.hidesStored) return { rows: own.map(({ row }) => row) };

    const start = `${reverse} ${span.low} ${span.high}`;
    const skipped = limit < Number.POSITIVE_INFINITY && patch.skip?.start === start ? patch.skip.resume : undefined;
    const rows: Row[] = [];
    const seen: Row[] = [];
    let next = 0;
    let leading = true;
    for (const row of storedFrom(stored, skipped, limit)) {
      const key = sortKey(row);
      while (rows.length < limit && next < own.length && (reverse ? own[next].key > key : own[next].key < key)) {
        rows.push(own[next++].row);
      }
      if (rows.length === limit) break;
      seen.push(row);
      leading &&= patch.changes.has(row.code);
      if (leading) patch.skip = { start, resume: row };
      if (!patch.changes.has(row.code)) rows.push(row);
      if (rows.length === limit) break;
    }
    while (rows.length < limit && next < own.length) rows.push(own[next++].row);
    return { rows, seen, skipped };
  }
}

interface Merged {
  rows: Row[];
  seen?: Row[];
  skipped?: Row;
}

/** Stored rows in growing batches, since any number of them may be hidden. */
function* storedFrom(stored: StoredRows, skipped: Row | undefined, limit: number): Iterable<Row> {
  for (let last = skipped, some = limit + 1; ; some *= 2) {
    const batch = stored(last, some);
    yield* batch;
    if (batch.length < some) return;
    last = batch[some - 1];
  }
}

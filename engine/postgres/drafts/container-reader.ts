import { type KeyPath, locate } from '../../contract/ancestry.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, type Element, Hole, type Key, Ref, type Value } from '../../contract/values.js';
import type { Contents, Entries, KeyRange, Page, Reader } from '../../contract/view.js';
import type { IdBlocks } from '../tables/id-blocks.js';
import { codeOf, spanOf } from '../tables/key-codes.js';
import { type Row, UNLOADED } from '../tables/rows.js';
import { CATALOG, ROOT_ID } from '../tables/schema.js';
import { stale } from '../wire/failures.js';
import { RowAncestry } from './ancestry.js';
import type { MergedRows } from './merged-rows.js';

const ALL = Number.POSITIVE_INFINITY;

function entriesOf(rows: readonly Row[]): Entries {
  return { keys: rows.map((row) => row.key), values: rows.map((row) => row.value as Value) };
}

/** Containers as the engine's readers know them, made of rows. */
export class ContainerReader implements Reader {
  constructor(
    readonly merged: MergedRows,
    protected readonly idBlocks: IdBlocks,
    protected readonly name: string,
  ) {}

  get(ref: Ref, key: Key): Value | Absent {
    const row = this.#find(ref, key, 'value');
    if (row?.value instanceof Ref) this.merged.reads?.reached(row.value, ref, key);
    return row ? (row.value as Value) : ABSENT;
  }

  has(ref: Ref, key: Key): boolean {
    return this.#find(ref, key, 'presence') !== undefined;
  }

  size(ref: Ref): number {
    return this.merged.measure(this.checked(ref), 'size');
  }

  className(ref: Ref): string | undefined {
    return this.merged.className(this.checked(ref));
  }

  contents(ref: Ref): Contents {
    const { merged } = this;
    merged.source.readAhead.wholeReads++;
    let entries: Pick<Contents, 'keys' | 'values'>;
    if (ref.kind === 'array') entries = { keys: [], values: this.slice(ref, 0, ALL) };
    else if (ref.kind === 'sorted') entries = this.range(ref, {}, ALL);
    else entries = entriesOf(merged.page(this.checked(ref), -1, ALL, true));
    merged.source.readAhead.used(entries.values.length);
    return { className: merged.className(ref), ...entries, shared: merged.isShared(ref) };
  }

  locate(ref: Ref): KeyPath | boolean {
    return locate(new RowAncestry(this.merged, this.name), ROOT_ID, this.checked(ref).id);
  }

  parents(refs: readonly Ref[]): Ref[][] {
    return new RowAncestry(this.merged, this.name).parents(refs.map((ref) => this.checked(ref).id));
  }

  page(ref: Ref, after: number, limit: number): Page {
    this.merged.draft.paged = true;
    const rows = this.merged.page(this.checked(ref), this.idBlocks.current(after), limit, false);
    // A transaction that lists keys must not come to depend on their values.
    const values = this.merged.reads ? undefined : rows.map(({ value }) => (value === UNLOADED ? ABSENT : value));
    return { keys: rows.map((row) => row.key), positions: rows.map((row) => row.position as number), values };
  }

  slice(ref: Ref, start: number, end: number): Element[] {
    const count = Math.min(end, this.size(ref)) - start;
    if (count <= 0) return [];
    let place = this.merged.measure(ref, 'origin') + start;
    const stop = place + count;
    const elements: Element[] = [];
    for (const row of this.between(ref, place, stop, true)) {
      if ((row.key as number) > place) elements.push(new Hole((row.key as number) - place));
      elements.push(row.value as Value);
      place = (row.key as number) + 1;
    }
    if (place < stop) elements.push(new Hole(stop - place));
    return elements;
  }

  range(ref: Ref, range: KeyRange, limit: number): Entries {
    return entriesOf(this.merged.scan(this.checked(ref), spanOf(range), range.reverse ?? false, limit, true));
  }

  count(ref: Ref, range: KeyRange): number {
    return this.merged.count(this.checked(ref), spanOf(range));
  }

  entryAt(ref: Ref, index: number): Entries {
    const row = this.merged.rowAt(this.checked(ref), index);
    return entriesOf(row ? [row] : []);
  }

  /** Fetches entries in batches, ahead of a look-up of each. The transaction does not yet depend on them. */
  anticipate(ref: Ref, keys: readonly Key[]): void {
    const { source, draft } = this.merged;
    if (keys.length > 1 && !draft.patches.get(ref.id)?.hidesStored) source.rows(this.checked(ref), keys.map(codeOf));
  }

  hasCatalog(): boolean {
    const { source, draft, reads } = this.merged;
    if (draft.patches.has(CATALOG.id)) return this.size(CATALOG) > 0;
    if (source.hasCatalog()) return true;
    if (reads) reads.catalogIsEmpty = true;
    return false;
  }

  /** Ids are never reused, so every container's stamp is 0. */
  protected checked(ref: Ref): Ref {
    if (ref.stamp !== 0) throw stale(this.name);
    return ref;
  }

  /** The key under which an entry is stored: for an array, its place. */
  protected storedKey(ref: Ref, key: Key): Key {
    return this.checked(ref).kind === 'array' ? this.merged.measure(ref, 'origin') + (key as number) : key;
  }

  /** An array's rows from one place up to another. */
  protected between(ref: Ref, from: number, to: number, withValues: boolean): Row[] {
    if (to - from > thresholds.lookedUpElements)
      return this.merged.scan(ref, { low: codeOf(from), high: codeOf(to) }, false, ALL, withValues);
    const rows: Row[] = [];
    for (let place = from; place < to; place++) {
      const row = this.merged.row(ref, codeOf(place), withValues ? 'value' : 'row', place);
      if (row) rows.push(row);
    }
    return rows;
  }

  #find(ref: Ref, key: Key, need: 'presence' | 'value'): Row | undefined {
    const stored = this.storedKey(ref, key);
    return this.merged.row(ref, codeOf(stored), need, ref.kind === 'array' ? (stored as number) : undefined);
  }
}

import { compareKeys, HIGHEST } from '../../engine/contract/key-order.js';
import { type Key, Ref, type Value } from '../../engine/contract/values.js';
import type { Bound, Entries, KeyRange, View } from '../../engine/contract/view.js';
import type { Definition } from '../../engine/indexes/catalog/catalog.js';
import { keysInCollection } from '../../engine/indexes/catalog/record-keys.js';
import { type EntryKey, valueRange } from '../../engine/indexes/entries.js';
import { hasCode } from '../../storage/base/index.js';
import type { ObjectHandle } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { Epoch } from '../sorted/epoch.js';
import { copyKey } from '../sorted/keys.js';
import { type RangeOptions, select } from '../sorted/range-options.js';
import { Scan } from '../sorted/scan.js';
import { shown } from '../values/arguments.js';
import { definitionNamed, storedForm } from './lookup.js';

type IndexScalar = null | boolean | number | bigint | Date | string | Uint8Array;

/** What an index can hold. An array is one compound value, unless the index is `multi`. */
export type IndexValue = IndexScalar | readonly IndexScalar[];

/** A stored index. Records come in the order of their values, then of their keys or, without keys, of their arrival. */
export interface Index<R = unknown, K = string> {
  /** The name that it was created with. */
  readonly name: string;
  /** The first record with this value. */
  get(value: IndexValue): R | undefined;
  /** All records with this value. */
  getAll(value: IndexValue): R[];
  /** The keys of all records with this value. An array is searched for their positions. */
  keys(value: IndexValue): K[];
  /** `[value, record]` pairs, read lazily. Writing during the loop is safe. */
  range(options?: RangeOptions<IndexValue>): IterableIterator<[IndexValue, R]>;
  /** How many records have this value; with no argument, how many entries there are. Reads no record. */
  count(value?: IndexValue): number;
}

const NO_ENTRIES: Entries = { keys: [], values: [] };
const ALL = Number.MAX_SAFE_INTEGER;
const AFTER_NULL: Bound = { key: null, inclusive: false };

/** It holds only a name, and finds the index anew in whatever state each call sees. */
export class StoredIndex<R> implements Index<R, unknown> {
  readonly name: string;
  readonly #scope: Scope;

  constructor(scope: Scope, name: string) {
    this.name = name;
    this.#scope = scope;
  }

  get(value: IndexValue): R | undefined {
    const scope = this.#scope;
    const sought = storedForm(scope, value);
    return this.#read((view, { entries }) => {
      if (sought === undefined) return undefined;
      const handle = scope.handles.handleFor(entries) as ObjectHandle;
      const isText = typeof sought === 'string';
      const known = isText ? scope.recall(view, handle, sought) : undefined;
      if (known !== undefined) return known;
      const { values } = view.range(entries, valueRange(sought), 1);
      if (values.length === 0) return undefined;
      return isText ? scope.wrapAndRemember(view, handle, sought, values[0]) : scope.wrap(values[0]);
    }) as R | undefined;
  }

  getAll(value: IndexValue): R[] {
    return this.#matches(value).values.map((record) => this.#scope.wrap(record) as R);
  }

  keys(value: IndexValue): unknown[] {
    const scope = this.#scope;
    const view = scope.view();
    const index = definitionNamed(scope, view, this.name);
    const recordKeysIn = ({ keys }: Entries): Key[] => keys.map((entry) => (entry as EntryKey)[1]);
    if (index.source.ref?.kind === 'hash')
      return recordKeysIn(this.#matches(value)).map((key) => scope.fetchKey(String(key)));
    const keys = scope.consistent(view, () => {
      const matches = this.#matches(value);
      return keysInCollection(view, definitionNamed(scope, view, this.name), recordKeysIn(matches), matches.values);
    });
    return keys.map((key) => (key instanceof Ref ? scope.wrap(key) : copyKey(key)));
  }

  count(...value: [IndexValue?]): number {
    if (value.length === 0) return this.#read((view, index) => view.size(index.entries));
    const sought = storedForm(this.#scope, value[0]);
    return this.#read((view, index) => (sought === undefined ? 0 : view.count(index.entries, valueRange(sought))));
  }

  range(options: RangeOptions<IndexValue> = {}): IterableIterator<[IndexValue, R]> {
    const scope = this.#scope;
    const { lower, upper, reverse, limit } = select(options, compareKeys, (bound) => this.#bound(bound));
    // null sorts first, but an age of null is not "under 18".
    const from = lower ?? (upper && upper.key !== null ? AFTER_NULL : undefined);
    const selection = { lower: entryBound(from, false), upper: entryBound(upper, true), reverse, limit };
    const changes = new Epoch(scope);
    const source = {
      epoch: (): number => changes.now(),
      read: (range: KeyRange, size: number): Entries =>
        this.#read((view, index) => view.range(index.entries, range, size)),
    };
    return new Scan(source, selection, (entry, record): [IndexValue, R] => {
      const [value] = entry as EntryKey;
      const fetched = Array.isArray(value) ? value.map((part) => scope.wrap(part)) : scope.wrap(value as Value);
      return [fetched as IndexValue, scope.wrap(record as Value) as R];
    });
  }

  #bound(bound: unknown): Key {
    const key = storedForm(this.#scope, bound);
    if (key !== undefined) return key;
    throw new TypeError(
      `range: no index can hold ${shown(bound)}. Use null, a boolean, number, bigint, date, string or bytes, ` +
        'or an array of those.',
    );
  }

  #matches(value: unknown): Entries {
    const sought = storedForm(this.#scope, value);
    return this.#read((view, index) =>
      sought === undefined ? NO_ENTRIES : view.range(index.entries, valueRange(sought), ALL),
    );
  }

  /** `read` is a single call to the view, so it sees one version without the cost of pinning one. */
  #read<Result>(read: (view: View, index: Definition) => Result): Result {
    const view = this.#scope.view();
    try {
      return read(view, definitionNamed(this.#scope, view, this.name));
    } catch (error) {
      // Another process dropped the index between the two steps.
      if (!hasCode(error, 'DEEP_STALE')) throw error;
      return this.#scope.consistent(view, () => read(view, definitionNamed(this.#scope, view, this.name)));
    }
  }
}

/** Turns a bound on values into one on `[value, record key]`. No entry equals it, so it may as well be exclusive. */
function entryBound(bound: Bound | undefined, upper: boolean): Bound | undefined {
  return bound && { key: bound.inclusive === upper ? [bound.key, HIGHEST] : [bound.key], inclusive: false };
}

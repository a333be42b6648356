import type { Comparator } from '../../engine/contract/key-order.js';
import type { Key } from '../../engine/contract/values.js';
import type { KeyRange } from '../../engine/contract/view.js';
import { copyKey } from './keys.js';

/** Entries as their source keeps them. */
export interface RawEntries {
  keys: readonly Key[];
  values: readonly unknown[];
}

/** Ordered entries that may change between two reads. */
export interface Ordered {
  /** The first `limit` entries of a range. Fewer means the end. */
  read(range: KeyRange, limit: number): RawEntries;
  /** For the self-check: a range's first entry, unless reading it would take a round trip. */
  reread?(range: KeyRange): RawEntries | undefined;
  /** Differs from its last answer whenever `read` might. */
  epoch(): number;
}

/** Where a SortedMap keeps its entries: in memory, or in a database. Keys are checked copies. */
export interface SortedStore extends Ordered {
  /** The map, for messages. */
  readonly title: string;
  comparatorName(): string | undefined;
  /** Throws if the named comparator isn't at hand. */
  order(): Comparator;
  /** What a user sees of a raw value. */
  present(raw: unknown, key: Key): unknown;

  size(): number;
  get(key: Key): unknown;
  has(key: Key): boolean;
  count(range: KeyRange): number;
  /** Zero or one entries. A negative index counts from the end. */
  entryAt(index: number): RawEntries;

  /** In memory only. */
  asAdded?(): Iterable<[Key, unknown]>;

  set(key: Key, value: unknown): void;
  delete(key: Key): boolean;
  clear(): void;
}

/** An entry as a user sees it. */
export function pairOf<K, V>(store: SortedStore, key: Key, raw: unknown): [K, V] {
  return [copyKey(key) as K, store.present(raw, key) as V];
}

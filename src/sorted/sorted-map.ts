import type { Comparator } from '../../engine/contract/key-order.js';
import { checkFunction, checkOptions, shown } from '../values/arguments.js';
import { type Cursor, StoreCursor } from './cursor.js';
import { getOrInsertComputed } from './get-or-insert.js';
import { copyKey, ownKey, type SortedKey, soughtKey } from './keys.js';
import { MemoryStore } from './memory-store.js';
import { EVERYTHING, type RangeOptions, type Selection, select } from './range-options.js';
import { Scan } from './scan.js';
import { pairOf, type SortedStore } from './sorted-store.js';

/** Options for `new SortedMap`. */
export interface SortedMapOptions<K = SortedKey> {
  /** The name of a function in the database's `comparators` option, which orders the keys. */
  compare?: string;
  /** Where to find that function while the map is not stored. */
  comparators?: Readonly<Record<string, (a: K, b: K) => number>>;
}

/** What the iterators of a Map are, under a name that older TypeScript versions can resolve too. */
type Walk<Item> = ReturnType<Map<Item, unknown>['keys']>;

/** Registered, so that the ESM build can store a map that the CommonJS build made. */
export const STORE = Symbol.for('dbm-deep.sorted-store');

/** Hands a map over to another store. */
export let replaceStore: (map: SortedMap, store: SortedStore) => void;

/**
 * A `Map` that keeps its keys in order, in memory or in a database. Keys are compared by value: numbers and bigints
 * come first, then dates, strings, bytes and arrays.
 */
export class SortedMap<K extends SortedKey = SortedKey, V = unknown> extends Map<K, V> {
  #store: SortedStore;

  static {
    replaceStore = (map, store) => {
      map.#store = store;
    };
    // Bundlers rename a class that mentions itself, and `console.log` shows the name.
    Object.defineProperty(SortedMap, 'name', { value: 'SortedMap' });
    Object.defineProperty(SortedMap.prototype, STORE, {
      get(this: object): SortedStore | undefined {
        return #store in this ? this.#store : undefined;
      },
    });
  }

  /** Makes one in memory. Assign it to stored data to store it. */
  constructor(entries?: Iterable<readonly [K, V]> | null, options: SortedMapOptions<K> = {}) {
    super();
    checkOptions(options, ['compare', 'comparators'], 'SortedMap');
    const store = new MemoryStore(this, options.compare, chosenComparator(options));
    this.#store = store;
    for (const entry of entries ?? []) {
      if (typeof entry !== 'object' || entry === null) {
        throw new TypeError(`SortedMap: each entry must be a [key, value] pair, not ${shown(entry)}.`);
      }
      store.set(ownKey(entry[0], store.title), entry[1]);
    }
  }

  /** The number of entries. */
  override get size(): number {
    return this.#store.size();
  }

  /** The value under a key that equals this one. */
  override get(key: K): V | undefined {
    const sought = soughtKey(key);
    return sought === undefined ? undefined : (this.#store.get(sought) as V | undefined);
  }

  /** Whether some key equals this one. */
  override has(key: K): boolean {
    const sought = soughtKey(key);
    return sought !== undefined && this.#store.has(sought);
  }

  /** Adds or replaces an entry. The key is copied. */
  override set(key: K, value: V): this {
    this.#store.set(ownKey(key, this.#store.title), value);
    return this;
  }

  /** The value under a key, after setting it to `value` if the key is missing. */
  getOrInsert(key: K, value: V): V {
    return this.#getOrInsert(key, () => value);
  }

  /** The value under a key, after setting it to what `compute` gives if the key is missing. */
  getOrInsertComputed(key: K, compute: (key: K) => V): V {
    return this.#getOrInsert(key, compute);
  }

  /** Removes an entry, and returns whether there was one. */
  override delete(key: K): boolean {
    const sought = soughtKey(key);
    return sought !== undefined && this.#store.delete(sought);
  }

  /** Removes all entries. */
  override clear(): void {
    this.#store.clear();
  }

  /** The keys in order, read lazily. */
  override keys(): Walk<K> {
    return new Scan(this.#store, EVERYTHING, (key) => copyKey(key) as K);
  }

  /** The values in the order of their keys, read lazily. */
  override values(): Walk<V> {
    const store = this.#store;
    return new Scan(store, EVERYTHING, (key, raw) => store.present(raw, key) as V);
  }

  /** The `[key, value]` pairs in order, read lazily. */
  override entries(): Walk<[K, V]> {
    return this.#pairs(EVERYTHING);
  }

  /** The same as `entries`. */
  override [Symbol.iterator](): Walk<[K, V]> {
    return this.#pairs(EVERYTHING);
  }

  /** Calls a function for each entry, in order. */
  override forEach(callback: (value: V, key: K, map: Map<K, V>) => void, thisArg?: unknown): void {
    checkFunction(callback, 'The callback');
    for (const [key, value] of this.#pairs(EVERYTHING)) callback.call(thisArg, value, key, this);
  }

  /** Some of the `[key, value]` pairs, read lazily. Writing to the map during the loop is safe. */
  range(options: RangeOptions<K> = {}): IterableIterator<[K, V]> {
    const store = this.#store;
    return this.#pairs(select(options, store.order(), (key) => ownKey(key, store.title)));
  }

  /** How many keys come before this one, which need not be in the map. */
  rank(key: K): number {
    const store = this.#ordered();
    return store.count({ upper: { key: ownKey(key, store.title), inclusive: false } });
  }

  /** The `[key, value]` with `index` entries before it. A negative index counts from the end. */
  at(index: number): [K, V] | undefined {
    if (typeof index !== 'number') throw new TypeError(`at: the index must be a number, not ${shown(index)}.`);
    const store = this.#ordered();
    const whole = Math.trunc(index) || 0;
    if (!Number.isSafeInteger(whole)) return undefined;
    const { keys, values } = store.entryAt(whole);
    return keys.length === 0 ? undefined : pairOf(store, keys[0], values[0]);
  }

  /** A position that moves through the entries in either direction. */
  cursor(): Cursor<K, V> {
    return new StoreCursor(this.#ordered());
  }

  /** Private, so that any other receiver is a `TypeError`. */
  #getOrInsert(key: K, compute: (key: K) => V): V {
    return getOrInsertComputed(this, key, compute);
  }

  /** The store, for a job that means nothing in a stand-in order. */
  #ordered(): SortedStore {
    this.#store.order();
    return this.#store;
  }

  #pairs(selection: Selection): Scan<[K, V]> {
    const store = this.#store;
    return new Scan(store, selection, (key, raw) => pairOf<K, V>(store, key, raw));
  }
}

function chosenComparator<K>({ compare, comparators }: SortedMapOptions<K>): Comparator | undefined {
  if (compare === undefined) return undefined;
  if (typeof compare !== 'string' || compare === '') {
    throw new TypeError(
      `SortedMap: compare must be the name of a function in the comparators option, not ${shown(compare)}. ` +
        "A name can be stored; a function can't.",
    );
  }
  if (comparators === undefined) return undefined;
  const comparator = Object.hasOwn(comparators, compare) ? comparators[compare] : undefined;
  if (typeof comparator !== 'function')
    throw new TypeError(`SortedMap: comparators has no function ${shown(compare)}.`);
  return comparator as Comparator;
}

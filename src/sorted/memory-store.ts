import { type Comparator, compareKeys } from '../../engine/contract/key-order.js';
import type { Key } from '../../engine/contract/values.js';
import type { KeyRange } from '../../engine/contract/view.js';
import { checkSame } from '../../storage/base/self-check.js';
import { shown } from '../values/arguments.js';
import { KeyList } from './key-list.js';
import type { RawEntries, SortedStore } from './sorted-store.js';

const native = Map.prototype;
const nativeSize = Object.getOwnPropertyDescriptor(native, 'size')?.get as () => number;

/**
 * The entries of a SortedMap that is in no database. The values live in the map's own built-in table, where
 * `structuredClone` and other native code look for them.
 */
export class MemoryStore implements SortedStore {
  readonly title = 'a SortedMap';
  #keys: KeyList;
  #writes = 0;
  readonly #table: Map<unknown, unknown>;
  readonly #name: string | undefined;
  readonly #comparator: Comparator | undefined;

  /** Without `comparator`, a named order is unknown until the map is stored, and the default order stands in. */
  constructor(table: Map<unknown, unknown>, name: string | undefined, comparator: Comparator | undefined) {
    this.#table = table;
    this.#name = name;
    this.#comparator = comparator;
    this.#keys = new KeyList(comparator ?? compareKeys);
  }

  /** The table decides. If a write was interrupted between the two, the list is made again. */
  get #list(): KeyList {
    if (this.#keys.size === nativeSize.call(this.#table)) return this.#keys;
    const keys = new KeyList(this.#comparator ?? compareKeys);
    for (const key of native.keys.call(this.#table)) keys.add(key);
    this.#keys = keys;
    return keys;
  }

  comparatorName(): string | undefined {
    return this.#name;
  }

  order(): Comparator {
    if (this.#name === undefined) return compareKeys;
    if (this.#comparator !== undefined) return this.#comparator;
    throw new TypeError(
      `This SortedMap is not stored, so it has no function for the comparator ${shown(this.#name)}. ` +
        'Store it first, or give its constructor the `comparators` option.',
    );
  }

  present(raw: unknown): unknown {
    return raw;
  }

  epoch(): number {
    return this.#writes;
  }

  size(): number {
    return this.#list.size;
  }

  get(key: Key): unknown {
    return native.get.call(this.#table, this.#tableKey(key));
  }

  has(key: Key): boolean {
    return native.has.call(this.#table, this.#tableKey(key));
  }

  count(range: KeyRange): number {
    const [start, end] = this.#list.span(range);
    return end - start;
  }

  read(range: KeyRange, limit: number): RawEntries {
    const [start, end] = this.#list.span(range);
    const taken = Math.min(limit, end - start);
    return this.#withValues(
      range.reverse ? this.#list.slice(end - taken, end).reverse() : this.#list.slice(start, start + taken),
    );
  }

  reread(range: KeyRange): RawEntries {
    return this.read(range, 1);
  }

  entryAt(index: number): RawEntries {
    const at = index < 0 ? index + this.#list.size : index;
    return this.#withValues(at >= 0 && at < this.#list.size ? this.#list.slice(at, at + 1) : []);
  }

  set(key: Key, value: unknown): void {
    this.#writes++;
    native.set.call(this.#table, this.#list.add(key), value);
  }

  delete(key: Key): boolean {
    this.#writes++;
    return native.delete.call(this.#table, this.#list.remove(key));
  }

  clear(): void {
    this.#writes++;
    native.clear.call(this.#table);
    this.#keys = new KeyList(this.#comparator ?? compareKeys);
  }

  /** A store with the same order, for another map. */
  emptyIn(table: Map<unknown, unknown>): MemoryStore {
    return new MemoryStore(table, this.#name, this.#comparator);
  }

  /** The entries in the order in which their keys were added. */
  asAdded(): Iterable<[Key, unknown]> {
    return native.entries.call(this.#table);
  }

  /** In the default order a primitive equals only itself, so the table needs no search to find it. */
  #tableKey(key: Key): Key {
    if (this.#comparator !== undefined || typeof key === 'object') return this.#list.find(key);
    if (SELF_CHECK)
      checkSame('a look-up with no search', native.has.call(this.#table, key), this.#list.find(key) !== undefined);
    return key;
  }

  #withValues(keys: readonly Key[]): RawEntries {
    return { keys, values: keys.map((key) => native.get.call(this.#table, key)) };
  }
}

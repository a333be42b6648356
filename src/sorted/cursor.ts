import type { Key } from '../../engine/contract/values.js';
import type { Bound, KeyRange } from '../../engine/contract/view.js';
import { ownKey } from './keys.js';
import { pairOf, type SortedStore } from './sorted-store.js';

/**
 * A position in a {@link SortedMap}. It remembers a key, so it stays right whatever is written meanwhile. A move
 * gives the `[key, value]` that it lands on, or `undefined` if it runs off an end.
 */
export interface Cursor<K, V> {
  /** Moves to the first entry. */
  first(): [K, V] | undefined;
  /** Moves to the last entry. */
  last(): [K, V] | undefined;
  /** Moves forwards; a new cursor moves to the first entry. */
  next(): [K, V] | undefined;
  /** Moves backwards; a new cursor moves to the last entry. */
  prev(): [K, V] | undefined;
  /** Moves to this key or, if it is missing, to the first one after it. */
  seek(key: K): [K, V] | undefined;
  /** Stores a value under the cursor's key. Throws if the cursor is on no entry. */
  set(value: V): void;
  /** Removes the cursor's entry, and returns whether there was one. `next` and `prev` go on from its place. */
  delete(): boolean;
}

export class StoreCursor<K, V> implements Cursor<K, V> {
  /** The key that it is on; `undefined` in a gap. */
  #key: Key;
  /** Where the entries after it start, and where those before it end. */
  #ahead: Bound | undefined;
  #behind: Bound | undefined;
  readonly #store: SortedStore;

  constructor(store: SortedStore) {
    this.#store = store;
  }

  first(): [K, V] | undefined {
    return this.#move({});
  }

  last(): [K, V] | undefined {
    return this.#move({ reverse: true });
  }

  next(): [K, V] | undefined {
    return this.#move({ lower: this.#ahead });
  }

  prev(): [K, V] | undefined {
    return this.#move({ upper: this.#behind, reverse: true });
  }

  seek(key: K): [K, V] | undefined {
    return this.#move({ lower: { key: ownKey(key, this.#store.title), inclusive: true } });
  }

  set(value: V): void {
    if (this.#key === undefined) {
      throw new TypeError('The cursor is on no entry. Move it with first, last, next, prev or seek before set.');
    }
    this.#store.set(this.#key, value);
  }

  delete(): boolean {
    const existed = this.#key !== undefined && this.#store.delete(this.#key);
    this.#key = undefined;
    return existed;
  }

  #move(range: KeyRange): [K, V] | undefined {
    const { keys, values } = this.#store.read(range, 1);
    const key = keys[0];
    const pair = key === undefined ? undefined : pairOf<K, V>(this.#store, key, values[0]);
    // Only now, so that a move that throws is not made.
    this.#key = key;
    if (pair) {
      this.#ahead = this.#behind = { key, inclusive: false };
      return pair;
    }
    // It stays in the gap at the bound, so that turning round finds the entry at the end.
    const { lower, upper } = range;
    this.#ahead = lower ?? (upper && { key: upper.key, inclusive: !upper.inclusive });
    this.#behind = upper ?? (lower && { key: lower.key, inclusive: !lower.inclusive });
    return undefined;
  }
}

import type { Comparator } from '../../engine/contract/key-order.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import type { Key } from '../../engine/contract/values.js';
import type { Bound, KeyRange } from '../../engine/contract/view.js';
import { firstWhere } from '../../storage/base/index.js';
import { checkSame } from '../../storage/base/self-check.js';

/**
 * Distinct keys in order, in blocks, so that an insert moves at most one block's worth. A change is one splice, with no
 * call between it and the new size, so an interruption leaves the list whole.
 */
export class KeyList {
  size = 0;
  /** None is empty. */
  readonly #blocks: Key[][] = [];
  /** The number of keys before each block, worked out on demand; a write cuts it off after the changed block. */
  readonly #starts: number[] = [];
  readonly #compare: Comparator;

  constructor(compare: Comparator) {
    this.#compare = compare;
  }

  /** The list's own key that equals this one. */
  find(key: Key): Key {
    const [block, at] = this.#locate(key, false);
    return this.#matchAt(block, at, key);
  }

  /** Adds a key unless an equal one is there. Returns whichever the list now holds. */
  add(key: Key): Key {
    const [block, at] = this.#locate(key, false);
    const existing = this.#matchAt(block, at, key);
    if (existing !== undefined) return existing;
    this.#dropStartsFrom(block);
    if (this.size === 0) this.#blocks.push([key]);
    else this.#blocks[block].splice(at, 0, key);
    this.size++;
    const keys = this.#blocks[block];
    const half = keys.length >> 1;
    if (keys.length > thresholds.blockKeys) this.#blocks.splice(block, 1, keys.slice(0, half), keys.slice(half));
    return key;
  }

  /** Returns the key that it removed, if any. */
  remove(key: Key): Key {
    const [block, at] = this.#locate(key, false);
    const existing = this.#matchAt(block, at, key);
    if (existing === undefined) return undefined;
    this.#dropStartsFrom(block);
    if (this.#blocks[block].length === 1) this.#blocks.splice(block, 1);
    else this.#blocks[block].splice(at, 1);
    this.size--;
    return existing;
  }

  /** The index of a range's first key, and the index after its last. */
  span({ lower, upper }: KeyRange): [start: number, end: number] {
    const start = lower ? this.#indexAt(lower, !lower.inclusive) : 0;
    const end = upper ? this.#indexAt(upper, upper.inclusive) : this.size;
    return [start, Math.max(start, end)];
  }

  slice(start: number, end: number): Key[] {
    const keys: Key[] = [];
    if (start >= end) return keys;
    while (this.#starts.length < this.#blocks.length && (this.#starts.at(-1) ?? 0) <= start) {
      this.#startOf(this.#starts.length);
    }
    let block = firstWhere(this.#starts.length, (at) => this.#starts[at] > start) - 1;
    for (let at = start - this.#starts[block]; keys.length < end - start; block++, at = 0) {
      keys.push(...this.#blocks[block].slice(at, at + end - start - keys.length));
    }
    return keys;
  }

  /** The place of the first key that is not less than this one or, with `past`, that is greater. */
  #locate(key: Key, past: boolean): [block: number, at: number] {
    if (this.size === 0) return [0, 0];
    const reached = past ? (own: Key) => this.#compare(own, key) > 0 : (own: Key) => this.#compare(own, key) >= 0;
    const block = firstWhere(this.#blocks.length - 1, (at) => reached(this.#blocks[at].at(-1)));
    const keys = this.#blocks[block];
    return [block, firstWhere(keys.length, (at) => reached(keys[at]))];
  }

  #matchAt(block: number, at: number, key: Key): Key {
    const own = this.#blocks[block]?.[at];
    return own !== undefined && this.#compare(own, key) === 0 ? own : undefined;
  }

  #indexAt(bound: Bound, past: boolean): number {
    const [block, at] = this.#locate(bound.key, past);
    return this.#startOf(block) + at;
  }

  #startOf(block: number): number {
    for (let next = this.#starts.length; next <= block; next++) {
      this.#starts.push(next === 0 ? 0 : this.#starts[next - 1] + this.#blocks[next - 1].length);
    }
    if (SELF_CHECK)
      checkSame(
        "a block's start",
        this.#starts[block],
        this.#blocks.slice(0, block).reduce((sum, keys) => sum + keys.length, 0),
      );
    return this.#starts[block];
  }

  #dropStartsFrom(block: number): void {
    if (this.#starts.length > block) this.#starts.length = block;
  }
}

import { thresholds } from '../../engine/contract/thresholds.js';
import type { Key } from '../../engine/contract/values.js';
import type { KeyRange } from '../../engine/contract/view.js';
import { checkSame } from '../../storage/base/self-check.js';
import { bulkOf } from '../values/scalars.js';
import type { Selection } from './range-options.js';
import type { Ordered, RawEntries } from './sorted-store.js';

const PAGE_GROWTH = 4;
/** Pages stop growing at about this many bytes, so that large values don't pile up in memory. */
const PAGE_BYTES = 2 ** 20;

const NO_ENTRIES: RawEntries = { keys: [], values: [] };

/**
 * A lazy walk through a range. It reads ahead in growing pages, but each step answers from the present: after any
 * write it drops the page and goes on from the last key that it passed. Programs hold one, so it shows them no member.
 */
export class Scan<Item> implements IterableIterator<Item> {
  #page = NO_ENTRIES;
  #at = 0;
  /** The size asked for `page`, which is the last one if it is smaller; 0 before the first. */
  #asked = 0;
  #epoch = 0;
  #passed: Key;
  #left: number;
  readonly #source: Ordered;
  readonly #selection: Selection;
  readonly #item: (key: Key, raw: unknown) => Item;

  constructor(source: Ordered, selection: Selection, item: (key: Key, raw: unknown) => Item) {
    this.#source = source;
    this.#selection = selection;
    this.#item = item;
    this.#left = selection.limit;
  }

  [Symbol.iterator](): this {
    return this;
  }

  next(): IteratorResult<Item, undefined> {
    while (this.#left > 0) {
      const epoch = this.#source.epoch();
      if (this.#asked === 0) this.#turnPage(epoch, thresholds.firstScanEntries);
      // A loop that writes at every step would throw away whatever more was read.
      else if (epoch !== this.#epoch) this.#turnPage(epoch, 1);
      else if (this.#at === this.#asked) this.#turnPage(epoch, this.#nextSize());

      const { keys, values } = this.#page;
      if (this.#at === keys.length) break;
      const key = keys[this.#at];
      if (SELF_CHECK) this.#checkStep();
      const isAccepted = this.#selection.accepts?.(key) !== false;
      const value = isAccepted ? this.#item(key, values[this.#at]) : undefined;
      // Only now, so that a step that throws passes over nothing.
      this.#at++;
      this.#passed = key;
      if (!isAccepted) continue;
      this.#left--;
      return { value: value as Item, done: false };
    }
    this.#end();
    return { value: undefined, done: true };
  }

  [Symbol.dispose](): void {
    this.#end();
  }

  #checkStep(): void {
    const now = this.#at > 0 ? this.#source.reread?.(this.#rest()) : undefined;
    if (now === undefined || this.#source.epoch() !== this.#epoch) return;
    checkSame(
      'a page of a scan',
      [this.#page.keys[this.#at], this.#page.values[this.#at]],
      [now.keys[0], now.values[0]],
    );
  }

  #end(): void {
    this.#left = 0;
    this.#page = NO_ENTRIES;
  }

  #turnPage(epoch: number, size: number): void {
    const asked = this.#selection.accepts ? size : Math.min(size, this.#left);
    this.#page = this.#source.read(this.#rest(), asked);
    this.#asked = asked;
    this.#at = 0;
    this.#epoch = epoch;
  }

  #rest(): KeyRange {
    const { lower, upper, reverse } = this.#selection;
    if (this.#passed === undefined) return { lower, upper, reverse };
    const passed = { key: this.#passed, inclusive: false };
    return reverse ? { lower, upper: passed, reverse } : { lower: passed, upper, reverse };
  }

  #nextSize(): number {
    let bytes = 0;
    for (const value of this.#page.values) bytes += bulkOf(value);
    return Math.min(this.#asked * PAGE_GROWTH, thresholds.scanEntries, Math.ceil((this.#asked * PAGE_BYTES) / bytes));
  }
}

// The prototype of the built-in iterators, which carries `map`, `take` and the like on newer runtimes.
Object.setPrototypeOf(Scan.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));

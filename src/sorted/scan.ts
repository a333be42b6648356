import type { Key } from '../../engine/values.js';
import type { KeyRange } from '../../engine/view.js';
import { bulkOf } from '../bulk.js';
import type { Selection } from './range-options.js';
import type { Ordered, RawEntries } from './store.js';

const FIRST_PAGE = 32;
const PAGE_GROWTH = 4;
const MAX_PAGE = 1024;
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
      if (this.#asked === 0) this.#turnPage(epoch, FIRST_PAGE);
      // A loop that writes at every step would throw away whatever more was read.
      else if (epoch !== this.#epoch) this.#turnPage(epoch, 1);
      else if (this.#at === this.#asked) this.#turnPage(epoch, this.#nextSize());

      const { keys, values } = this.#page;
      if (this.#at === keys.length) break;
      const at = this.#at++;
      if (this.#selection.accepts?.(keys[at]) === false) continue;
      this.#left--;
      return { value: this.#item(keys[at], values[at]), done: false };
    }
    this.#end();
    return { value: undefined, done: true };
  }

  [Symbol.dispose](): void {
    this.#end();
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
    if (this.#at === 0) return { lower, upper, reverse };
    const passed = { key: this.#page.keys[this.#at - 1], inclusive: false };
    return reverse ? { lower, upper: passed, reverse } : { lower: passed, upper, reverse };
  }

  #nextSize(): number {
    let bytes = 0;
    for (const value of this.#page.values) bytes += bulkOf(value);
    return Math.min(this.#asked * PAGE_GROWTH, MAX_PAGE, Math.ceil((this.#asked * PAGE_BYTES) / bytes));
  }
}

// The prototype of the built-in iterators, which carries `map`, `take` and the like on newer runtimes.
Object.setPrototypeOf(Scan.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));

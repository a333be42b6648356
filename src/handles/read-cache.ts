/** A container whose other keys have been read this often gets a list for them. A first look through it gets none. */
const MISSES_BEFORE_LIST = 3;
const MOST_LISTED = 24;
const LIST_BYTES = 64;
/** With a share of the strings that it keeps alive. */
const ENTRY_BYTES = 40;
const TABLE_ENTRY_BYTES = 64;

/** What a handle knows of its container without a read. */
export interface Remembering {
  /** The memory that this takes, beyond the handle's own. */
  readonly weight: number;
  forgetAll(): void;
}

/**
 * What reads of one container gave, as the program saw it. The first two answers lie in the handle itself, so a
 * path through records waits for memory once a level. The fields are private because a failed assertion prints them.
 */
export class ReadCache implements Remembering {
  #firstKey: string | undefined = undefined;
  #first: unknown = undefined;
  #secondKey: string | undefined = undefined;
  #second: unknown = undefined;
  /** The other keys, each with its answer or, until it has earned a list, the number of those that it did not keep. */
  #others: Map<string, unknown> | unknown[] | number = 0;
  /** Answers from another era are void. */
  #era = 0;

  get weight(): number {
    const others = this.#others;
    if (typeof others === 'number') return 0;
    return LIST_BYTES + (Array.isArray(others) ? (others.length / 2) * ENTRY_BYTES : others.size * TABLE_ENTRY_BYTES);
  }

  recall(key: string, era: number): unknown {
    if (this.#era !== era) return undefined;
    if (this.#firstKey === key) return this.#first;
    if (this.#secondKey === key) return this.#second;
    const others = this.#others;
    if (typeof others === 'number') return undefined;
    if (!Array.isArray(others)) return others.get(key);
    for (let at = 0; at < others.length; at += 2) if (others[at] === key) return others[at + 1];
    return undefined;
  }

  /** A table starts afresh once it has `mostEntries`. */
  keep(key: string, seen: unknown, era: number, mostEntries: number): void {
    if (this.#era !== era) this.forgetAll();
    this.#era = era;
    const others = this.#others;
    if (this.#firstKey === undefined) {
      this.#firstKey = key;
      this.#first = seen;
    } else if (this.#secondKey === undefined) {
      this.#secondKey = key;
      this.#second = seen;
    } else if (typeof others === 'number') {
      this.#others = others < MISSES_BEFORE_LIST ? others + 1 : [key, seen];
    } else if (!Array.isArray(others)) {
      if (others.size >= mostEntries) others.clear();
      others.set(key, seen);
    } else if (others.length < 2 * MOST_LISTED) {
      others.push(key, seen);
    } else {
      this.#others = new Map();
    }
  }

  forget(key: string): void {
    const others = this.#others;
    if (this.#firstKey === key) {
      this.#firstKey = undefined;
      this.#first = undefined;
    } else if (this.#secondKey === key) {
      this.#secondKey = undefined;
      this.#second = undefined;
    } else if (Array.isArray(others)) {
      for (let at = 0; at < others.length; at += 2) if (others[at] === key) others.splice(at, 2);
    } else if (typeof others !== 'number') {
      others.delete(key);
    }
  }

  forgetAll(): void {
    this.#firstKey = undefined;
    this.#first = undefined;
    this.#secondKey = undefined;
    this.#second = undefined;
    this.#others = 0;
  }
}

/** A container whose other keys have been read this often gets a table for them. */
const MISSES_BEFORE_TABLE = 32;

/** What keeping one more answer took. */
export enum Kept {
  Nothing,
  Entry,
  Table,
}

/**
 * What reads of one container gave, as the program saw it. The first two answers lie in the handle itself, so a
 * path through records waits for memory once a level. The fields are private because a failed assertion prints them.
 */
export class ReadCache {
  #firstKey: string | undefined = undefined;
  #first: unknown = undefined;
  #secondKey: string | undefined = undefined;
  #second: unknown = undefined;
  /** The other answers or, until it has earned a table, the number of those that it did not keep. */
  #others: Map<string, unknown> | number = 0;
  /** Answers from another era are void. */
  #era = 0;

  recall(key: string, era: number): unknown {
    if (this.#era !== era) return undefined;
    if (this.#firstKey === key) return this.#first;
    if (this.#secondKey === key) return this.#second;
    return typeof this.#others === 'number' ? undefined : this.#others.get(key);
  }

  keep(key: string, seen: unknown, era: number): Kept {
    if (this.#era !== era) this.forgetAll();
    this.#era = era;
    if (this.#firstKey === undefined) {
      this.#firstKey = key;
      this.#first = seen;
    } else if (this.#secondKey === undefined) {
      this.#secondKey = key;
      this.#second = seen;
    } else if (typeof this.#others !== 'number') {
      this.#others.set(key, seen);
      return Kept.Entry;
    } else if (++this.#others === MISSES_BEFORE_TABLE) {
      this.#others = new Map();
      return Kept.Table;
    }
    return Kept.Nothing;
  }

  forget(key: string): void {
    if (this.#firstKey === key) {
      this.#firstKey = undefined;
      this.#first = undefined;
    } else if (this.#secondKey === key) {
      this.#secondKey = undefined;
      this.#second = undefined;
    } else if (typeof this.#others !== 'number') {
      this.#others.delete(key);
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

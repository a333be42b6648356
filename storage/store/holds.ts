/** A hold on the write lock that has a name, so that it can outlive the call that took it. */
export interface Hold {
  /** Safe to repeat, also after `recover` has dropped the hold. */
  release(): void;
  /** Says that something other than the call stack will release it, so that `recover` leaves it alone. */
  keep(): void;
}

/** The named holds of one connection. */
export class Holds {
  readonly #all = new Set<{ shared: boolean; lasting: boolean }>();

  /** Names a hold that has just been taken, and that `drop` gives up. */
  add(shared: boolean, drop: () => void): Hold {
    const entry = { shared, lasting: false };
    this.#all.add(entry);
    return {
      release: (): void => {
        if (this.#all.delete(entry)) drop();
      },
      keep: (): void => {
        entry.lasting = true;
      },
    };
  }

  /** Forgets the holds of an interrupted call stack, and counts the others. */
  keepLasting(): { exclusive: number; shared: number } {
    for (const entry of this.#all) if (!entry.lasting) this.#all.delete(entry);
    const shared = [...this.#all].filter((entry) => entry.shared).length;
    return { exclusive: this.#all.size - shared, shared };
  }

  clear(): void {
    this.#all.clear();
  }
}

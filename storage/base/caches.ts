/**
 * Every cache that grows with the data, and its share of `cacheSize`. Whatever else is remembered has a fixed bound
 * in a file of thresholds, or lives only as long as one call or one transaction.
 */
const SHARES = {
  file: {
    /** The objects behind stored ones, and what was read through them. */
    handles: 0.68,
    /** Records, short arrays, leaves, bucket lists and texts, as bytes off the heap. */
    hotSectors: 0.2112,
    mapPages: 0.0563,
    /** Checked and decrypted payloads. */
    blocks: 0.0141,
    /** Decoded sectors of the present. They may borrow from the handles. */
    sectors: 0.032,
    /** Decoded sectors of older versions. */
    pastSectors: 0.0064,
  },
  server: { handles: 0.4, rows: 0.6 },
};

/** On top of those: the changes of an open transaction are encoded once they take this share. */
export const CHANGES_SHARE = 0.45;
/** Many snapshots and branches may be open at once, so each gets this part of the handles' budget for its own. */
export const VIEW_SHARE = 1 / 64;

type CacheName = keyof typeof SHARES.file | keyof typeof SHARES.server;

export interface Cache {
  readonly bytes: number;
  /** Works in any state, also after an interruption. */
  clear(): void;
  /** Gives back what it has borrowed beyond `spareBytes`. */
  repay?(): void;
}

/** The caches of one connection. */
export class Caches {
  readonly #all = new Map<CacheName, Cache>();
  readonly #shares: Partial<Record<CacheName, number>>;

  constructor(
    readonly limit: number,
    kind: keyof typeof SHARES,
  ) {
    this.#shares = SHARES[kind];
  }

  /** What the handles can lend. Half of what they leave is plenty, and keeps a margin. */
  get spareBytes(): number {
    return Math.max(0, this.budget('handles') - (this.#all.get('handles')?.bytes ?? Infinity)) / 2;
  }

  budget(name: CacheName): number {
    return Math.floor(this.limit * (this.#shares[name] ?? 0));
  }

  add<Made extends Cache>(name: CacheName, make: (budget: number) => Made): Made {
    const cache = make(this.budget(name));
    this.#all.set(name, cache);
    return cache;
  }

  stats(): { bytes: number; limit: number } {
    return { bytes: [...this.#all.values()].reduce((sum, { bytes }) => sum + bytes, 0), limit: this.limit };
  }

  repay(): void {
    for (const cache of this.#all.values()) cache.repay?.();
  }

  clear(): void {
    for (const cache of this.#all.values()) cache.clear();
  }
}

/**
 * Every cache that grows with the data, and the share of `cacheSize` that it is sure of. Whatever else is remembered
 * has a fixed bound in a file of thresholds, or lives only as long as one call or one transaction.
 */
const SHARES = {
  file: {
    /** The objects behind stored ones, and what was read through them. */
    handles: 0.08,
    /** Sectors and the map's leaves, as bytes off the heap. */
    hotSectors: 0.1,
    /** The map's pages above the leaves, decoded. */
    mapPages: 0.005,
    /** Checked and decrypted payloads. */
    blocks: 0.03,
    /** Decoded sectors of the present. */
    sectors: 0.02,
    /** Decoded sectors of older versions. */
    pastSectors: 0.01,
  },
  server: { handles: 0.4, rows: 0.6 },
};

type CacheName = keyof typeof SHARES.file | keyof typeof SHARES.server;

/** What it costs these caches to drop a byte. The rest of `cacheSize` goes to them, as the work asks for it. */
const COSTS: Partial<Record<CacheName, number>> = {
  handles: 1,
  sectors: 2,
  hotSectors: 16,
  mapPages: 8,
  blocks: 1 / 64,
};
/** A cache of bytes has one chunk and its tables, however small its share. */
const LEAST_RING_BYTES = 26_000;
/** What a cache has asked for counts half as much after all have asked for this share again. */
const HALF_LIFE_SHARE = 1 / 8;

/** On top of those: the changes of an open transaction are encoded once they take this share. */
export const CHANGES_SHARE = 0.15;
/** And the new keys of its large tables are entered in their indexes. */
export const DEFERRED_SHARE = 0.3;
/** Many snapshots and branches may be open at once, so each gets this share for its own handles. */
export const VIEW_SHARE = 0.01;

export interface Cache {
  readonly bytes: number;
  /** Works in any state, also after an interruption. */
  clear(): void;
  /** Its budget has been lowered. It may be called from any other cache's work. */
  trim?(): void;
}

/** What one cache may take. */
export interface Budget {
  readonly bytes: number;
  /** What it and the caches that it shares with may take together. */
  readonly most: number;
  /** Comes before it drops so many bytes for lack of room, and may make room. */
  ask(bytes: number): void;
}

export const fixedBudget = (bytes: number): Budget => ({ bytes, most: bytes, ask() {} });

interface Account extends Budget {
  bytes: number;
  readonly least: number;
  /** The cost of what it has lately had no room for. */
  need: number;
  cache: Cache | undefined;
}

/** A small cache gains more from a byte than a large one that misses as often. */
const urgency = ({ need, bytes }: Account): number => need / bytes;

/** The caches of one connection. Room moves to the one that needs it most. */
export class Caches {
  readonly #accounts = new Map<CacheName, Account>();
  readonly #shares: Partial<Record<CacheName, number>>;
  #unclaimed: number;
  #asked = 0;

  constructor(
    readonly limit: number,
    kind: keyof typeof SHARES,
  ) {
    this.#shares = SHARES[kind];
    this.#unclaimed = (Object.keys(this.#shares) as CacheName[]).reduce(
      (left, name) => left - this.#leastOf(name),
      limit,
    );
  }

  budget(name: CacheName): Budget {
    return this.#account(name);
  }

  add<Made extends Cache>(name: CacheName, make: (budget: Budget) => Made): Made {
    const account = this.#account(name);
    const cache = make(account);
    account.cache = cache;
    return cache;
  }

  stats(): { bytes: number; limit: number } {
    const bytes = [...this.#accounts.values()].reduce((sum, { cache }) => sum + (cache?.bytes ?? 0), 0);
    return { bytes, limit: this.limit };
  }

  clear(): void {
    for (const { cache } of this.#accounts.values()) cache?.clear();
  }

  #leastOf(name: CacheName): number {
    const share = Math.floor(this.limit * (this.#shares[name] ?? 0));
    return share > 0 && (name === 'hotSectors' || name === 'blocks') ? Math.max(share, LEAST_RING_BYTES) : share;
  }

  #account(name: CacheName): Account {
    const known = this.#accounts.get(name);
    if (known) return known;
    const least = this.#leastOf(name);
    const cost = COSTS[name];
    const ask = (bytes: number): void => {
      if (cost) this.#grant(account, Math.ceil(bytes), cost);
    };
    const account: Account = { bytes: least, most: this.limit, least, need: 0, cache: undefined, ask };
    this.#accounts.set(name, account);
    return account;
  }

  #grant(asker: Account, bytes: number, cost: number): void {
    const free = Math.max(0, Math.min(bytes, this.#unclaimed));
    this.#unclaimed -= free;
    asker.bytes += free;
    if (free === bytes) return;
    asker.need += bytes * cost;
    this.#asked += bytes;
    const isAging = this.#asked > this.limit * HALF_LIFE_SHARE;
    if (isAging) this.#asked = 0;
    let giver: Account | undefined;
    for (const account of this.#accounts.values()) {
      if (isAging) account.need /= 2;
      if (account.bytes > account.least && (!giver || urgency(account) < urgency(giver))) giver = account;
    }
    if (!giver || 2 * urgency(giver) >= urgency(asker)) return;
    const given = Math.min(bytes - free, giver.bytes - giver.least);
    giver.bytes -= given;
    asker.bytes += given;
    giver.cache?.trim?.();
  }
}

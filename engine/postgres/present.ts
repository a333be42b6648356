import { elapsed } from '../../storage/locks/sleep.js';
import type { Cache, Caches } from './cache.js';
import type { Statement } from './protocol.js';
import { STATE } from './queries.js';
import type { Server } from './server.js';
import { type Fetched, Source } from './source.js';

/** A read must see every commit that finished longer ago than this, or before its event-loop callback began. */
const FRESH_MS = 1;

/** Changes with each event-loop callback that takes a lease, and with each commit from this thread. */
let turn = 0;
let turnIsEnding = false;

/** Makes every connection of this thread ask the server again. */
export function noteCommit(): void {
  turn++;
}

function endTurn(): void {
  turn++;
  turnIsEnding = false;
}

/**
 * The latest committed state. Each answer from the server names the state that it shows, and is a lease on the cache
 * of that state, counted from when the question was sent.
 */
export class Present extends Source {
  /** Whether the reads since `start` have come from more than one state. */
  torn = false;
  #lease: { cache: Cache; until: number; turn: number } | undefined;
  /** The cache that the reads since `start` have used. */
  #used: Cache | undefined;
  #hasCatalog = false;

  constructor(
    private readonly server: Server,
    caches: Caches,
  ) {
    super(caches);
  }

  /** Begins reads that belong together. Once one is answered, the rest need no new lease. */
  start(): void {
    this.#used = undefined;
    this.torn = false;
  }

  /** As last seen: asking costs nothing, and `confirm` or a commit finds out whether it still holds. */
  hasCatalog(): boolean {
    return this.#hasCatalog;
  }

  confirm(): void {
    if (!this.trusted()) this.fetch([], false);
  }

  /** Records that `cache` was the present at some time after `since`. */
  renew(cache: Cache, since: number): void {
    this.#lease = { cache, until: since + (this.server.address.maxStaleness || FRESH_MS), turn };
    if (turnIsEnding || this.server.address.maxStaleness) return;
    turnIsEnding = true;
    void Promise.resolve().then(endTurn);
  }

  protected trusted(): Cache | undefined {
    if (this.#used) return this.#used;
    const lease = this.#lease;
    const holds = lease?.turn === turn && lease.cache === this.caches.latest && elapsed() < lease.until;
    return holds ? lease.cache : undefined;
  }

  protected override served(): void {
    this.#used ??= this.#lease?.cache;
  }

  protected fetch(statements: Statement[], patient: boolean): Fetched {
    const since = elapsed();
    const [[[snapshot, hasCatalog]], ...results] = this.server
      .send({ statements: [STATE, ...statements], patient })
      .result();
    const cache = this.caches.at(snapshot);
    this.torn ||= this.#used !== undefined && this.#used !== cache;
    this.#used = cache;
    this.#hasCatalog = hasCatalog === 't';
    this.renew(cache, since);
    return { cache, results };
  }
}

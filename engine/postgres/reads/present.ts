import { now } from '../../../storage/platform/index.js';
import { Freshness } from '../../contract/freshness.js';
import { SNAPSHOT } from '../tables/queries.js';
import { CATALOG } from '../tables/schema.js';
import type { Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import type { Cache, RowCaches } from './cache.js';
import { type Fetched, RowSource } from './row-source.js';

/**
 * The latest committed state. Each answer from the server names the state that it shows, and is a lease on the cache
 * of that state, counted from when the question was sent.
 */
export class Present extends RowSource {
  /** Whether the reads since `start` have come from more than one state. */
  torn = false;
  /** Whether the catalog had an entry when that was last found out. */
  catalogInUse = false;
  readonly #freshness: Freshness;
  #leased: Cache | undefined;
  /** The cache that the reads since `start` have used. */
  #used: Cache | undefined;
  #onCredit = false;
  /** The cache that the last fetch had to start, because the state had changed. */
  #changedUnder: Cache | undefined;
  readonly #server: Server;

  constructor(server: Server, caches: RowCaches) {
    super(caches);
    this.#server = server;
    this.#freshness = new Freshness('server', server.address.maxStaleness);
  }

  /**
   * Begins reads that belong together: once one is answered, the rest need no new lease. Reads `onCredit` need none
   * at all, since a commit or `settle` checks them afterwards.
   */
  start(onCredit = false): void {
    this.#used = undefined;
    this.#onCredit = onCredit;
    this.torn = false;
    this.readAhead.wholeReads = 0;
  }

  /** Whether the reads since `start` were all of the present. */
  settle(): boolean {
    const assumed = this.catalogInUse;
    if (this.#used && (this.#server.address.maxStaleness || !this.#leases(this.#used))) this.fetch([], false);
    this.#onCredit = false;
    return this.hasCatalog() === assumed && !this.torn;
  }

  hasCatalog(): boolean {
    if (!this.#onCredit) this.catalogInUse = this.head(CATALOG).size > 0;
    return this.catalogInUse;
  }

  /** Records that `cache` was the present at some time after `since`. */
  renew(cache: Cache, since: number): void {
    this.#leased = undefined;
    this.#freshness.renew(since);
    this.#leased = cache;
  }

  protected likely(): Cache {
    return this.#used ?? this.caches.latest;
  }

  protected recall<Answer>(look: (cache: Cache) => Answer | undefined): Answer | undefined {
    const cache = this.likely();
    const answer = look(cache);
    if (answer === undefined) return undefined;
    if (!this.#used && !this.#onCredit && !this.#leases(cache)) {
      // While others are writing, asking whether anything has changed would only add a round trip to the fetch.
      if (this.#changedUnder === cache || this.fetch([], false).cache !== cache) return undefined;
    }
    this.#used = cache;
    return answer;
  }

  protected fetch(statements: Statement[], patient: boolean): Fetched {
    const since = now();
    const [[[snapshot]], ...results] = this.#server.send({ statements: [SNAPSHOT, ...statements], patient }).result();
    const before = this.caches.latest;
    const cache = this.caches.at(snapshot);
    this.#changedUnder = cache === before ? undefined : cache;
    this.torn ||= this.#used !== undefined && this.#used !== cache;
    this.#used = cache;
    this.renew(cache, since);
    return { cache, results };
  }

  #leases(cache: Cache): boolean {
    return this.#leased === cache && this.#freshness.holds;
  }
}

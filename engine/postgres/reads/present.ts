import { now } from '../../../storage/platform/index.js';
import { Freshness } from '../../contract/freshness.js';
import { tops } from '../tables/queries.js';
import { CATALOG } from '../tables/schema.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import type { Cache, RowCaches } from './cache.js';
import { absorbTops, type Fetched, type Later, RowSource } from './row-source.js';
import { PROBE } from './state.js';

/**
 * The latest committed state. Each answer from the server names the state that it shows, and is a lease on the cache
 * of that state, counted from its arrival: no answer can be newer than its journey.
 */
export class Present extends RowSource {
  /** Whether the reads since `start` have come from more than one state. */
  torn = false;
  readonly freshness: Freshness;
  #leased: Cache | undefined;
  /** The cache that the reads since `start` have used. */
  #used: Cache | undefined;
  #onCredit = false;
  /** An answer has come, and is being taken in. */
  #hasArrived = false;
  readonly #server: Server;

  constructor(server: Server, caches: RowCaches) {
    super(caches);
    this.#server = server;
    this.freshness = new Freshness('server', server.address.maxStaleness);
  }

  /**
   * Begins reads that belong together: once one is answered, the rest need no new lease. Reads `onCredit` need none
   * at all, since a commit or `settle` checks them afterwards.
   */
  start(onCredit = false): void {
    this.#used = undefined;
    this.#onCredit = onCredit;
    this.torn = false;
    this.#hasArrived = false;
    this.readAhead.wholeReads = 0;
  }

  /** Whether the reads since `start` were all of the present. */
  settle(): boolean {
    const assumed = this.caches.catalogInUse;
    if (this.#used && (this.#server.address.maxStaleness || !this.#leases(this.#used))) this.fetch([], false);
    this.#onCredit = false;
    return this.hasCatalog() === assumed && !this.torn;
  }

  hasCatalog(): boolean {
    if (!this.#onCredit) this.caches.catalogInUse = this.head(CATALOG).size > 0;
    return this.caches.catalogInUse;
  }

  /** Records that `cache` was the present at some time after `since`. */
  renew(cache: Cache, since = now()): void {
    this.#leased = undefined;
    this.freshness.renew(since);
    this.#leased = cache;
  }

  /** Ends the reads since `start`. An answer has arrived only once it is decoded. */
  finish(): void {
    if (this.#hasArrived && this.#used) this.renew(this.#used);
  }

  /** The cache, if it may answer without a question. */
  get leased(): Cache | undefined {
    return this.#leases(this.caches.latest) ? this.caches.latest : undefined;
  }

  /** One query of the present, off the event loop. It is no lease. */
  fetchLater(statement: Statement): Later {
    const call = this.#server.send({ statements: [PROBE, statement], background: true });
    return { call, receive: ([probe, ...results]) => ({ cache: this.caches.at(probe), results }) };
  }

  protected likely(): Cache {
    return this.#used ?? this.caches.latest;
  }

  protected recall<Answer>(look: (cache: Cache) => Answer | undefined, isSmall = false): Answer | undefined {
    const cache = this.likely();
    const answer = look(cache);
    if (answer === undefined) return undefined;
    if (!this.#used && !this.#onCredit && !this.#leases(cache)) {
      if (isSmall || this.fetch([], false).cache !== cache) return undefined;
    }
    this.#used = cache;
    return answer;
  }

  protected fetch(statements: Statement[], patient: boolean): Fetched {
    const { latest, catalogInUse } = this.caches;
    // Every write reads the catalog, and should not need a trip of its own for that.
    const known = latest.nodes.has(CATALOG.id) ? latest.state : undefined;
    const extra = catalogInUse ? [known?.unlessSame(tops()) ?? tops()] : [];
    const [probe, ...results] = this.#server.send({ statements: [PROBE, ...statements, ...extra], patient }).result();
    const cache = this.caches.at(probe);
    if (catalogInUse) absorbTops(cache, results.pop() as Fields[]);
    this.torn ||= this.#used !== undefined && this.#used !== cache;
    this.#used = cache;
    this.#hasArrived = true;
    this.renew(cache);
    return { cache, results };
  }

  #leases(cache: Cache): boolean {
    return this.#leased === cache && this.freshness.holds;
  }
}

import { HAS_CATALOG } from '../tables/queries.js';
import { versionOn } from '../tables/receipts.js';
import type { Call } from '../wire/call.js';
import type { Batch, Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands } from '../wire/sql.js';
import type { Cache, RowCaches } from './cache.js';
import { Gatherer } from './gatherer.js';
import { type Fetched, RowSource } from './row-source.js';
import { PROBE } from './state.js';

const READING: Batch = { statements: commands('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY') };
export const READING_LATER: Batch = { ...READING, background: true };

/** One state, kept by a transaction on a session of its own. It opens with its first read, or when told to. */
export class Snapshot extends RowSource {
  version = 0;
  onBlock: (() => void) | undefined;
  protected session: number;
  cache: Cache | undefined;
  protected catalogInUse = false;
  #users = 1;
  /** Its session answers one batch at a time. */
  readonly gatherer = new Gatherer(1, (statement) => ({
    call: this.request([statement]),
    receive: (results) => this.receive(results),
  }));

  constructor(
    protected readonly server: Server,
    caches: RowCaches,
    readonly opening: Batch = READING,
  ) {
    super(caches);
    this.session = server.nameSession();
  }

  get isOpen(): boolean {
    return this.#users > 0 && this.server.hasSession(this.session);
  }

  open(): this {
    if (!this.cache) this.fetch([], false);
    return this;
  }

  hasCatalog(): boolean {
    return this.open().catalogInUse;
  }

  /** Sends statements without waiting. `receive` takes the call's result. */
  request(statements: Statement[], patient = false): Call<Fields[][]> {
    const { session } = this;
    if (this.cache) return this.server.send({ statements, session, patient });
    const all = [...this.opening.statements, PROBE, HAS_CATALOG, versionOn(this.server), ...statements];
    return this.server.send({ ...this.opening, statements: all, session, opens: true, patient });
  }

  receive(results: Fields[][]): Fetched {
    if (this.cache) return { cache: this.cache, results };
    const [probe, [[hasCatalog]], [[version]], ...rest] = results.slice(this.opening.statements.length);
    this.cache = this.caches.at(probe).retain();
    this.catalogInUse = hasCatalog === 't';
    this.version = Number(version);
    return { cache: this.cache, results: rest };
  }

  /** Whether no later state has been seen. */
  showsLatest(): boolean {
    return this.cache === this.caches.latest;
  }

  /** Goes on in the session of a newer snapshot of the same state, and ends that: servers limit a transaction's age. */
  replace(newer: Snapshot): void {
    [this.session, newer.session] = [newer.session, this.session];
    newer.end();
  }

  /** Lets it outlive the call that opened it. */
  makeLasting(): this {
    this.server.setLasting(this.session, true);
    return this;
  }

  /** Lets one more reader use it. Each calls `end`. */
  share(): this {
    this.#users++;
    return this;
  }

  end(): void {
    if (--this.#users > 0) return;
    this.server.release(this.session);
    this.cache?.release();
  }

  protected likely(): Cache | undefined {
    return this.cache;
  }

  protected recall<Answer>(look: (cache: Cache) => Answer | undefined): Answer | undefined {
    return this.cache && look(this.cache);
  }

  protected fetch(statements: Statement[], patient: boolean): Fetched {
    this.onBlock?.();
    return this.receive(this.request(statements, patient).result());
  }
}

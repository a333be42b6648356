import { finish, type Task } from '../../storage/base/index.js';
import type { Engine, Feature, History, OptimizeResult, Stats, Unlock, VerifyResult } from '../contract/engine.js';
import { BASIC_FEATURES } from '../contract/engine.js';
import { noteCommit } from '../contract/freshness.js';
import type { Ref } from '../contract/values.js';
import type { PinnedView, Transaction, View } from '../contract/view.js';
import { Parts } from './commit/parts.js';
import { flush, optimize, stats } from './jobs/maintenance.js';
import { prefetch } from './jobs/prefetch.js';
import { verify } from './jobs/verify.js';
import { versionOn } from './tables/receipts.js';
import { CATALOG, type Schema } from './tables/schema.js';
import { LiveView } from './views/live-view.js';
import { Pinned } from './views/pinned-view.js';
import { unsupported } from './wire/failures.js';
import type { Server } from './wire/server.js';

/** Containers and their entries as rows in one schema of a PostgreSQL server. */
export class PostgresEngine implements Engine {
  readonly name: string;
  readonly root: Ref;
  readonly catalog = CATALOG;
  readonly live: LiveView;
  readonly history: History;
  readonly #parts: Parts;
  readonly #server: Server;

  constructor(server: Server, schema: Schema) {
    this.#server = server;
    this.#parts = new Parts(server, schema);
    this.name = server.name;
    this.root = schema.root;
    this.live = new LiveView(this.#parts);
    const refuse = (): never => this.#refuse('history');
    this.history = { tag: refuse, untag: refuse, tags: refuse, versions: refuse, restore: refuse };
  }

  supports(feature: Feature): boolean {
    return BASIC_FEATURES.includes(feature);
  }

  version(): number {
    return Number(this.#server.query(versionOn(this.#server))[0][0]);
  }

  transaction(): Transaction {
    return new Pinned(this.#parts, this.#parts.snapshots.take(), true);
  }

  async transactionLater(exclusive: boolean): Promise<Transaction> {
    const { lock, snapshots } = this.#parts;
    const endTurn = exclusive ? await lock.takeTurn() : undefined;
    try {
      return new Pinned(this.#parts, await snapshots.takeLater(), true, endTurn);
    } catch (error) {
      endTurn?.();
      throw error;
    }
  }

  branch(): never {
    return this.#refuse('branches');
  }

  snapshot(at?: number | string): PinnedView {
    const view = new Pinned(this.#parts, this.#parts.snapshots.take(), false);
    if (at === undefined || at === view.base) return view;
    view.discard();
    return this.#refuse('history');
  }

  stage<Result>(statement: () => Result): Result {
    return this.live.atomic(statement, true);
  }

  lock(shared: boolean): Unlock {
    return this.#parts.lock.acquire(shared);
  }

  watch(ref: Ref, listener: (version: number) => void): () => void {
    return this.#parts.watchers.add(ref.id, listener);
  }

  flush(): Task<void> {
    return flush(this.#server);
  }

  prefetch(ref: Ref, view?: View): Task<void> {
    return prefetch(this.#parts, ref, view instanceof Pinned ? view.snapshot : undefined);
  }

  optimize(): Task<OptimizeResult> {
    return optimize(this.#parts, this.live);
  }

  verify(): Task<VerifyResult> {
    return verify(this.#parts);
  }

  backup(): never {
    return this.#refuse('backup', 'Use pg_dump, or "dbm-deep copy" to make a file');
  }

  stats(): Stats {
    return stats(this.#parts);
  }

  recover(): void {
    const { lock, orphans } = this.#parts;
    this.live.recover();
    // A commit on its way may rely on the lock, so that goes last.
    this.#server.settle();
    lock.recover();
    this.#server.releaseAbandoned();
    orphans.recover();
    this.#server.options.caches.clear();
    noteCommit('server');
  }

  close(): void {
    if (this.#server.closed) return;
    const { watchers, orphans, sealer, lock, caches } = this.#parts;
    try {
      watchers.close();
      finish(orphans.sweepAtClose());
      finish(this.flush());
      sealer.close();
    } finally {
      lock.close();
      caches.restart();
      this.#server.close();
    }
  }

  #refuse(what: string, wayOut?: string): never {
    this.#server.assertOpen();
    throw unsupported(what, this.name, wayOut);
  }
}

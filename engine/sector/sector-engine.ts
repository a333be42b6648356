import type { SectorId, Task } from '../../storage/base/index.js';
import { backup, measure, type Store } from '../../storage/index.js';
import { atExit } from '../../storage/platform/index.js';
import type * as contract from '../contract/engine.js';
import { BASIC_FEATURES } from '../contract/engine.js';
import { LockQueue } from '../contract/lock-queue.js';
import { thresholds } from '../contract/thresholds.js';
import { Ref } from '../contract/values.js';
import type { PinnedView, Transaction } from '../contract/view.js';
import { Committer } from './commit/committer.js';
import { comparatorsInUse } from './containers/comparator-counts.js';
import { reachable } from './jobs/cycles.js';
import { listSectors } from './jobs/list-sectors.js';
import { optimize } from './jobs/optimize.js';
import { verify } from './jobs/verify.js';
import { CATALOG, FIRST_STAMP, ROOT_ID } from './layouts/reference.js';
import type { Settings } from './layouts/settings.js';
import { type Resident, residents } from './residents.js';
import { LiveSpace } from './spaces/live-space.js';
import { Past, PinnedSpace } from './spaces/pinned-space.js';
import { type TransactionContext, TransactionView } from './transactions/transaction-view.js';
import { Versions } from './views/checkouts.js';
import { Commit, LiveView } from './views/live-view.js';
import { SnapshotView } from './views/snapshot-view.js';
import { Watchers } from './views/watchers.js';

/** Of `cacheSize`. The system's own cache takes what ours can't, but that too has its limits. */
const PREFETCHED_SHARE = 2.25;

/** One connection to a file or to memory. It wires the parts together and hands each job to its own. */
export class SectorEngine implements contract.Engine, Resident {
  readonly name: string;
  readonly root: Ref;
  readonly catalog = CATALOG;
  readonly live: LiveView;
  readonly history: Versions;
  readonly past: Past;
  readonly committer: Committer;
  readonly #watchers: Watchers;
  readonly #context: TransactionContext;
  #jobs = 0;
  #cancelExitHook: (() => void) | undefined;

  constructor(
    readonly store: Store,
    settings: Settings,
    readonly options: contract.EngineOptions,
  ) {
    const { host } = options;
    const space = new LiveSpace(store, settings, host);
    this.name = store.name;
    this.root = new Ref(ROOT_ID, FIRST_STAMP, settings.rootKind);
    this.committer = new Committer(space, host);
    this.live = new LiveView(space, this.committer, options.sync);
    this.past = new Past(space, host);
    this.history = new Versions(this.live, this.past, this.committer);
    this.#watchers = new Watchers(this.past);
    this.live.onCommit = () => this.#watchers.committed();
    this.live.onReplaced = () => host.replaced?.();
    this.live.onUntangled = () => host.repaired?.(this.live, this);
    const moved = (id: SectorId, to: Ref): void => {
      this.#watchers.moved(id, to);
      host.moved(id, to);
    };
    this.#context = { live: this.live, host, store, turns: new LockQueue(store.name, options.lockTimeout), moved };
    if (store.options.path !== undefined) this.#moveIn();
  }

  supports(feature: contract.Feature): boolean {
    return [...BASIC_FEATURES, 'history', 'branches', 'encryption', 'comparators', 'backup'].includes(feature);
  }

  checkComparators(): void {
    const { live } = this.past;

    // Opening pins nothing, and damage here must not bar the way to the rest. A map checks again when it is used.
    for (const name of this.store.quietly(() => comparatorsInUse(live)) ?? []) live.settings.comparator(name);
  }

  version(): number {
    this.live.freshen();
    return this.store.state.version;
  }

  transaction(): TransactionView {
    return this.branch();
  }

  transactionLater(exclusive: boolean): Transaction | Promise<Transaction> {
    if (!exclusive) return this.transaction();
    return this.#context.turns
      .take(() => this.store.holdLater())
      .then((endTurn) => {
        try {
          return Object.assign(this.transaction(), { endTurn });
        } catch (error) {
          endTurn();
          throw error;
        }
      });
  }

  branch(at?: number | string): TransactionView {
    this.live.checkOpen();
    // A repair at its commit would rebuild the indexes that it has read.
    this.live.reviewIfFree();
    const { space, version, release } = this.history.checkOut(at);
    return new TransactionView(this.#context, space, version, release);
  }

  snapshot(at?: number | string): PinnedView {
    const { space, version, release } = this.history.checkOut(at);
    return new SnapshotView(this.live, space, version, release);
  }

  stage<Result>(statement: () => Result): Result {
    return this.live.run(Commit.Staged, statement);
  }

  lock(shared: boolean): contract.Unlock {
    const { store } = this;
    this.live.checkOpen();
    const { release, keep } = store.hold(shared);
    if (shared) store.quietly(() => store.refresh());
    return Object.assign(release, { keep });
  }

  watch(ref: Ref, listener: (version: number) => void): () => void {
    this.live.checkOpen();
    return this.#watchers.add(ref, listener);
  }

  flush(): Task<void> {
    return this.#guarded(this.store.flush());
  }

  prefetch(ref: Ref): Task<void> {
    return this.#guarded(this.#readAhead(ref.id));
  }

  optimize(): Task<contract.OptimizeResult> {
    this.live.checkOutside(`optimize ${this.name}`);
    return this.#guarded(optimize(this.past, this.committer, this.live));
  }

  verify(): Task<contract.VerifyResult> {
    return this.#guarded(verify(this.past));
  }

  backup(path: string): Task<void> {
    return this.#guarded(backup(this.store, path));
  }

  sectors(): Iterable<contract.SectorListing> {
    return listSectors(this.past);
  }

  stats(): contract.Stats {
    const { store } = this;
    return this.live.consistent(() => {
      const { sectors, liveBytes } = measure(store, store.state);
      const { fileBytes } = store;
      const { history } = this.committer;

      return {
        fileBytes,
        liveBytes,
        freeBytes: Math.max(0, fileBytes - liveBytes),
        sectors,
        version: store.state.version,
        transactions: { open: store.peers.slotsInUse(), max: this.options.maxTransactions },
        cache: this.options.caches.stats(),
        history: {
          versions: history.versions(store.state).length,
          tags: history.tags().length,
          pinnedBytes: history.root.imageBytes,
        },
      };
    });
  }

  recover(): void {
    this.live.recover();
  }

  close(): void {
    if (this.live.closed) return;
    try {
      this.#settle();
    } finally {
      this.live.closed = true;
      this.#moveOut();
      this.#context.turns.close();
      this.store.close();
    }
  }

  wasUsed(): boolean {
    return this.store.wasUsed();
  }

  park(): void {
    const { store, committer, options } = this;
    if (!store.isIdle || this.#jobs > 0 || options.host.hasUnfinishedCall?.()) return;
    store.quietly(() => {
      // Nothing will show others that this connection lives, so they would free what it still holds.
      if (this.#hasOrphans && !committer.setAllAside()) return;
      committer.stop();
      store.park(() => this.#moveIn());
      this.#moveOut();
      options.caches.clear();
      options.host.parked?.();
    });
  }

  get #hasOrphans(): boolean {
    return this.committer.orphanage.arrivals > 0 || this.committer.reclaimer.sheltering;
  }

  #moveIn(): void {
    this.#cancelExitHook = atExit(() => this.#exit());
    residents.add(this);
  }

  #moveOut(): void {
    this.#cancelExitHook?.();
    residents.delete(this);
  }

  /** Other exit listeners may run later and write, so the connection stays open, syncing each commit. */
  #exit(): void {
    try {
      this.#settle();
    } finally {
      this.live.sync = 'always';
      this.store.letGo();
    }
  }

  #settle(): void {
    const { store, live } = this;
    this.#watchers.stop();
    this.committer.stop();
    if (live.depth > 0 || store.isInterrupted || this.options.host.hasUnfinishedCall?.())
      store.quietly(() => this.recover());
    store.settle(this.#hasOrphans, () =>
      this.committer.housekeep(() => this.committer.reclaimer.lastPass(thresholds.freedAtClose)),
    );
  }

  /** Ends a task when the connection is closed under it, and keeps the watchers' pin from holding it up. */
  *#guarded<Result>(task: Task<Result>): Task<Result> {
    this.#jobs++;
    try {
      this.live.checkOpen();
      for (let step = task.next(); ; ) {
        if (step.done) return step.value;
        try {
          yield step.value;
          this.live.checkOpen();
        } catch (error) {
          step = task.throw(error);
          continue;
        }
        this.#watchers.scan();
        step = task.next();
      }
    } finally {
      this.#jobs--;
      task.return(undefined as never);
    }
  }

  *#readAhead(id: SectorId): Task<void> {
    const { store } = this;
    const pin = store.pin(false);
    try {
      const { loaded } = store;
      let done = 0;
      for (const _ of reachable(new PinnedSpace(this.past, pin.state), [id])) {
        if (store.loaded - loaded > store.options.caches.limit * PREFETCHED_SHARE) return;
        if (++done % thresholds.prefetchedPerStep === 0) yield { phase: 'reading', done };
      }
    } finally {
      pin.release();
    }
  }
}

import type { Engine, EngineOptions } from '../../engine/contract/engine.js';
import type { PinnedView, View } from '../../engine/contract/view.js';
import { openPostgresEngine } from '../../engine/postgres/lazy.js';
import { openSectorEngine } from '../../engine/sector/index.js';
import { type Caches, DeepError, finish, type Task } from '../../storage/base/index.js';
import type { Classes } from '../handles/class-names.js';
import type { Handle } from '../handles/handle.js';
import type { AssignMode, Filters } from '../handles/scope.js';
import { WeakRefs } from '../handles/weak-refs.js';
import { handleBehind, heedAll } from '../ties/originals.js';
import { Guard, type Stake } from '../transactions/guard.js';
import type { Session } from '../transactions/session.js';
import { SlotQueue } from '../transactions/slot-queue.js';
import { Transactions } from '../transactions/transactions.js';
import type { Validator } from '../validation/validator.js';
import { shown } from '../values/arguments.js';
import { closeIfDropped, hostOf, lendHandles, Weakly } from './host.js';
import { Keepsakes } from './keepsakes.js';
import type { Location, Settings } from './options.js';
import { ViewScope } from './view-scope.js';

/** All that the parts of one open database share. */
export class Connection implements Session {
  readonly database: { readonly data: unknown };
  readonly engine: Engine;
  readonly name: string;
  readonly classes: Classes;
  readonly filters: Filters;
  readonly assign: AssignMode;
  readonly warnings: boolean;
  readonly comparators: EngineOptions['comparators'];
  readonly caches: Caches;
  readonly root: ViewScope;
  readonly keepsakes: Keepsakes;
  readonly transactions: Transactions;
  readonly slots: SlotQueue;
  readonly guard: Guard;
  /** The views of the program's snapshots. */
  readonly snapshots = new WeakSet<View>();
  /** What has to stop when the database closes. */
  readonly onClose = new Set<() => void>();
  /** Missing without schemas, and while the data is not yet in the shape that they describe. */
  validator: Validator | undefined = undefined;
  /** The async calls of `db.lock` that have not ended. */
  locks = 0;
  /** It has given up its descriptors at least once, and has most likely been dropped. */
  wasParked = false;
  closed = false;

  constructor(database: { readonly data: unknown }, location: Location, settings: Settings) {
    this.database = database;
    this.classes = settings.classes;
    this.filters = settings.filters;
    this.assign = settings.assign;
    this.warnings = settings.warnings;
    this.comparators = settings.engine.comparators;
    this.caches = settings.engine.caches;
    const self = new Weakly(new WeakRefs().make<Connection>(this));
    const options = { ...settings.engine, host: hostOf(self) };
    this.engine = location.url ? openPostgresEngine(location.url, options) : openSectorEngine(location.path, options);
    this.name = this.engine.name;
    this.guard = new Guard(
      this.name,
      (stakes) => this.#recover(stakes),
      () => this.transactions.rest(),
      (isBusy) => {
        self.busy = isBusy ? this : undefined;
      },
    );
    this.root = new ViewScope(this, this.engine.live, this.caches.budget('handles'));
    this.keepsakes = new Keepsakes(this.root);
    lendHandles(self, this.caches);
    closeIfDropped(this);
    this.transactions = new Transactions(this);
    this.slots = new SlotQueue(settings.engine.lockTimeout);
  }

  own(value: unknown, call: string): Handle {
    this.checkOpen();
    const handle = handleBehind(value, (scope) => scope.connection === this);
    if (handle?.scope.connection === this) return heedAll(handle);
    throw new TypeError(`${call} takes an object, array, Map or Set stored in ${this.name}, not ${shown(value)}.`);
  }

  checkOpen(): void {
    if (this.closed) throw this.closedError();
    this.guard.check();
  }

  call<Result>(work: (engine: Engine) => Result): Result {
    this.checkOpen();
    this.root.ties.atBoundary();
    return this.guard.run(undefined, () => work(this.engine));
  }

  /** Runs a long job to its end, blocking. */
  finish<Result>(start: (engine: Engine) => Task<Result>): Result {
    return this.call((engine) => finish(start(engine)));
  }

  doom(view: View): void {
    if (view !== this.engine.live) (view as PinnedView).discard(() => this.guard.refusal());
  }

  notePark(): void {
    this.wasParked = true;
    this.guard.stop();
  }

  closedError(): DeepError {
    return new DeepError('DEEP_CLOSED', `${this.name} is closed. Open it again to use it.`);
  }

  close(): void {
    if (this.closed) return;
    try {
      this.root.prepareEnd();
    } finally {
      this.closed = true;
      this.root.writes++;
      this.root.ties.end();
      for (const stop of this.onClose) stop();
      this.guard.stop();
      this.transactions.rest();
      this.keepsakes.close();
      this.engine.close();
    }
  }

  #recover(stakes: readonly Stake[]): void {
    if (this.closed) return;
    this.root.writes++;
    this.root.joined = undefined;
    this.root.ties.distrust();
    this.validator?.recover();
    this.engine.recover();
    for (const stake of stakes.toReversed()) {
      if (typeof stake === 'function') stake();
      else if (stake) this.doom(stake);
    }
  }
}

/** Every scope is made in this room, so those above it may see all of one. */
export function viewScopeOf({ scope }: Handle): ViewScope {
  return scope as ViewScope;
}

import type { PinnedView, Transaction } from '../../engine/contract/view.js';
import { DeepError, fixedBudget, VIEW_SHARE } from '../../storage/base/index.js';
import type { Connection } from '../connection/connection.js';
import { ViewScope } from '../connection/view-scope.js';
import { handleOf } from '../handles/handle.js';
import { publish } from '../transactions/conflicts.js';
import { checkOptions, checkType, checkWhole, shown } from '../values/arguments.js';
import type { IfReadOnly, Writable } from './checked-types.js';
import { discardIfDropped } from './dropped-views.js';
import { exportValue } from './export.js';
import { refuseAssignedData } from './replace.js';

/** The options of `branch.commit`. */
export interface BranchCommitOptions {
  /** Commit only if nothing at all was committed since the branch's base. Default: false. */
  ifCurrent?: boolean;
}

export function checkTag(name: string): string {
  if (typeof name !== 'string' || name === '') throw new TypeError(`A tag must be a name, not ${shown(name)}.`);
  return name;
}

export function checkVersion(at: number | string): number | string {
  if (typeof at === 'string') return checkTag(at);
  if (typeof at !== 'number') throw new TypeError(`Give a version's number or a tag, not ${shown(at)}.`);
  checkWhole(at, 'A version', 0);
  return at;
}

/** What snapshots and branches have in common: their own stored objects, on a pinned version. */
abstract class Pinned<Data, Shown = Data> {
  readonly #scope: ViewScope;
  readonly #discard: () => void;
  #hasEnded = false;

  /** @internal */
  constructor(connection: Connection, view: PinnedView) {
    this.#scope = new ViewScope(connection, view, fixedBudget(connection.caches.limit * VIEW_SHARE));
    this.#discard = discardIfDropped(this.#scope, view);
  }

  /** The root. Assigning one of its objects anywhere else copies it. */
  get data(): Shown {
    const { connection } = this.#scope;
    connection.checkOpen();
    this.#scope.missed = undefined;
    return this.#scope.wrap(connection.engine.root) as Shown;
  }

  /** A deep plain copy of `data`, or of a part of it. */
  export(): Data;
  export<Part>(this: IfReadOnly<Part>, value: Part): Writable<Part>;
  export<Part>(value: Part): Part;
  export(value: unknown = this.data): unknown {
    this.#scope.ties.atBoundary();
    return exportValue(value, this.#scope.classes);
  }

  /** @internal */
  protected passOn(): void {
    this.#scope.ties.atBoundary();
  }

  /** @internal */
  protected end(last?: (scope: ViewScope) => void): void {
    try {
      if (!this.#hasEnded && !this.#scope.connection.closed) this.#scope.prepareEnd();
      last?.(this.#scope);
    } finally {
      this.#hasEnded = true;
      this.#scope.ties.end();
      this.#discard();
    }
  }
}

refuseAssignedData(Pinned.prototype, 'Change the entries of a branch one by one.');

/** A read-only view of one version. It holds a transaction slot until it is closed. */
export class Snapshot<Data, Shown = Data> extends Pinned<Data, Shown> {
  /** The version that it shows. */
  readonly version: number;
  readonly #connection: Connection;

  /** @internal */
  constructor(connection: Connection, view: PinnedView) {
    super(connection, view);
    this.version = view.base;
    this.#connection = connection;
    connection.snapshots.add(view);
  }

  /** A snapshot of the version before, or `DEEP_NOT_FOUND` if that is not kept. */
  previous(): Snapshot<Data, Shown> {
    const { name } = this.#connection;
    if (this.version === 0) throw new DeepError('DEEP_NOT_FOUND', `${name} has no version before its first.`);
    const view = this.#connection.call((engine) => engine.snapshot(this.version - 1));
    return new Snapshot(this.#connection, view);
  }

  /** Lets go of the version. Safe to repeat. */
  close(): void {
    this.end();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }
}

/** A private, writable view. It holds a transaction slot until it is committed or discarded. */
export class Branch<Data> extends Pinned<Data> {
  /** The version that it started from. */
  readonly base: number;
  readonly #connection: Connection;
  readonly #view: Transaction;
  /** Stand for this branch and those that it came from, without keeping them alive. */
  readonly #line: readonly symbol[];

  /** @internal */
  constructor(connection: Connection, view: Transaction, ancestors: readonly symbol[] = []) {
    super(connection, view);
    this.base = view.base;
    this.#connection = connection;
    this.#view = view;
    this.#line = [Symbol(), ...ancestors];
  }

  /** A second branch that starts with this one's base and changes. */
  branch(): Branch<Data> {
    this.passOn();
    const view = this.#connection.call(() => this.#view.fork());
    this.#connection.validator?.forked(this.#view, view);
    return new Branch(this.#connection, view, this.#line);
  }

  /** Whether it came from that branch, or started from the version that the snapshot or the database now shows. */
  isBasedOn(view: Snapshot<unknown> | Branch<unknown> | { readonly data: unknown; readonly version: number }): boolean {
    if (view instanceof Branch) return this.#line.includes(view.#line[0], 1);
    if (typeof view?.version !== 'number') {
      throw new TypeError(`isBasedOn() takes a snapshot, a branch or a database, not ${shown(view)}.`);
    }
    return handleOf(view.data)?.scope.connection === this.#connection && view.version === this.base;
  }

  /** Commits its changes, or throws `DEEP_CONFLICT`. Either way the branch ends. */
  commit(options?: BranchCommitOptions): void {
    const { ifCurrent = false } = checkOptions(options, ['ifCurrent'], 'commit()');
    checkType(ifCurrent, 'boolean', 'ifCurrent');
    const connection = this.#connection;
    connection.checkOpen();
    connection.root.ties.atBoundary();
    this.end((scope) => {
      connection.root.writes++;
      connection.guard.run(this.#view, () => {
        connection.validator?.check(scope, this.#view);
        publish(connection, this.#view, ifCurrent);
      });
    });
    connection.root.ties.allChanged();
  }

  /** Drops its changes. Safe to repeat. */
  discard(): void {
    this.end();
  }

  /** Discards it at the end of a `using` block, unless it was committed. */
  [Symbol.dispose](): void {
    this.discard();
  }
}

// Bundlers rename a class that mentions itself or shares its name, and `console.log` shows the name.
for (const [name, Class] of Object.entries({ Snapshot, Branch })) Object.defineProperty(Class, 'name', { value: name });

export function restore(connection: Connection, at: number | string): void {
  connection.checkOpen();
  if (connection.transactions.isOpen) {
    const cause = `restore() is a commit of its own, so it can't run inside a transaction on ${connection.name}.`;
    throw new DeepError('DEEP_UNSUPPORTED', `${cause} End the transaction first.`);
  }
  connection.root.writes++;
  connection.call((engine) => {
    const past = connection.validator && engine.snapshot(checkVersion(at));
    try {
      if (past) connection.validator?.checkAll(connection.root, past);
    } finally {
      past?.discard();
    }
    engine.history.restore(checkVersion(at));
  });
  connection.root.ties.allChanged();
}

import { types } from 'node:util';
import { type Key, Layout, Parcel, Ref, type Scalar, type Value } from '../../engine/contract/values.js';
import type { Run, View, Writer } from '../../engine/contract/view.js';
import { provisoFor, withIndexes } from '../../engine/indexes/indexing-writer.js';
import type { Budget } from '../../storage/base/index.js';
import { Exporter } from '../copying/exporter.js';
import type { Classes } from '../handles/class-names.js';
import { type ArrayHandle, type Handle, type ObjectHandle, refOf } from '../handles/handle.js';
import { HandleTable } from '../handles/handle-table.js';
import { Packed } from '../handles/packed.js';
import type { Filters, Purpose, Scope, Shortcut, Statement } from '../handles/scope.js';
import { checkRecalled, checkRun } from '../handles/self-check.js';
import { planMerge } from '../packing/merge.js';
import { Packer } from '../packing/packer.js';
import { isSmallPrimitive } from '../packing/refusals.js';
import { makeHandle } from '../proxies/make-handle.js';
import { isTiedDate } from '../ties/dates.js';
import { tieOf } from '../ties/originals.js';
import { Recorder } from '../ties/recorder.js';
import { Ties } from '../ties/ties.js';
import type { Guard } from '../transactions/guard.js';
import { shown } from '../values/arguments.js';
import { copyScalar } from '../values/scalars.js';
import { copiedIn, copiedOut, judgeCopies } from '../warnings/lost-writes.js';
import type { Connection } from './connection.js';

/** A longer key or text is not remembered. */
const MAX_REMEMBERED_LENGTH = 64;
/** What originals that the program may have dropped can gain, on top of `cacheSize`. */
const MIRRORED_SHARE = 0.25;
const LEAST_MIRRORED_BYTES = 2 ** 21;

/** A scope as its connection sees it. */
export class ViewScope implements Scope {
  readonly connection: Connection;
  readonly handles: HandleTable;
  readonly classes: Classes;
  readonly filters: Filters;
  readonly hasFilters: boolean;
  base: View;
  chooseView: (() => View) | undefined = undefined;
  /** The async transactions that have begun and not ended. One that waits to be published runs no code. */
  unpublished = 0;
  /** Those of them that have to run again, for the sake of an object that was brought back after they began. */
  readonly overtaken = new WeakSet<View>();
  writes = 0;
  /** The writer that keeps the indexes true while `asOneStatement` runs. */
  joined: Writer | undefined = undefined;
  missed: Handle | undefined = undefined;
  missedKey: string | undefined = undefined;
  hasCopied = false;
  readonly ties: Ties;
  /** The one view whose reads handles remember. Filters must run on every read, so with those there is none. */
  readonly #remembered: View | undefined;
  readonly #guard: Guard;
  readonly #isRoot: boolean;

  constructor(connection: Connection, view: View, budget: Budget) {
    this.connection = connection;
    this.#guard = connection.guard;
    this.classes = connection.classes;
    this.filters = connection.filters;
    this.base = view;
    this.hasFilters = Object.values(this.filters).some(Boolean);
    this.#remembered = view.freshen && !this.hasFilters ? view : undefined;
    this.handles = new HandleTable(budget, (ref) => makeHandle(this, ref));
    this.#isRoot = view === connection.engine.live;
    this.ties = new Ties(this, Math.max(LEAST_MIRRORED_BYTES, connection.caches.limit * MIRRORED_SHARE));
  }

  get hasAsyncWork(): boolean {
    return this.chooseView !== undefined || this.unpublished > 0;
  }

  get hasOpenWork(): boolean {
    return this.hasAsyncWork || this.base !== this.settledView();
  }

  get isInTransaction(): boolean {
    return !this.#isRoot || this.mayUndo(this.viewAsItIs());
  }

  view(): View {
    this.#guard.check();
    this.missed = undefined;
    return this.chooseView === undefined ? this.base : this.chooseView();
  }

  viewAsItIs(): View {
    this.#guard.check();
    return this.chooseView?.() ?? this.base;
  }

  settledView(): View {
    return this.#isRoot ? this.connection.engine.live : this.base;
  }

  isAsync(view: View): boolean {
    return view !== this.base;
  }

  mayUndo(view: View): boolean {
    return this.#guard.depth > 0 || view !== this.settledView();
  }

  detached<Result>(work: () => Result): Result {
    return this.connection.transactions.detached(work);
  }

  recall(view: View, handle: ObjectHandle, key: string): unknown {
    if (view !== this.#remembered) return undefined;
    view.freshen?.();
    if (SELF_CHECK) checkRecalled(this, view, handle, key);
    return handle.recall(key, this.handles.era);
  }

  wrapAndRemember(view: View, handle: ObjectHandle, key: string, value: Value): unknown {
    const seen = this.wrapEntry(handle, key, value);
    if (view === this.#remembered && key.length <= MAX_REMEMBERED_LENGTH && isWorthRemembering(value))
      this.handles.remember(handle, key, seen);
    return seen;
  }

  runAround(view: View, handle: ArrayHandle, index: number): Run | undefined {
    if (view !== this.#remembered) return undefined;
    view.freshen?.();
    if (SELF_CHECK) checkRun(this, view, handle);
    const known = handle.recallRun(this.handles.era);
    if (
      known !== undefined &&
      (index < 0 || (index >= known.start && index < known.start + known.items.length) || index >= known.length)
    )
      return known;
    const run = view.runAround?.(handle, index);
    if (run) this.handles.rememberRun(handle, run);
    return run;
  }

  write<Result>(statement: Statement<Result>, view: View = this.view()): Result {
    if (this.ties.isUsed) return this.#recorded(statement, view, undefined);
    this.writes++;
    return this.atomic(view, () => this.#run(view, view, statement));
  }

  store<Result>(packed: Value | Parcel, statement: Statement<Result>, isCreating = false): Result {
    if (!(packed instanceof Packed)) return this.write(statement);
    const view = this.view();
    if (this.ties.isUsed) return this.#recorded(statement, view, () => this.#admit(packed, isCreating, view));
    const result = this.write(statement, view);
    this.#admit(packed, isCreating, view);
    return result;
  }

  shortcut<Result>(
    handle: Handle,
    key: Key | undefined,
    attempt: Shortcut<Result>,
    stored?: Parcel,
  ): Result | undefined {
    const { shortcuts } = this.base;
    if (shortcuts === undefined || this.hasFilters || handle.link !== undefined || this.connection.validator)
      return undefined;
    const view = this.view();
    const packed = stored instanceof Packed ? stored : undefined;
    // Originals and tied dates follow the writes that a recorder has seen.
    const bringsDate = this.connection.assign === 'live' && packed?.values.some(types.isDate);
    if (view !== this.base || !shortcuts.isOpen || bringsDate) return undefined;
    const proviso = provisoFor(view, handle, key === undefined ? undefined : [key]);
    if (!proviso) return undefined;
    this.writes++;
    const result = this.#guard.run(view, () => attempt(shortcuts, proviso));
    if (result === undefined) return undefined;
    if (packed) this.#admit(packed, false, view);
    return result;
  }

  /** Before a snapshot, a branch or the database ends, while it can still be read. */
  prepareEnd(): void {
    try {
      this.ties.prepareEnd();
    } finally {
      judgeCopies(this, this.#isRoot);
    }
  }

  /** Judges the constraints of all statements in `work` together, at its end. */
  asOneStatement<Result>(work: () => Result): Result {
    if (!this.view().hasCatalog()) return work();
    return this.write((writer) => {
      this.joined = writer;
      try {
        return work();
      } finally {
        this.joined = undefined;
      }
    });
  }

  atomic<Result>(view: View, work: () => Result): Result {
    const guard = this.#guard;
    const { writes } = this;
    const { validator } = this.connection;
    const checked = validator ? () => validator.statement(this, view, work) : work;
    try {
      return guard.run(view, () => view.atomic(() => guard.whole(checked)));
    } catch (error) {
      this.ties.undone(view, writes);
      throw error;
    }
  }

  consistent<Result>(view: View, reads: () => Result, subtree?: Ref): Result {
    return this.#guard.run(undefined, () => view.consistent(reads, subtree));
  }

  wrap(value: Value): unknown {
    if (typeof value === 'object' && value instanceof Ref) return this.handles.handleFor(value).proxy;
    return this.fetchValue(value);
  }

  wrapEntry(handle: Handle, key: Key, value: Value): unknown {
    if (typeof value === 'object' && value instanceof Ref) return this.handles.handleFor(value).proxy;
    const seen = this.fetchValue(value);
    if (typeof seen !== 'object' || seen === null) return seen;
    if (this.connection.assign === 'live' && types.isDate(seen)) return this.ties.lendDate(handle, key, seen);
    if (this.connection.warnings) copiedOut(handle, key, seen);
    return seen;
  }

  pack(value: unknown, into: Ref, key: unknown): Value | Parcel {
    if (this.filters.storeValue === undefined && isSmallPrimitive(value)) return value;
    const packed = new Packer(this).packAssigned([value], { ref: into, stepAt: () => key });
    packed.key = key;
    return packed;
  }

  /** Stores a new container that nothing refers to yet. It lives for as long as the result is held. */
  create(value: object): object {
    const parcel = new Packer(this).pack([value], { ref: undefined, stepAt: () => 0 });
    return this.write((writer) => this.wrap(writer.create(parcel))) as object;
  }

  /** Merges as `db.import` does, but in many statements, from a stored hash that nothing else refers to. */
  absorb(source: object, into: Handle): void {
    const view = this.view();
    for (const { ref, keys = [], values } of planMerge(this, view, new Packer(this), source, refOf(into))) {
      // Importing a newer export of the same data then rewrites only what changed.
      const changed = [...keys.keys()].filter((at) => !Object.is(values[at], view.get(ref, keys[at])));
      if (changed.length === 0) continue;
      const parcel = new Parcel(changed.map((at) => values[at] as Value));
      this.write((writer) =>
        writer.assign(
          ref,
          changed.map((at) => keys[at]),
          parcel,
        ),
      );
    }
  }

  exporter(purpose: Purpose, view: View = this.view()): Exporter {
    return new Exporter(this, view, purpose);
  }

  storeKey(key: string): string {
    return this.filters.storeKey === undefined ? key : filteredKey(this.filters.storeKey(key), 'storeKey');
  }

  fetchKey(key: string): string {
    return this.filters.fetchKey === undefined ? key : filteredKey(this.filters.fetchKey(key), 'fetchKey');
  }

  fetchValue(value: Scalar): unknown {
    const own = typeof value === 'object' ? copyScalar(value) : value;
    return this.filters.fetchValue === undefined ? own : this.filters.fetchValue(own);
  }

  #run<Result>(view: View, writer: Writer, statement: Statement<Result>): Result {
    const target = this.connection.validator?.noting(this, view, writer) ?? writer;
    return view.hasCatalog() ? this.#indexed(view, target, statement) : statement(target, view);
  }

  #indexed<Result>(view: View, target: Writer, statement: Statement<Result>): Result {
    const run = (writer: Writer): Result => statement(writer, view);
    return this.joined ? run(this.joined) : withIndexes(view, this.connection.engine, run, target);
  }

  /** `write`, with the originals kept in step. `admit` ties the new ones first, since the mirrors will hold them. */
  #recorded<Result>(statement: Statement<Result>, view: View, admit: (() => void) | undefined): Result {
    const recorder = new Recorder(this, view);
    this.writes++;
    const result = this.atomic(view, () => {
      recorder.effects.length = 0;
      return this.#run(view, recorder, statement);
    });
    this.ties.mirror(recorder, admit);
    return result;
  }

  #admit(packed: Packed, isCreating: boolean, view: View): void {
    const { assign, warnings } = this.connection;
    // The statement has stored none of it.
    if (packed.ids.length < packed.met.length) return;
    const count =
      assign === 'live' ? packed.met.length : Math.min(packed.met.length, Number(isCreating && assign === 'auto'));
    const isTied =
      count > 0 && this.ties.tie(packed, count, view) && count === packed.met.length && !this.classes.takesAny;
    if (!warnings || ((isTied || packed.met.length === 0) && !packed.tokens.some(isCopiedScalar))) return;
    copiedIn(this, packed, isTiedValue);
  }
}

/** Dates and bytes are copied for each read. */
function isWorthRemembering(value: Value): boolean {
  if (typeof value === 'string') return value.length <= MAX_REMEMBERED_LENGTH;
  return typeof value === 'number' || typeof value === 'boolean' || value === null || value instanceof Ref;
}

function filteredKey(key: unknown, filter: string): string {
  if (typeof key === 'string') return key;
  throw new TypeError(`filters.${filter} must return a string, not ${shown(key)}.`);
}

const isCopiedScalar = (token: unknown): boolean =>
  typeof token === 'object' && token !== null && !(token instanceof Layout || token instanceof Ref);

const isTiedValue = (value: object): boolean => tieOf(value) !== undefined || isTiedDate(value);

import { type Key, type Parcel, Ref, type Scalar, type Value } from '../../engine/contract/values.js';
import type { View, Writer } from '../../engine/contract/view.js';
import { withIndexes } from '../../engine/indexes/indexing-writer.js';
import { Exporter, type Purpose } from '../copying/exporter.js';
import type { Classes } from '../handles/class-names.js';
import type { Handle, Stored } from '../handles/handle.js';
import { HandleTable } from '../handles/handle-table.js';
import { checkRecalled } from '../handles/self-check.js';
import { Packer } from '../packing/packer.js';
import { isSmallPrimitive } from '../packing/refusals.js';
import { makeHandle } from '../proxies/make-handle.js';
import type { TiedArray } from '../ties/tied-length.js';
import type { Guard } from '../transactions/guard.js';
import { shown } from '../values/arguments.js';
import { copyScalar } from '../values/scalars.js';
import type { Connection } from './connection.js';
import type { Filters } from './options.js';

/** A longer key or text is not remembered. */
const MAX_REMEMBERED_LENGTH = 64;

/** One step of a statement: it reads from the view and writes to the writer. */
export type Statement<Result> = (writer: Writer, view: View) => Result;

/** One family of stored objects, with the view that they show: the database itself, a snapshot, or a branch. */
export class Scope {
  readonly connection: Connection;
  readonly handles: HandleTable;
  readonly classes: Classes;
  readonly filters: Filters;
  /** The view, while no async transaction is running. */
  base: View;
  /** Set while one is: it finds the view of the calling async chain. */
  chooseView: (() => View) | undefined = undefined;
  /** Goes up whenever this connection may have changed what the scope shows. */
  writes = 0;
  /** Set while the latest access was a read that found nothing there: the first half of `??=` and `||=`. */
  missed: Handle | undefined = undefined;
  missedKey: string | undefined = undefined;
  /** The array from create-if-missing that the running code used last. Nothing else notices a change of its `length`. */
  tiedArray: TiedArray | undefined = undefined;
  /** The one view whose reads handles remember. Filters must run on every read, so with those there is none. */
  readonly #remembered: View | undefined;
  readonly #guard: Guard;

  constructor(connection: Connection, view: View, cacheBytes: number) {
    this.connection = connection;
    this.#guard = connection.guard;
    this.classes = connection.classes;
    this.filters = connection.filters;
    this.base = view;
    this.#remembered = view.freshen && !Object.values(this.filters).some(Boolean) ? view : undefined;
    this.handles = new HandleTable(cacheBytes, (ref) => makeHandle(this, ref));
  }

  /** The view for the access that is about to happen. */
  view(): View {
    this.#guard.check();
    this.tiedArray?.passOnLength();
    this.missed = undefined;
    return this.chooseView === undefined ? this.base : this.chooseView();
  }

  /** `view` for the tied array itself. */
  viewAsItIs(): View {
    this.#guard.check();
    return this.chooseView?.() ?? this.base;
  }

  /** What a key gave when it was last read, if that still holds. */
  recall(view: View, handle: Stored, key: string): unknown {
    if (view !== this.#remembered) return undefined;
    view.freshen?.();
    if (SELF_CHECK) checkRecalled(this, view, handle, key);
    return handle.recall(key, this.handles.era);
  }

  /** `wrap` for a value just read under a key, which lets `recall` give it from now on. */
  wrapAndRemember(view: View, handle: Stored, key: string, value: Value): unknown {
    const seen = this.wrap(value);
    if (view === this.#remembered && key.length <= MAX_REMEMBERED_LENGTH && isWorthRemembering(value))
      this.handles.remember(handle, key, seen);
    return seen;
  }

  /** Runs one atomic statement and keeps the indexes true. It may run again, so values are packed beforehand. */
  write<Result>(statement: Statement<Result>, view: View = this.view()): Result {
    this.writes++;
    return this.atomic(view, () =>
      view.hasCatalog()
        ? withIndexes(view, this.connection.engine, (writer) => statement(writer, view))
        : statement(view, view),
    );
  }

  /** `view.atomic`, guarded against interruptions. */
  atomic<Result>(view: View, work: () => Result): Result {
    const guard = this.#guard;
    return guard.run(view, () => view.atomic(() => guard.whole(work)));
  }

  /** `view.consistent`, guarded likewise. */
  consistent<Result>(view: View, reads: () => Result, subtree?: Ref): Result {
    return this.#guard.run(undefined, () => view.consistent(reads, subtree));
  }

  /** What the program sees of a value. Wrap a removed container inside its statement, or it may be reclaimed. */
  wrap(value: Value): unknown {
    if (typeof value === 'object' && value instanceof Ref) return this.handles.handleFor(value).proxy;
    return this.fetchValue(value);
  }

  /** What the program sees of a key in a container of any kind but a sorted map. */
  wrapKey(ref: Ref, key: Key): unknown {
    if (ref.kind === 'hash') return this.fetchKey(key as string);
    return key instanceof Ref ? this.wrap(key) : key;
  }

  /** Checks and flattens a value for `Writer.set`. `into` and `key` give errors their path. */
  pack(value: unknown, into: Ref, key: unknown): Value | Parcel {
    if (this.filters.storeValue === undefined && isSmallPrimitive(value)) return value;
    return new Packer(this).pack([value], { ref: into, stepAt: () => key });
  }

  /** Stores a new container that nothing refers to yet. It lives for as long as the result is held. */
  create(value: object): object {
    const parcel = new Packer(this).pack([value], { ref: undefined, stepAt: () => 0 });
    return this.write((writer) => this.wrap(writer.create(parcel))) as object;
  }

  /** Made here because the scope may belong to the other build of this library, whose refs only it can tell. */
  exporter(purpose: Purpose, view: View = this.view()): Exporter {
    return new Exporter(this, view, purpose);
  }

  storeKey(key: string): string {
    return this.filters.storeKey === undefined ? key : filteredKey(this.filters.storeKey(key), 'storeKey');
  }

  fetchKey(key: string): string {
    return this.filters.fetchKey === undefined ? key : filteredKey(this.filters.fetchKey(key), 'fetchKey');
  }

  storeValue(value: unknown): unknown {
    return this.filters.storeValue === undefined ? value : this.filters.storeValue(value);
  }

  fetchValue(value: Scalar): unknown {
    const own = typeof value === 'object' ? copyScalar(value) : value;
    return this.filters.fetchValue === undefined ? own : this.filters.fetchValue(own);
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

import type { Engine, EngineOptions } from '../../engine/contract/engine.js';
import type { Key, Parcel, Ref, Scalar, Value } from '../../engine/contract/values.js';
import type { Proviso, Run, Shortcuts, View, Writer } from '../../engine/contract/view.js';
import type { Task } from '../../storage/base/index.js';
import type { Untyped } from '../values/arguments.js';
import type { Classes } from './class-names.js';
import type { ArrayHandle, Handle, ObjectHandle } from './handle.js';
import type { HandleTable } from './handle-table.js';

/** Transform hash keys, and values other than containers, on their way in and out. Each must undo its partner. */
export interface Filters {
  /** Turns a key into the one that is stored. */
  storeKey?(key: string): string;
  /** Turns a stored key back. */
  fetchKey?(key: string): string;
  /** Turns a value into the one that is stored, which can't be a container. */
  storeValue?(value: Untyped): unknown;
  /** Turns a stored value back. */
  fetchValue?(value: Untyped): unknown;
}

/** One step of a statement: it reads from the view and writes to the writer. */
export type Statement<Result> = (writer: Writer, view: View) => Result;
export type Shortcut<Result> = (ways: Shortcuts, proviso: Proviso) => Result | undefined;

/**
 * - `whole`: one call, at once.
 * - `sliced`: one call, a bounded number of entries at a time.
 * - `transfer`: any number of calls, whose copies go straight into a packer and keep class names instead of classes.
 */
export type Purpose = 'whole' | 'sliced' | 'transfer';

/** What an assignment does to the assigned object. */
export type AssignMode = 'auto' | 'live' | 'copy';

/** Makes plain copies of stored objects. */
export interface Copier {
  copy(subject: Ref): object;
  /** Copies from one version, which share what the stored objects share. */
  copyAll(subjects: readonly Ref[]): object[];
  /** `copyAll` in slices. The view must not change meanwhile. */
  copying(subjects: readonly Ref[]): Task<object[]>;
}

/** One family of stored objects, with the view that they show: the database itself, a snapshot, or a branch. */
export interface Scope {
  /** The view outside async transactions. */
  readonly base: View;
  readonly connection: Pick<EngineOptions, 'comparators'> & {
    name: string;
    engine: Engine;
    assign: AssignMode;
    warnings: boolean;
    closed: boolean;
  };
  readonly handles: HandleTable;
  readonly classes: Classes;
  readonly filters: Filters;
  /** Goes up whenever this connection may have changed what the scope shows. */
  writes: number;
  /** Set while the latest access was a read that found nothing there: the first half of `??=` and `||=`. */
  missed: Handle | undefined;
  missedKey: string | undefined;
  /** Set once an object that it has copied in or out may be under watch. */
  hasCopied: boolean;
  /** Whether async transactions are running, each with a view of its own. */
  readonly hasAsyncWork: boolean;
  /** Whether any transaction is open across callbacks. */
  readonly hasOpenWork: boolean;
  /** Whether a write by the running code is no commit of its own. */
  readonly isInTransaction: boolean;
  /** The view for the access that is about to happen. */
  view(): View;
  /** `view` for a look of our own, which is no access of the program's. */
  viewAsItIs(): View;
  /** The view outside all transactions. */
  settledView(): View;
  /** Whether a view is an async transaction's. */
  isAsync(view: View): boolean;
  /** Whether what has just been written to a view may yet be rolled back. */
  mayUndo(view: View): boolean;
  /** Runs `work` outside the async transaction that its callback was registered in. */
  detached<Result>(work: () => Result): Result;
  /** What a key gave when it was last read, if that still holds. */
  recall(view: View, handle: ObjectHandle, key: string): unknown;
  /** `wrap` for a value just read under a key, which lets `recall` give it from now on. */
  wrapAndRemember(view: View, handle: ObjectHandle, key: string, value: Value): unknown;
  /** The elements around an index, or with -1 any, if this is a view whose reads are remembered. */
  runAround(view: View, handle: ArrayHandle, index: number): Run | undefined;
  /** Runs one atomic statement and keeps the indexes true. It may run again, so values are packed beforehand. */
  write<Result>(statement: Statement<Result>, view?: View): Result;
  /** `write` for a statement that stores the program's values, which are then tied or watched. */
  store<Result>(packed: Value | Parcel, statement: Statement<Result>, isCreating?: boolean): Result;
  /** One statement by a shortcut of the engine, if it has them and nothing here needs to see the write. */
  shortcut<Result>(
    handle: Handle,
    key: Key | undefined,
    attempt: Shortcut<Result>,
    stored?: Parcel,
  ): Result | undefined;
  /** `view.atomic`, guarded against interruptions. */
  atomic<Result>(view: View, work: () => Result): Result;
  /** `view.consistent`, guarded likewise. */
  consistent<Result>(view: View, reads: () => Result, subtree?: Ref): Result;
  /** What the program sees of a value. Wrap a removed container inside its statement, or it may be reclaimed. */
  wrap(value: Value): unknown;
  /** `wrap` for the value of an entry. A date or bytes are tied to it, or watched. */
  wrapEntry(handle: Handle, key: Key, value: Value): unknown;
  /** Checks and flattens a value for `Writer.set`. `into` and `key` give errors their path. */
  pack(value: unknown, into: Ref, key: unknown): Value | Parcel;
  /** Made here because the scope may belong to the other build of this library, whose refs only it can tell. */
  exporter(purpose: Purpose, view?: View): Copier;
  storeKey(key: string): string;
  fetchKey(key: string): string;
  fetchValue(value: Scalar): unknown;
}

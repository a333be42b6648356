import type { Task } from '../../storage/base/index.js';
import type { KeyPath } from './ancestry.js';
import type { Absent, Element, Key, Parcel, Ref, Value } from './values.js';

/** Entries in the container's own order. */
export interface Entries {
  keys: readonly Key[];
  values: readonly Value[];
}

/** Entries of a hash, map or set. Positions ascend, stay with their entry, and are not reused by a later insert. */
export interface Page {
  keys: readonly Key[];
  positions: readonly number[];
  /** The values, if the engine had them at hand; `ABSENT` stands for one that `get` must fetch. */
  values?: readonly (Value | Absent)[];
}

/** One whole container. Callers must not change the lists; alike hashes may share one `keys` list. */
export interface Contents {
  className: string | undefined;
  /** Empty for an array. */
  keys: readonly Key[];
  /** Only an array has holes. */
  values: readonly Element[];
  /** False only if at most one entry anywhere refers to this container. */
  shared: boolean;
}

/** Some neighbouring elements of an array, with no holes among them. Only primitives and refs stand for themselves. */
export interface Run {
  /** Of the whole array. */
  length: number;
  start: number;
  items: readonly unknown[];
  /** About the memory that they take. */
  bytes: number;
}

export interface Bound {
  key: Key;
  inclusive: boolean;
}

export interface KeyRange {
  lower?: Bound;
  upper?: Bound;
  reverse?: boolean;
}

/** Reads of one state of the data. A ref whose container is gone from that state throws `DEEP_STALE`. */
export interface Reader {
  get(ref: Ref, key: Key): Value | Absent;
  /** Like `get`, but loads no value, and a transaction then depends on the key's presence alone. */
  has(ref: Ref, key: Key): boolean;
  /** The number of entries, or an array's length. */
  size(ref: Ref): number;
  /** A hash's class, or a sorted map's comparator. It never changes. */
  className(ref: Ref): string | undefined;
  contents(ref: Ref): Contents;
  /**
   * The shortest way from the root to a container through hashes alone, and of several the first in the order of
   * keys. If there is none: whether anything else leads from the root to it.
   */
  locate(ref: Ref): KeyPath | boolean;
  /** For each container, those that hold it as a value or a key, each once. Parts of indexes may be among them. */
  parents(refs: readonly Ref[]): Ref[][];

  /** Hash, map, set: up to `limit` keys with positions above `after` (-1 to start). Fewer means the end. */
  page(ref: Ref, after: number, limit: number): Page;
  /** Array: the elements from `start` up to `end`, clipped to its length. */
  slice(ref: Ref, start: number, end: number): Element[];
  /** Sorted map: the first `limit` entries of a range. Fewer means the end. */
  range(ref: Ref, range: KeyRange, limit: number): Entries;
  /** Sorted map: how many entries lie in a range. */
  count(ref: Ref, range: KeyRange): number;
  /** Sorted map: the entry with `index` entries before it, as zero or one entries. */
  entryAt(ref: Ref, index: number): Entries;
}

/** What a query reads from. */
export type QueryReader = Reader & Pick<View, 'smallContents' | 'foresee'>;

/**
 * Writes, allowed only inside `View.atomic`. A container that loses its last reference becomes an orphan: it stays
 * whole, and can be put back, until the host holds no handle to it.
 */
export interface Writer {
  /** A parcel holds one item. An index past an array's end leaves holes. A key that exists keeps its position. */
  set(ref: Ref, key: Key, value: Value | Parcel): void;
  /** `set` for many keys of anything but an array; the parcel holds one item for each. */
  assign(ref: Ref, keys: readonly Key[], values: Parcel): void;
  /** Leaves a hole in an array. Returns whether there was an entry. */
  delete(ref: Ref, key: Key): boolean;
  clear(ref: Ref): void;
  /** Array: replaces `count` elements, all within its length, by the parcel's items, which may include holes. */
  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void;
  /** Array: adds the parcel's `count` items, none a hole, at its end. A transaction does not depend on where that is. */
  append(ref: Ref, items: Parcel, count: number): void;
  /** Stores a parcel of one container as an orphan. */
  create(value: Parcel): Ref;
}

/** What must hold of the catalog, unless it is empty, for no index to mind a write. */
export interface Proviso {
  /** Its one key. */
  edition: string | undefined;
  /** Maps that don't have the written container for a key. */
  covers: readonly Ref[];
}

/**
 * Statements that a server works out by itself, each in one commit. Where one gives `undefined` it has changed
 * nothing, and the usual way has to be taken.
 */
export interface Shortcuts {
  /** Whether they can be taken now. */
  readonly isOpen: boolean;
  /** Adds to a number or bigint that has no class's setter before it, or stores the amount. */
  add(ref: Ref, key: string | number, by: number | bigint, proviso: Proviso): number | bigint | undefined;
  /** `append`, which gives the new length. */
  push(ref: Ref, items: Parcel, proviso: Proviso): number | undefined;
  /** `see` gets the element before the garbage is looked at: `undefined` for a hole, `ABSENT` if there is none. */
  removeEnd<Seen>(ref: Ref, atEnd: boolean, see: (value: Value | Absent) => Seen, proviso: Proviso): [Seen] | undefined;
}

/** A way to see and change the data: the live database, an optimistic transaction, or a snapshot. */
export interface View extends Reader, Writer {
  /**
   * Runs one statement: all of it or, if it throws, none. Outside a transaction it is one commit, and an engine may
   * run `statement` again after a clash with another writer, so it must have no other effect. Calls nest.
   */
  atomic<Result>(statement: () => Result): Result;
  /**
   * Runs reads against a single version. `subtree` is a hint that all under it is about to be read, and allows an
   * engine to run `reads` again on a newer version.
   */
  consistent<Result>(reads: () => Result, subtree?: Ref): Result;

  /**
   * Opens a level. The outermost one on the live view is an exclusive transaction, which holds the write lock and
   * can't conflict; any other is a savepoint.
   */
  begin(): void;
  /** Closes the innermost level and keeps its work. The level is closed even if this throws. */
  commit(): void;
  rollback(): void;

  /**
   * Within `consistent`, where an engine has it: many reads about one container as one. A transaction depends on the
   * answer alone, and asks again when it commits.
   */
  ask?<Answer>(ref: Ref, question: (data: QueryReader) => Answer): Answer;

  /** A hint that these keys are about to be read, for an engine whose reads are round trips. */
  anticipate?(ref: Ref, keys: readonly Key[]): void;

  /** Such an engine's quicker ways to write. */
  readonly shortcuts?: Shortcuts;

  /** Such an engine's way to run reads that need only be as fresh as the first. */
  asOneRead?<Result>(reads: () => Result): Result;

  /**
   * Such an engine's way to fetch an entry with all under it, off the event loop and together with others that are
   * asked for meanwhile. `copy` gets one version that has it, and must not pause if it is told to run at once.
   */
  gather?<Result>(ref: Ref, key: Key, copy: (view: View, isAtOnce: boolean) => Task<Result>): Task<Result>;

  /** The same for all views that know each container by one ref. */
  readonly family?: object;

  /** A hint for containers that are about to be read whole, in this order. */
  foresee?(refs: readonly Ref[]): void;

  /** A short way, where an engine has one, to the `contents` of most small containers. With `keep` it caches them. */
  smallContents?(ref: Ref, keep: boolean): Contents | undefined;

  /** Catches up as a read would. A view that has it tells the host of every change, so its reads can be remembered. */
  freshen?(): void;

  /** In a view that has `freshen`: the elements that are stored together with one, or none. */
  runAround?(ref: Ref, index: number): Run;

  /** Likewise: the keys of a hash, if they are a list that many share. */
  sharedKeys?(ref: Ref): readonly Key[] | undefined;

  /** For the self-check, within a statement: reads that no transaction comes to depend on, and that cost no round trip. */
  unnoted?(): Reader;

  /** Whether the catalog has any entry. Asked in every statement, so it must be nearly free. */
  hasCatalog(): boolean;
}

/** A view of one version that blocks no one and holds a transaction slot until it ends. */
export interface PinnedView extends View {
  /** The version that it started from. */
  readonly base: number;
  /** Ends it and drops its writes. Safe to repeat. `refusal` makes the error for any later use. */
  discard(refusal?: () => Error): void;
}

/** Where a transaction and another commit met: a container, and the keys that lead on from it. */
export interface Clash {
  ref: Ref;
  keys: readonly Key[];
  /** They lead to an array that was read as a whole or by its length, and not by one index. */
  ofLength: boolean;
}

/** A pinned view whose writes stay private until `publish`. */
export interface Transaction extends PinnedView {
  /** The containers that it was asked for and that its version lacks, by id. They may be gone, or newer. */
  readonly lacking: ReadonlyMap<number, Ref>;
  /** Whether a read has failed because the server gave up its version. */
  readonly isLost?: boolean;
  /** After `DEEP_CONFLICT`: what another commit changed, if one thing is to blame. It may take a round trip. */
  clash(): Clash | undefined;
  /** Commits and ends it, or ends it with `DEEP_CONFLICT`. With `ifCurrent`, any commit since `base` conflicts. */
  publish(ifCurrent?: boolean): void;
  /** `publish`, waiting and syncing off the event loop. */
  publishLater(): Promise<void>;
  /** A second transaction that starts with this one's base, reads and writes. */
  fork(): Transaction;
}

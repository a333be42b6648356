import type * as contract from '../engine/contract/engine.js';
import { Connection } from './connection/connection.js';
import { locate, type Options, pathOf, settingsOf, WITHOUT_COMPARATORS } from './connection/options.js';
import { clearContainer, entriesOf, keysOf } from './copying/iterate.js';
import { type Handle, handleOf } from './handles/handle.js';
import type { Index, IndexInfo, IndexOptions } from './indexes/index.js';
import { createIndex, dropIndex, joinIndexes, listIndexes, openIndex } from './indexes/index.js';
import type {
  IfReadOnly,
  KeyHoldsANumber,
  Known,
  PathIsInTheRecord,
  Provided,
  ReadOnly,
  Writable,
} from './operations/checked-types.js';
import { expireFromNowOn } from './operations/expiry.js';
import { exportValue } from './operations/export.js';
import { importValue } from './operations/import.js';
import { prepare } from './operations/prepare.js';
import { refuseAssignedData, replaceData } from './operations/replace.js';
import { Branch, checkTag, checkVersion, restore, Snapshot } from './operations/snapshot-and-branch.js';
import { verifying } from './operations/verify.js';
import { type Change, type WatchOptions, watch } from './operations/watching.js';
import { Promises } from './promises.js';
import type { Filter, FindOptions, RecordOf } from './queries/filter-types.js';
import { count, type Explanation, explain, find, findOne, remove } from './queries/find.js';
import { stringify, valueAndSpace } from './queries/stringify.js';
import { append } from './transactions/append.js';
import { isAsyncFunction, retriesOf, runAsync, type TransactionOptions } from './transactions/async-transaction.js';
import { increment } from './transactions/increment.js';
import { type LockOptions, runLocked } from './transactions/lock.js';
import { checkWork, shown, type Untyped } from './values/arguments.js';

/** The keys that `db.keys` gives for a container. */
export type KeyOf<Container> = 0 extends 1 & Container
  ? Untyped
  : Container extends readonly unknown[]
    ? number
    : Container extends ReadonlyMap<infer Key, unknown> | ReadonlySet<infer Key>
      ? Key
      : string;

/** The values that `db.entries` gives for a container. */
export type ValueOf<Container> = 0 extends 1 & Container
  ? Untyped
  : Container extends readonly (infer Item)[] | ReadonlyMap<unknown, infer Item> | ReadonlySet<infer Item>
    ? Item
    : Container[keyof Container];

type FilterOn<Collection> = Filter<RecordOf<Collection>>;
const ALL = {};

type IndexPath = string | readonly (string | number)[];

/** One connection to a database. The data is `data`; everything else that can be done is a method here. */
export class Database<Data = Untyped> {
  /** The long jobs and `take`, as promises. */
  readonly promises: Promises<Data>;
  /** Only for the types, which check some arguments against it. */
  declare readonly argumentCheck?: (verdict: never) => void;
  readonly #connection: Connection;
  readonly #root: Handle;

  /** The same as `open(target, options)`. */
  constructor(target: string | URL, options?: Options<Partial<Data>>) {
    const location = locate(target);
    const settings = settingsOf(options, location);
    const connection = new Connection(this, location, settings);
    this.#connection = connection;
    this.#root = connection.root.handles.handleFor(connection.engine.root);
    this.promises = new Promises(connection);
    try {
      const isTool = options !== undefined && WITHOUT_COMPARATORS in options;
      if (!isTool) connection.engine.checkComparators?.();
      prepare(connection, this.#root, settings, options?.lockTimeout === undefined);
      if (!settings.engine.readOnly && !isTool) expireFromNowOn(connection, location);
    } catch (error) {
      connection.close();
      throw error;
    }
  }

  /** The stored root. Use it like a plain object: every change is stored. */
  get data(): Data {
    this.#connection.checkOpen();
    this.#connection.root.missed = undefined;
    return this.#root.proxy as Data;
  }

  /** Makes `value` the whole data, in one commit. `data` stays the same object. */
  replace(value: Data): void {
    replaceData(this.#connection.own(this.#root.proxy, 'replace()'), value);
  }

  /** A deep plain copy of one version, with sharing, cycles and classes kept. */
  export(): Data;
  export<Part>(this: IfReadOnly<Part>, value: Part): Writable<Part>;
  export<Part>(value: Part): Part;
  export(value: unknown = this.data): unknown {
    this.#connection.checkOpen();
    this.#connection.root.ties.atBoundary();
    return exportValue(value, this.#connection.classes);
  }

  /** In one commit, merges an object into a stored object at every depth, or appends an array to a stored array. */
  import(source: object, into: object = this.#root.proxy): void {
    importValue(source, this.#connection.own(into, 'import()'));
  }

  /** A container's keys, lazily. It may be changed during the loop. */
  keys<Container extends object>(container: Container): IterableIterator<KeyOf<Container>> {
    return keysOf(this.#connection.own(container, 'keys()')) as IterableIterator<KeyOf<Container>>;
  }

  /** A container's `[key, value]` pairs, lazily. It may be changed during the loop. */
  entries<Container extends object>(container: Container): IterableIterator<[KeyOf<Container>, ValueOf<Container>]> {
    const entries = entriesOf(this.#connection.own(container, 'entries()'));
    return entries as IterableIterator<[KeyOf<Container>, ValueOf<Container>]>;
  }

  /** The number of a container's entries, or an array's length, without a scan. */
  size(container: object): number {
    const handle = this.#connection.own(container, 'size()');
    return handle.scope.view().size(handle);
  }

  /** Empties a container, in one commit. */
  clear(container: object): void {
    clearContainer(this.#connection.own(container, 'clear()'));
  }

  /** Whether this database's engine has a feature. */
  supports(feature: contract.Feature): boolean {
    if (typeof feature !== 'string')
      throw new TypeError(`supports() takes the name of a feature, not ${shown(feature)}.`);
    this.#connection.checkOpen();
    return this.#connection.engine.supports(feature);
  }

  /** Starts a transaction that blocks no one, or a savepoint inside another. */
  beginWork(): void {
    this.#connection.transactions.beginWork();
  }

  /** Ends the latest `beginWork` and keeps its changes. On `DEEP_CONFLICT` they are rolled back. */
  commit(): void {
    this.#connection.transactions.endWork(true);
  }

  /** Ends the latest `beginWork` and drops its changes. */
  rollback(): void {
    this.#connection.transactions.endWork(false);
  }

  /** Whether the calling code is inside a transaction. */
  get inTransaction(): boolean {
    this.#connection.guard.recoverIfDue();
    return !this.#connection.closed && this.#connection.transactions.isOpen;
  }

  /**
   * Commits all that `work` does, or nothing if it throws. A plain function runs once, under the write lock.
   * An `async` one blocks no one and is run again after a conflict.
   */
  transaction<Result>(work: () => Result, options?: TransactionOptions): Result {
    checkWork(work, 'transaction()');
    if (isAsyncFunction(work)) return runAsync(this.#connection, work as () => Promise<unknown>, options) as Result;
    retriesOf(options);
    return this.#connection.transactions.run(work);
  }

  /** Keeps other connections' writers out while `work` runs, or until its promise settles. Nothing is rolled back. */
  lock<Result>(work: () => Result, options?: LockOptions): Result {
    return runLocked(this.#connection, work, options);
  }

  /** Adds to a stored number, atomically across processes, and returns the sum. A missing one counts as 0. */
  increment<Container extends object, const Key>(
    this: Provided<KeyHoldsANumber<Container, Key>>,
    container: Container,
    key: Key,
    by?: number,
  ): number;
  increment<Container extends object, const Key>(
    this: Provided<KeyHoldsANumber<Container, Key>>,
    container: Container,
    key: Key,
    by: bigint,
  ): bigint;
  // `bind` keeps only the last of them.
  increment<Container extends object, const Key>(
    this: Provided<KeyHoldsANumber<Container, Key>>,
    container: Container,
    key: Key,
    by?: number | bigint,
  ): Untyped;
  increment(container: object, key: unknown, by: number | bigint = 1): number | bigint {
    return increment(this.#connection.own(container, 'increment()'), key, by);
  }

  /** A `push` that returns nothing and so reads nothing: what others add to the array is no conflict. */
  append<List extends unknown[]>(array: List, ...items: List[number][]): void {
    append(this.#connection, array, items);
  }

  /** Returns when all commits so far are on disk. */
  flush(): void {
    this.#connection.finish((engine) => engine.flush());
  }

  /** Compacts the database, collects unreachable cycles and shrinks the file, while others go on working. */
  optimize(): contract.OptimizeResult {
    return this.#connection.finish((engine) => engine.optimize());
  }

  /** Checks every checksum, the structure and the indexes, and all stored values against the schemas. */
  verify(): contract.VerifyResult {
    return this.#connection.finish(() => verifying(this.#connection));
  }

  /** Sizes and counts. */
  stats(): contract.Stats {
    return this.#connection.call((engine) => engine.stats());
  }

  /** Writes a consistent copy to a new file, while others go on working. */
  backup(path: string | URL): void {
    this.#connection.finish((engine) => engine.backup(pathOf(path, 'The backup')));
  }

  /** Calls `listener` after commits, from any process, that changed anything under `value`. Returns what stops it. */
  watch(value: object, listener: (change: Change) => void, options?: WatchOptions): () => void {
    return watch(this.#connection, value, listener, options);
  }

  /** The live records of a collection that match a filter, from one version. */
  find<Collection extends object>(
    collection: Collection,
    filter: FilterOn<Collection> = ALL as FilterOn<Collection>,
    options?: FindOptions<RecordOf<Collection>>,
  ): RecordOf<Collection>[] {
    return find(this.#connection.own(collection, 'find()'), filter, options) as RecordOf<Collection>[];
  }

  /** The first record that `find` would give, or `undefined`. */
  findOne<Collection extends object>(
    collection: Collection,
    filter: FilterOn<Collection> = ALL as FilterOn<Collection>,
    options?: FindOptions<RecordOf<Collection>>,
  ): RecordOf<Collection> | undefined {
    return findOne(this.#connection.own(collection, 'findOne()'), filter, options) as RecordOf<Collection> | undefined;
  }

  /** How many records match. */
  count<Collection extends object>(
    collection: Collection,
    filter: FilterOn<Collection> = ALL as FilterOn<Collection>,
    options?: never,
  ): number {
    return count(this.#connection.own(collection, 'count()'), filter, options);
  }

  /** Removes all records that match, in one commit, and returns their number. An array's gaps are closed. */
  remove<Collection extends object>(collection: Collection, filter: FilterOn<Collection>, options?: never): number {
    return remove(this.#connection.own(collection, 'remove()'), filter, options);
  }

  /** How `find` would go about a query. */
  explain<Collection extends object>(
    collection: Collection,
    filter: FilterOn<Collection> = ALL as FilterOn<Collection>,
    options?: FindOptions<RecordOf<Collection>>,
  ): Explanation {
    return explain(this.#connection.own(collection, 'explain()'), filter, options);
  }

  /** The text that `JSON.stringify` gives, from one version, and several times sooner. With no argument, of all the data. */
  stringify(value?: unknown, space?: string | number): string;
  /** The same with the arguments of `JSON.stringify`. There can be no replacer. */
  stringify(value: unknown, replacer: null | undefined, space?: string | number): string;
  stringify(...given: unknown[]): string {
    this.#connection.checkOpen();
    return stringify(this.#connection.root, ...valueAndSpace(given, this.data)) as string;
  }

  /** Indexes the records of a collection by a field path. Every connection keeps the index true from then on. */
  createIndex<Collection extends Iterable<unknown>, const Path extends IndexPath = IndexPath>(
    this: Provided<PathIsInTheRecord<RecordOf<Collection>, Path>>,
    name: string,
    collection: Collection,
    path: Path,
    options?: IndexOptions,
  ): Index<RecordOf<Collection>, 0 extends 1 & Collection ? string : KeyOf<Collection>>;
  createIndex<Item = Untyped, const Path extends IndexPath = IndexPath>(
    this: Provided<PathIsInTheRecord<Item, Path>>,
    name: string,
    hash: Record<string, Item> & { readonly [Symbol.iterator]?: undefined },
    path: Path,
    options?: IndexOptions,
  ): Index<Item>;
  createIndex(name: string, collection: object, path: IndexPath, options?: IndexOptions): Index<unknown, unknown> {
    return createIndex(this.#connection, name, collection, path, options);
  }

  /** An index that this or another connection created. */
  index<Item = Untyped>(name: string): Index<Item> {
    return openIndex(this.#connection, name) as Index<Item>;
  }

  /** All indexes. */
  indexes(): IndexInfo[] {
    return listIndexes(this.#connection);
  }

  /** The records that have the given value in each of the named indexes. */
  join<Item = Untyped>(query: Record<string, unknown>): Item[] {
    return joinIndexes(this.#connection, query) as Item[];
  }

  /** Removes an index, and returns whether there was one. */
  dropIndex(name: string): boolean {
    return dropIndex(this.#connection, name);
  }

  /** The current version. Each commit raises it by one. */
  get version(): number {
    this.#connection.checkOpen();
    return this.#connection.engine.version();
  }

  /** A read-only view of the present, a kept version or a tag. Close it when done. */
  snapshot<Own>(
    this: { readonly data: Own } & Known<Own>,
    versionOrTag?: number | string,
  ): Snapshot<Own, ReadOnly<Own>>;
  snapshot(versionOrTag?: number | string): Snapshot<Data>;
  snapshot(versionOrTag?: number | string): Snapshot<Data, unknown> {
    const at = versionOrTag === undefined ? undefined : checkVersion(versionOrTag);
    const view = this.#connection.call((engine) => engine.snapshot(at));
    return new Snapshot(this.#connection, view);
  }

  /** A private, writable view of the present, a kept version or a tag. Commit or discard it when done. */
  branch(versionOrTag?: number | string): Branch<Data> {
    const at = versionOrTag === undefined ? undefined : checkVersion(versionOrTag);
    const view = this.#connection.call((engine) => engine.branch(at));
    return new Branch(this.#connection, view);
  }

  /** Keeps the current version under a name, and returns its number. */
  tag(name: string): number {
    return this.#connection.call(({ history }) => history.tag(checkTag(name)));
  }

  /** Drops a tag, and returns whether there was one. */
  untag(name: string): boolean {
    return this.#connection.call(({ history }) => history.untag(checkTag(name)));
  }

  /** All tags. */
  tags(): contract.TagInfo[] {
    return this.#connection.call(({ history }) => history.tags());
  }

  /** The kept versions, newest first. */
  versions(): contract.VersionInfo[] {
    return this.#connection.call(({ history }) => history.versions());
  }

  /** Makes a new commit whose data is that of a kept version or a tag. */
  restore(versionOrTag: number | string): void {
    restore(this.#connection, versionOrTag);
  }

  /** Rolls back what is open, flushes and releases. Safe to repeat. */
  close(): void {
    this.#connection.close();
  }

  /** Closes it at the end of a `using` block. */
  [Symbol.dispose](): void {
    this.close();
  }
}

// Apart from the getter, so that the types go on refusing the assignment.
refuseAssignedData(Database.prototype, 'Call db.replace(value) to make it the whole data.');

/** The engine under a database, for the command line and the file formats. */
export function engineOf(database: Database<unknown>): contract.Engine {
  return (handleOf(database.data) as Handle).scope.connection.engine;
}

import type { OptimizeResult, VerifyResult } from '../engine/contract/engine.js';
import { type Progress, SLICE_MS, type Task, type Wait } from '../storage/base/index.js';
import { now, setImmediate } from '../storage/platform/index.js';
import type { Connection } from './connection/connection.js';
import { pathOf } from './connection/options.js';
import { refOf } from './handles/handle.js';
import type { Writable } from './operations/checked-types.js';
import { exporting } from './operations/export.js';
import { importing } from './operations/sliced-import.js';
import { verifying } from './operations/verify.js';
import { type TakeOptions, take } from './operations/watching.js';
import type { Filter, FindOptions, RecordOf } from './queries/filter-types.js';
import { finding, getting } from './queries/later.js';
import { handleBehind } from './ties/originals.js';
import { checkOptions, checkSignal, checkType, isObject, isSignal, type Untyped } from './values/arguments.js';

/** The options of the long jobs in `db.promises`. */
export interface JobOptions {
  /** Cancels the job, which then rejects with the signal's reason. The data stays whole. */
  signal?: AbortSignal;
  /** Called as the job advances. */
  onProgress?: (progress: Progress) => void;
}

type EntryKey<Container> = 0 extends 1 & Container
  ? unknown
  : Container extends ReadonlyMap<infer Key, unknown> | ReadonlySet<infer Key>
    ? Key
    : string | number;

type EntryAt<Container, Key> =
  Container extends Iterable<unknown>
    ? RecordOf<Container>
    : Key extends keyof Container
      ? Container[Key]
      : RecordOf<Container>;

/** `export` copies any plain object, so options in the wrong place would come back as if they were the data. */
function isJobOptions(value: unknown): boolean {
  if (!isObject(value) || handleBehind(value)) return false;
  const { signal, onProgress } = value as JobOptions;
  return isSignal(signal) || typeof onProgress === 'function';
}

/** Runs a task in slices, and lets the event loop turn between them. */
async function runJob<Result>(
  connection: Connection,
  start: () => Task<Result>,
  options?: JobOptions,
): Promise<Result> {
  const { signal, onProgress } = checkOptions(options, ['signal', 'onProgress'], 'db.promises');
  checkType(onProgress, 'function', 'onProgress');
  checkSignal(signal);
  connection.checkOpen();
  connection.root.ties.atBoundary();
  const task = start();
  const next = (): IteratorResult<Progress | Wait, Result> => connection.guard.run(undefined, () => task.next());
  try {
    let step = next();
    for (let sliceEnd = 0; !step.done; ) {
      if ('later' in step.value) {
        try {
          await step.value.later();
        } catch (error) {
          step = task.throw(error);
          continue;
        }
      } else {
        onProgress?.(step.value);
        if (now() >= sliceEnd) {
          await new Promise(setImmediate);
          sliceEnd = now() + SLICE_MS;
        }
        // Only here: after a wait, the task may have to publish what it has just synced.
        signal?.throwIfAborted();
        connection.checkOpen();
      }
      step = next();
    }
    return step.value;
  } finally {
    task.return(undefined as never);
  }
}

/** `db.promises`: the long jobs, without stalling the event loop. */
export class Promises<Data> {
  readonly #connection: Connection;

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Resolves when all commits so far are on disk. */
  flush(options?: JobOptions): Promise<void> {
    return runJob(this.#connection, () => this.#connection.engine.flush(), options);
  }

  /** Compacts the database and collects unreachable cycles. */
  optimize(options?: JobOptions): Promise<OptimizeResult> {
    return runJob(this.#connection, () => this.#connection.engine.optimize(), options);
  }

  /** Checks the whole database. */
  verify(options?: JobOptions): Promise<VerifyResult> {
    return runJob(this.#connection, () => verifying(this.#connection), options);
  }

  /** Writes a consistent copy to a new file. */
  backup(path: string | URL, options?: JobOptions): Promise<void> {
    return runJob(this.#connection, () => this.#connection.engine.backup(pathOf(path, 'The backup')), options);
  }

  /** A deep plain copy of the version that is current at the call. */
  export(value?: undefined, options?: JobOptions): Promise<Data>;
  export<Part>(value: Part, options?: JobOptions): Promise<Part>;
  export(value?: unknown, options?: JobOptions): Promise<unknown> {
    const connection = this.#connection;
    const start = (): Task<unknown> => {
      if (isJobOptions(value)) throw new TypeError('export() takes its options second: export(db.data, options).');
      return exporting(value === undefined ? connection.database.data : value, connection.classes);
    };
    return runJob(connection, start, options);
  }

  /** `db.find`, with plain copies of the records from one version. */
  find<Collection extends object>(
    collection: Collection,
    filter: Filter<RecordOf<Collection>> = {} as Filter<RecordOf<Collection>>,
    options?: FindOptions<RecordOf<Collection>> & JobOptions,
  ): Promise<Writable<RecordOf<Collection>>[]> {
    const connection = this.#connection;
    const start = (): Task<unknown[]> => finding(connection.own(collection, 'promises.find()'), filter, options);
    return runJob(connection, start, { signal: options?.signal, onProgress: options?.onProgress }) as Promise<Untyped>;
  }

  /** A plain copy of one entry, or `undefined`. */
  get<Container extends object, Key extends EntryKey<Container>>(
    container: Container,
    key: Key,
    options?: JobOptions,
  ): Promise<Writable<EntryAt<Container, Key>> | undefined> {
    const connection = this.#connection;
    return runJob(
      connection,
      () => getting(connection.own(container, 'promises.get()'), key),
      options,
    ) as Promise<Untyped>;
  }

  /** `db.import`, written in slices and shown in one commit. Leave `source` unchanged until it settles. */
  import(source: object, into?: object, options?: JobOptions): Promise<void> {
    const connection = this.#connection;
    const target = (): unknown => (into === undefined ? connection.database.data : into);
    return runJob(connection, () => importing(source, connection.own(target(), 'import()')), options);
  }

  /** Reads all under a stored object into the cache, as far as it fits. */
  prefetch(value?: object, options?: JobOptions): Promise<void> {
    const connection = this.#connection;
    const start = (): Task<void> => {
      const handle = connection.own(value === undefined ? connection.database.data : value, 'prefetch()');
      return connection.engine.prefetch(refOf(handle), handle.scope.view());
    };
    return runJob(connection, start, options);
  }

  /** Waits for an element and shifts it. Each goes to one taker, across processes. A timeout gives `undefined`. */
  take<Item>(array: Item[], options?: TakeOptions & { timeout?: undefined }): Promise<Item>;
  take<Item>(array: Item[], options: TakeOptions): Promise<Item | undefined>;
  take(array: unknown[], options?: TakeOptions): Promise<unknown> {
    return take(this.#connection, array, options);
  }
}

// lowdb's JSON presets and classes, on a database beside the JSON file.

import type { PathLike } from 'node:fs';
import type { Database } from '../index.js';
import { openBeside, type Root } from './open-beside.js';

/** Names the JSON file of a `Low`. */
export class JSONFile<_Data = unknown> {
  /** The file, which is read once and never changed. */
  readonly filename: PathLike;

  /** Takes a path or a file URL. */
  constructor(filename: PathLike) {
    this.filename = filename;
  }
}

/** Names the JSON file of a `LowSync`. */
export class JSONFileSync<Data = unknown> extends JSONFile<Data> {}

/** Has a `Low` keep its data in memory. */
export class Memory<_Data = unknown> {}

/** Has a `LowSync` keep its data in memory. */
export class MemorySync<Data = unknown> extends Memory<Data> {}

/** What `Low` and `LowSync` share. */
abstract class LowBase<Data> {
  /** What it was made with. */
  readonly adapter: JSONFile<Data> | Memory<Data>;
  readonly #database: Database<Root<Data>>;

  /** Opens the database. A new one gets the JSON file's data or, without that, a copy of `defaultData`. */
  constructor(adapter: JSONFile<Data> | Memory<Data>, defaultData: Data) {
    if (!(adapter instanceof JSONFile || adapter instanceof Memory))
      throw new TypeError('dbm-deep/lowdb takes only its own adapters: JSONFile, JSONFileSync, Memory and MemorySync.');
    this.adapter = adapter;
    this.#database = openBeside(adapter instanceof JSONFile ? adapter.filename : undefined, defaultData);
  }

  /** The database underneath, for transactions, indexes and `close`. Its root has the one key `data`. */
  get database(): Database<Root<Data>> {
    return this.#database;
  }

  /** The stored data. Each change is stored at once, and an assignment replaces all of it. */
  get data(): Data {
    return this.#database.data.data;
  }

  set data(value: Data) {
    this.#database.data.data = value;
  }

  /** @internal */
  protected change(update: (data: Data) => unknown): void {
    // As in lowdb, a promise that the function returns is not awaited.
    this.#database.transaction(() => void update(this.data));
  }
}

/** lowdb's `Low`. */
export class Low<Data = unknown> extends LowBase<Data> {
  /** Does nothing: `data` is always current. */
  async read(): Promise<void> {}

  /** Resolves when all changes so far are on disk. */
  write(): Promise<void> {
    return this.database.promises.flush();
  }

  /** Runs `update` as one transaction, and resolves when that is on disk. */
  async update(update: (data: Data) => unknown): Promise<void> {
    this.change(update);
    await this.write();
  }
}

/** lowdb's `LowSync`. */
export class LowSync<Data = unknown> extends LowBase<Data> {
  /** Does nothing: `data` is always current. */
  read(): void {}

  /** Returns when all changes so far are on disk. */
  write(): void {
    this.database.flush();
  }

  /** Runs `update` as one transaction, and returns when that is on disk. */
  update(update: (data: Data) => unknown): void {
    this.change(update);
    this.write();
  }
}

/** As in lowdb, a program's tests leave its data alone. */
function adapterFor<Data>(filename: PathLike): JSONFile<Data> | Memory<Data> {
  return process.env.NODE_ENV === 'test' ? new Memory() : new JSONFile(filename);
}

/** Opens the database that lies beside a JSON file. The first time, it gets that file's data, or else `defaultData`. */
export async function JSONFilePreset<Data>(filename: PathLike, defaultData: Data): Promise<Low<Data>> {
  return new Low<Data>(adapterFor(filename), defaultData);
}

/** `JSONFilePreset` with no promises. */
export function JSONFileSyncPreset<Data>(filename: PathLike, defaultData: Data): LowSync<Data> {
  return new LowSync<Data>(adapterFor(filename), defaultData);
}

import { existsSync, lstatSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DeepError, hasCode, messageOf } from '../../../storage/base/index.js';
import { locate, WITHOUT_COMPARATORS } from '../../connection/options.js';
import { type Database, type Options as OpenOptions, open } from '../../index.js';
import { encryptionKey } from './secrets.js';
import { publishNew, withDraft } from './temporary-file.js';

/** What a module named by `--config` may set. Filters and classes are left out: commands show data as it is stored. */
const CONFIG_OPTIONS = [
  'comparators',
  'digest',
  'fileOffset',
  'locking',
  'lockTimeout',
  'cacheSize',
  'sync',
  'history',
];

export type AnyDatabase = Database<object>;
export type Options = OpenOptions<object>;

/** The options that every command has for reaching its database. */
export interface AccessFlags {
  keyFile?: string;
  schema?: string;
  config?: string;
}

/** Wrong usage that the argument parser can't see. */
export class UsageError extends Error {}

/** A database as the user named it. */
export class Target {
  /** Its file; `undefined` for a server, or memory. */
  readonly path: string | undefined;

  constructor(
    readonly name: string,
    readonly options: Options,
  ) {
    this.path = locate(name).path;
  }

  static async from(name: string, flags: AccessFlags): Promise<Target> {
    const config = flags.config === undefined ? {} : await loadConfig(flags.config);
    return new Target(name, {
      ...config,
      schema: flags.schema,
      encryptionKey: encryptionKey(flags.keyFile, 'DBM_DEEP_KEY'),
    });
  }

  open(options: Options): AnyDatabase {
    const all = { ...this.options, ...options, [WITHOUT_COMPARATORS]: true };
    return open<object>(this.name, all);
  }

  /** Runs `work` on the database, which must exist, and can't be changed. */
  read<Result>(work: (db: AnyDatabase) => Result): Result {
    return closing(this.open({ create: false, readOnly: true }), work);
  }

  /** Runs `work` on the database, which must exist. */
  change<Result>(work: (db: AnyDatabase) => Result): Result {
    return closing(this.open({ create: false }), work);
  }

  /**
   * Runs `work` on a new database. A file appears only when the work is done. If there is a file already, or another
   * process makes one first, the result is that of `onTaken`.
   */
  create<Result>(type: 'hash' | 'array', work: (db: AnyDatabase) => Result, onTaken: () => Result): Result {
    const { path } = this;
    if (path === undefined) return closing(this.openOrCreate(type), work);
    if (!existsSync(`${dirname(path)}/.`)) {
      throw new DeepError(
        'DEEP_NOT_FOUND',
        `can't create ${path}: the folder ${dirname(path)} does not exist. Create it.`,
      );
    }
    if (lstatSync(path, { throwIfNoEntry: false })) return onTaken();
    const made = withDraft(path, (draft) => {
      const result = closing(open<object>(draft, { ...this.options, type }), work);
      return publishNew(draft, path) ? { result } : undefined;
    });
    return made ? made.result : onTaken();
  }

  /** Opens the database with the root that it has, and gives a missing one this type. */
  openOrCreate(type: 'hash' | 'array'): AnyDatabase {
    try {
      return this.open({ create: false });
    } catch (error) {
      // An empty file, as mktemp leaves, is not a database yet. A file of another kind is refused again.
      if (!hasCode(error, 'DEEP_NOT_FOUND', 'DEEP_NOT_A_DATABASE')) throw error;
      return this.open({ type });
    }
  }
}

export function isServer(name: string): boolean {
  return locate(name).url !== undefined;
}

export function closing<Result>(db: AnyDatabase, work: (db: AnyDatabase) => Result): Result {
  let result: Result;
  try {
    result = work(db);
  } catch (error) {
    try {
      db.close();
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
  db.close();
  return result;
}

export async function loadConfig(file: string): Promise<Options> {
  let config: unknown;
  try {
    config = (await import(pathToFileURL(resolve(file)).href)).default;
  } catch (cause) {
    throw new DeepError('DEEP_BAD_INPUT', `can't load ${file}: ${messageOf(cause)}`, { cause });
  }
  if (
    typeof config !== 'object' ||
    config === null ||
    Object.keys(config).some((key) => !CONFIG_OPTIONS.includes(key))
  ) {
    throw new UsageError(`The default export of ${file} must be an object with any of ${CONFIG_OPTIONS.join(', ')}.`);
  }
  return config;
}

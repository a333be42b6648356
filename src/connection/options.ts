import { fileURLToPath } from 'node:url';
import type { Digest, EngineOptions, SyncMode } from '../../engine/contract/engine.js';
import type { Comparator } from '../../engine/contract/key-order.js';
import { Caches, KEY_BYTES } from '../../storage/base/index.js';
import { isUrl } from '../../storage/platform/index.js';
import type { Database } from '../database.js';
import { Classes, type StorableClass } from '../handles/class-names.js';
import type { AssignMode, Filters } from '../handles/scope.js';
import { type Rule, rulesOf, type Schemas } from '../validation/rules.js';
import type { Untyped } from '../values/arguments.js';
import {
  checkChoice,
  checkFunction,
  checkOptions,
  checkType,
  checkWhole,
  isObject,
  shown,
} from '../values/arguments.js';

/** One step from an older shape of the data to a newer, which is why it is untyped. */
export type Migration = (data: Untyped, db: Database) => unknown;

/** The options of `open` and `tie`. */
export interface Options<Data = Untyped, Rules = Schemas> {
  /** Root keys to add where they are missing. An array makes an array root, and fills it if it is empty. */
  defaults?: Data;
  /**
   * What becomes of an assigned object. `'live'` keeps it tied to the stored one, so that later changes to it are
   * stored. `'auto'` copies it, and ties only that of `??=` and `||=`. `'copy'` never touches it. Default: `'auto'`.
   */
  assign?: AssignMode;
  /** Standard Schemas by path, such as `{ 'users.*': User }`. A commit that changes a value there must leave it valid. */
  validate?: Rules;
  /** Run at `open`, after `defaults`: in order, each once for the database, and each in a transaction. */
  migrations?: readonly Migration[];
  /** Whether to emit process warnings, such as `DEEP_LOST_WRITE`. Default: true. */
  warnings?: boolean;
  /** The kind of root. A new database gets a hash; an existing one must agree. */
  type?: 'hash' | 'array';
  /** Whether to create a missing database. Default: true. */
  create?: boolean;
  /** The permissions of a new file, less the umask. Default: 0o666. */
  mode?: number;
  /** Never write. Default: false. */
  readOnly?: boolean;
  /** When commits reach the disk. Default: `'commit'`. */
  sync?: SyncMode;
  /** How processes take turns; `false` is for a single one. Default: `'auto'`. */
  locking?: 'auto' | 'os' | 'lockfile' | false;
  /** Milliseconds to wait for the write lock. Default: 10,000. */
  lockTimeout?: number;
  /** The most bytes that this connection caches. Default: 64 MiB. */
  cacheSize?: number;
  /** How many transactions, snapshots and branches may be open. Default: 255. */
  maxTransactions?: number;
  /** Where in the file the database starts. Default: 0. */
  fileOffset?: number;
  /** Entries in a bucket list. Fixed when the file is created. */
  maxBuckets?: number;
  /** Bytes in a data sector. Fixed when the file is created. */
  dataSectorSize?: number;
  /** The key digest. Fixed when the file is created. */
  digest?: Digest;
  /** Classes whose instances can be stored, by the name to store them under. */
  classes?: Readonly<Record<string, StorableClass>>;
  /** Transforms for keys and values. */
  filters?: Filters;
  /** Key orders that a `SortedMap` can name. */
  comparators?: Readonly<Record<string, (a: Untyped, b: Untyped) => number>>;
  /** A passphrase, or 32 bytes. */
  encryptionKey?: string | Uint8Array;
  /** How many versions to keep. The setting is stored. */
  history?: number;
  /** The PostgreSQL schema that holds the tables. */
  schema?: string;
  /** A second PostgreSQL URL, which leads past a pooler in transaction mode. Only `watch` and `take` use it. */
  directUrl?: string;
  /** Gives the PostgreSQL password, or a token, for each new session. */
  password?: () => string;
}

/** Where a database lives: in a file, in memory (neither member), or on a server. */
export interface Location {
  path?: string;
  url?: string;
}

/** Checked options, sorted by who uses them. */
export interface Settings {
  engine: Omit<EngineOptions, 'host'>;
  defaults: object | undefined;
  classes: Classes;
  filters: Filters;
  assign: AssignMode;
  warnings: boolean;
  rules: Rule | undefined;
  migrations: readonly Migration[] | undefined;
}

/** Marks the options of the command line, most of whose work needs no order. */
export const WITHOUT_COMPARATORS = Symbol('without comparators');

/** Marks those of `dbm-deep/lowdb`, whose programs store all that JSON takes. */
export const TAKES_ANY = Symbol.for('dbm-deep.takes-any');

const FILTERS = ['storeKey', 'fetchKey', 'storeValue', 'fetchValue'] as const;
const NAMES = `defaults type create mode readOnly sync locking lockTimeout cacheSize maxTransactions fileOffset
  maxBuckets dataSectorSize digest classes filters comparators encryptionKey history schema
  directUrl password assign warnings validate migrations`.split(/\s+/);

export function pathOf(file: string | URL, name: string): string {
  if (isUrl(file) || (typeof file === 'string' && /^file:\/\//i.test(file))) return fileURLToPath(String(file));
  if (typeof file === 'string' && file !== '' && !file.includes('\0')) return file;
  throw new TypeError(`${name} must be a path or a URL, not ${shown(file)}.`);
}

export function locate(target: string | URL): Location {
  if (target === ':memory:') return {};
  const text = isUrl(target) ? target.href : target;
  const scheme = typeof text === 'string' ? /^([a-z][a-z\d+.-]+):\/\//i.exec(text)?.[1].toLowerCase() : undefined;
  if (scheme === 'postgres' || scheme === 'postgresql') return { url: text };
  if (scheme === undefined || scheme === 'file') return { path: pathOf(target, 'The database') };
  // The rest of a URL may hold a password.
  throw new TypeError(`Can't open a ${scheme}:// URL. Give a path, a file URL, ':memory:' or a postgres:// URL.`);
}

function checkObject(value: unknown, name: string): void {
  if (value === undefined || (isObject(value) && !(Symbol.iterator in value))) return;
  throw new TypeError(`${name} must be an object with named members, not ${shown(value)}.`);
}

function checkEncryptionKey(key: unknown): void {
  if (key === undefined) return;
  if (typeof key !== 'string' && !(ArrayBuffer.isView(key) && 'length' in key)) {
    throw new TypeError('encryptionKey must be a passphrase or a Uint8Array.');
  }
  if (typeof key === 'string' ? key === '' : key.length !== KEY_BYTES || key.byteLength !== KEY_BYTES) {
    throw new RangeError(`encryptionKey must be a passphrase that is not empty, or exactly ${KEY_BYTES} bytes.`);
  }
}

function checkMigrations(migrations: unknown): void {
  if (migrations === undefined) return;
  if (!Array.isArray(migrations))
    throw new TypeError(`migrations must be an array of functions, not ${shown(migrations)}.`);
  for (const [at, migration] of migrations.entries()) {
    checkFunction(migration, `migrations[${at}]`);
    if (Symbol.toStringTag in migration)
      throw new TypeError(`migrations[${at}] must be a plain function, since open() can't wait for it.`);
  }
}

function checkValues(options: Options<unknown>): void {
  checkChoice(options.type, ['hash', 'array'], 'type');
  checkChoice(options.sync, ['always', 'commit', 'never'], 'sync');
  checkChoice(options.locking, ['auto', 'os', 'lockfile', false], 'locking');
  checkChoice(options.assign, ['auto', 'live', 'copy'], 'assign');
  checkType(options.warnings, 'boolean', 'warnings');
  checkType(options.create, 'boolean', 'create');
  checkType(options.readOnly, 'boolean', 'readOnly');
  checkType(options.schema, 'string', 'schema');
  if (options.directUrl !== undefined && !/^postgres(ql)?:\/\//i.test(options.directUrl))
    throw new TypeError('directUrl must be a postgres:// URL, as a string.');
  if (options.password !== undefined && typeof options.password !== 'function')
    throw new TypeError('password must be a function that returns one. A fixed one can go into the URL.');
  checkWhole(options.mode, 'mode', 0, 0o7777);
  checkWhole(options.lockTimeout, 'lockTimeout', 0, Infinity);
  checkWhole(options.cacheSize, 'cacheSize', 0);
  checkWhole(options.maxTransactions, 'maxTransactions', 1, 65_535);
  checkWhole(options.fileOffset, 'fileOffset', 0);
  checkWhole(options.maxBuckets, 'maxBuckets', 1);
  checkWhole(options.dataSectorSize, 'dataSectorSize', 1);
  checkWhole(options.history, 'history', 0);
  checkEncryptionKey(options.encryptionKey);
  checkObject(options.validate, 'validate');
  checkMigrations(options.migrations);
  checkObject(options.classes, 'classes');
  checkObject(options.comparators, 'comparators');
  for (const [name, compare] of Object.entries(options.comparators ?? {}))
    checkFunction(compare, `comparators.${name}`);
  const { digest } = options;
  if (digest !== undefined && (typeof digest?.name !== 'string' || !digest.name || typeof digest.hash !== 'function')) {
    throw new TypeError(`digest must be { name, hash(bytes, seed) }, not ${shown(digest)}.`);
  }
}

function rootTypeOf({ type, defaults }: Options<unknown>): Options['type'] {
  if (defaults === undefined) return type;
  const implied = Array.isArray(defaults) ? 'array' : 'hash';
  if (implied === 'hash') checkObject(defaults, 'defaults');
  if (type !== undefined && type !== implied) {
    throw new TypeError(`type is '${type}', but defaults is ${implied === 'array' ? 'an array' : 'an object'}.`);
  }
  return implied;
}

function filtersOf(options: Options<unknown>): Filters {
  const given = checkOptions(options.filters, FILTERS, 'filters');
  for (const name of FILTERS) checkType(given[name], 'function', `filters.${name}`);
  return Object.fromEntries(FILTERS.map((name) => [name, given[name]?.bind(given)]));
}

export function settingsOf(given: Options<unknown> | undefined, location: Location): Settings {
  const options = checkOptions(given, NAMES, 'open()');
  checkValues(options);
  for (const name of ['schema', 'directUrl', 'password'] as const)
    if (options[name] !== undefined && location.url === undefined)
      throw new TypeError(`The ${name} option is for a postgres:// URL only.`);

  return {
    defaults: options.defaults as object | undefined,
    classes: new Classes(options.classes, given !== undefined && TAKES_ANY in Object(given)),
    filters: filtersOf(options),
    assign: options.assign ?? 'auto',
    warnings: options.warnings ?? true,
    rules: rulesOf(options.validate),
    migrations: options.migrations,
    engine: {
      type: rootTypeOf(options),
      create: options.create ?? true,
      mode: options.mode ?? 0o666,
      readOnly: options.readOnly ?? false,
      sync: options.sync ?? 'commit',
      locking: options.locking ?? 'auto',
      lockTimeout: options.lockTimeout ?? 10_000,
      caches: new Caches(options.cacheSize ?? 64 * 2 ** 20, location.url === undefined ? 'file' : 'server'),
      maxTransactions: options.maxTransactions ?? 255,
      fileOffset: options.fileOffset ?? 0,
      maxBuckets: options.maxBuckets,
      dataSectorSize: options.dataSectorSize,
      digest: options.digest,
      // No prototype: a stored comparator name such as 'constructor' must find nothing.
      comparators: Object.assign(Object.create(null), options.comparators) as Record<string, Comparator>,
      encryptionKey: options.encryptionKey,
      history: options.history,
      schema: options.schema,
      directUrl: options.directUrl,
      password: options.password,
    },
  };
}

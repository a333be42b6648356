import { existsSync, type PathLike, readFileSync, statSync } from 'node:fs';
import { DeepError, hasCode, messageOf } from '../../storage/base/index.js';
import { type Options, pathOf, TAKES_ANY } from '../connection/options.js';
import { Database } from '../database.js';
import { isObject, shown } from '../values/arguments.js';

/** `write()` and `update()` sync, so nothing else needs to. */
const OPTIONS = { assign: 'live', sync: 'never', [TAKES_ANY]: true } as const;

function parsed(file: string): unknown {
  let text: string;
  try {
    text = readFileSync(file, 'utf8');
  } catch (cause) {
    if (hasCode(cause, 'ENOENT')) return undefined;
    throw new DeepError('DEEP_IO', `can't read ${file}: ${messageOf(cause)}`, { cause });
  }
  try {
    return JSON.parse(text);
  } catch (cause) {
    // lowdb throws this type, and programs catch it.
    throw new SyntaxError(`${file} is not JSON, so nothing was imported: ${messageOf(cause)}`, { cause });
  }
}

function firstData(file: string | undefined, defaults: unknown): object {
  const found = file === undefined ? undefined : parsed(file);
  const data = found || defaults;
  if (isObject(data)) return data;
  const what = found ? `The data in ${file}` : 'The default data';
  throw new TypeError(`${what} must be an object or an array, not ${shown(data)}.`);
}

/** A database that has never had a commit gets its first data. Of several processes that start together, one gives it. */
export function openBeside<Data>(filename: PathLike | undefined, defaults: unknown): Database<Data> {
  const file =
    filename === undefined ? undefined : pathOf(Buffer.isBuffer(filename) ? `${filename}` : filename, 'The JSON file');
  const path = file === undefined ? ':memory:' : `${file}.db`;
  // Read first, so that a file which can't be imported leaves no database behind.
  let data = file !== undefined && existsSync(path) && statSync(path).size > 0 ? undefined : firstData(file, defaults);
  const type = data && (Array.isArray(data) ? 'array' : 'hash');
  const database = new Database<Data>(path, { ...OPTIONS, type } satisfies Options);
  try {
    if (database.version > 0) return database;
    data ??= firstData(file, defaults);
    database.transaction(() => database.version === 0 && database.import(data as object));
    database.flush();
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

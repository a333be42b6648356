import { existsSync, type PathLike, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { hasCode, messageOf } from '../../storage/base/errors.js';
import { isUrl } from '../../storage/platform/index.js';
import { Database, DeepError } from '../index.js';

/** lowdb's `data` can be replaced while the old one is still in use, and can be any value, so it is not the root. */
export interface Root<Data> {
  data: Data;
}

/** `write()` and `update()` sync, so nothing else needs to. The symbol is `TAKES_ANY`. */
const OPTIONS = { assign: 'live', sync: 'never', [Symbol.for('dbm-deep.takes-any')]: true } as const;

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

function nameOf(filename: PathLike): string {
  if (isUrl(filename)) return fileURLToPath(filename.href);
  if ((typeof filename === 'string' || Buffer.isBuffer(filename)) && filename.length > 0) return `${filename}`;
  throw new TypeError('The JSON file must be a path or a URL.');
}

/** A database without data gets its first. Of several processes that start together, one gives it. */
export function openBeside<Data>(filename: PathLike | undefined, defaults: Data): Database<Root<Data>> {
  if (defaults === undefined) throw new TypeError('The default data is missing.');
  const file = filename === undefined ? undefined : nameOf(filename);
  const path = file === undefined ? ':memory:' : `${file}.db`;
  const read = (): Root<unknown> => ({ data: (file !== undefined && parsed(file)) || defaults });
  // Read first, so that a file which can't be imported leaves no database behind.
  const first = file !== undefined && existsSync(path) ? undefined : read();
  const database = new Database<Root<Data>>(path, OPTIONS);
  try {
    if ('data' in database.data) return database;
    const root = first ?? read();
    database.transaction(() => 'data' in database.data || database.import(root));
    database.flush();
    return database;
  } catch (error) {
    database.close();
    throw error;
  }
}

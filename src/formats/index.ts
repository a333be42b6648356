import type { Database } from '../database.js';
import { handleOf } from '../handles/handle.js';
import { Builder } from './graph/builder.js';
import { type ImportResult, importFrom } from './import.js';
import type { Input } from './input/input-bytes.js';
import { checkImportOptions, checkReadOptions, type ImportOptions, type ReadOptions } from './input/options.js';
import { withReader } from './reader.js';

export type { ImportResult } from './import.js';
export type { Input } from './input/input-bytes.js';
export type { Format, ImportOptions, ReadOptions } from './input/options.js';

/**
 * Streams JSON, JSON Lines, a file of NeDB, `mongoexport` or Perl's DBM::Deep, or a Berkeley DB dump into a database,
 * in bounded memory and in one atomic commit. It merges like `db.import`.
 */
export function importFile<Data extends object>(
  db: Database<Data>,
  input: Input,
  options: ImportOptions = {},
): ImportResult {
  if (!handleOf(db?.data)) throw new TypeError('importFile() takes a database from open(), then the input.');
  checkImportOptions(options);
  return withReader(input, options, (reader) => importFrom(db as Database<object>, reader, options));
}

/** Reads a whole input of any of the formats into memory, with its sharing, cycles and class names. */
export function readFile<Value = unknown>(input: Input, options: ReadOptions = {}): Value {
  checkReadOptions(options);
  const builder = new Builder();
  for (const note of withReader(input, options, (reader) => reader.stream(builder))) options.onNote?.(note);
  return builder.result as Value;
}

/** Reads a JSON text, which may have comments and trailing commas. An integer too long for a double is a bigint. */
export function readJson<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'json' });
}

/** Reads JSON Lines as an array, or with `key` as a hash. */
export function readJsonLines<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'jsonl' });
}

/** Reads the committed data of a file that Perl's DBM::Deep 1.0003 or later wrote. */
export function readPerl<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'perl' });
}

/** Reads what Berkeley DB's `db_dump` prints. */
export function readBerkeley<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'berkeley' });
}

/** Replays a NeDB data file into a hash of its records by `_id`. */
export function readNedb<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'nedb' });
}

/** Reads what `mongoexport` writes, in any form of Extended JSON, as a hash of its documents by `_id` or by `key`. */
export function readMongo<Value = unknown>(input: Input, options: Omit<ReadOptions, 'format'> = {}): Value {
  return readFile(input, { ...options, format: 'mongo' });
}

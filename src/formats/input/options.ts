import type { Progress } from '../../../storage/base/index.js';
import { checkChoice, checkOptions, checkType, checkWhole } from '../../values/arguments.js';
import { encodingNamed } from './encoding.js';

/** The formats that can be read. */
export type Format = 'json' | 'jsonl' | 'perl' | 'berkeley' | 'nedb' | 'mongo';

export const FORMATS: readonly Format[] = ['json', 'jsonl', 'perl', 'berkeley', 'nedb', 'mongo'];

/** How to read an input. An option that does not apply to its format is an error. */
export interface ReadOptions {
  /** Detected where it is not given, except `nedb` and `mongo`, which are JSON too. */
  format?: Format | undefined;
  /** The encoding of a JSON text that has no byte-order mark, or of the bytes that Perl or Berkeley DB stored. */
  encoding?: string | undefined;
  /** JSON Lines and mongo: makes a hash, with each record under the value of this field, which may be a path. */
  key?: string | undefined;
  /** JSON and JSON Lines: reads the tags that `dbm-deep export --typed` writes. */
  typed?: boolean | undefined;
  /** Perl and Berkeley DB: turns a string that is exactly a number into that number. */
  numbers?: boolean | undefined;
  /** Perl: the `file_offset` of the database. It is found by itself within the first mebibyte. */
  offset?: number | undefined;
  /** Called now and then while the input is read. If it throws, the job ends and nothing is changed. */
  onProgress?: ((progress: Progress) => void) | undefined;
  /** Called at the end with each note: a sentence on something that was changed or left out. */
  onNote?: ((note: string) => void) | undefined;
}

/** Where and how to put an input into a database. */
export interface ImportOptions extends ReadOptions {
  /** A path such as `users.ada`, `users["a.b"]` or `/users/ada`. Missing parents are created. */
  at?: string | undefined;
  /** Removes what is there instead of merging with it. */
  replace?: boolean | undefined;
}

const READ_OPTIONS = ['format', 'encoding', 'key', 'typed', 'numbers', 'offset', 'onProgress', 'onNote'];

const ONLY_FOR: Partial<Record<keyof ReadOptions, Format[]>> = {
  key: ['jsonl', 'mongo'],
  typed: ['json', 'jsonl'],
  numbers: ['perl', 'berkeley'],
  offset: ['perl'],
};

export function checkReadOptions(options: ReadOptions, known = READ_OPTIONS, what = 'A reader'): void {
  const { format, encoding, key, typed, numbers, offset, onProgress, onNote } = checkOptions(options, known, what);
  checkChoice(format, FORMATS, 'format');
  checkType(encoding, 'string', 'encoding');
  checkType(key, 'string', 'key');
  checkType(typed, 'boolean', 'typed');
  checkType(numbers, 'boolean', 'numbers');
  checkWhole(offset, 'offset', 0);
  checkType(onProgress, 'function', 'onProgress');
  checkType(onNote, 'function', 'onNote');
  if (encoding !== undefined) encodingNamed(encoding);
  if (typed && key !== undefined) throw new TypeError('The options "typed" and "key" exclude each other.');
}

export function checkImportOptions(options: ImportOptions): void {
  checkReadOptions(options, [...READ_OPTIONS, 'at', 'replace'], 'importFile()');
  checkType(options.at, 'string', 'at');
  checkType(options.replace, 'boolean', 'replace');
}

export function checkOptionsFit(options: ReadOptions, format: Format, name: string): void {
  for (const [option, formats] of Object.entries(ONLY_FOR)) {
    const value = options[option as keyof ReadOptions];
    if (value !== undefined && value !== false && !formats.includes(format)) {
      throw new TypeError(`The option "${option}" is for ${formats.join(' and ')} input, and ${name} is ${format}.`);
    }
  }
}

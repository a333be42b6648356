import { closeSync, fchmodSync, fstatSync, fsyncSync, openSync, realpathSync, statSync } from 'node:fs';
import { DeepError, hasCode, isSystemError, messageOf } from '../../../storage/base/index.js';
import { isSameFile } from '../../../storage/device/file-names.js';
import { open } from '../../open.js';
import type { Target } from './target.js';
import { publishOver, withDraft } from './temporary-file.js';
import { STDOUT } from './terminal.js';

const EXACT = { bigint: true } as const;

/** Gives `write` a descriptor for standard output or a file. A file changes only once `write` has finished. */
export function writingTo(file: string | undefined, database: Target, write: (descriptor: number) => void): void {
  const toStdout = file === undefined || file === '-';
  try {
    const present = toStdout ? fstatSync(STDOUT, EXACT) : statSync(file, { ...EXACT, throwIfNoEntry: false });
    if (database.path !== undefined && isSameFile(present, statSync(database.path, EXACT))) {
      const name = toStdout ? 'standard output' : file;
      throw new DeepError('DEEP_IO', `${name} is the database ${database.name} itself. Write somewhere else.`);
    }
    if (toStdout || isSameFile(present, fstatSync(STDOUT, EXACT))) write(STDOUT);
    // A device or a pipe can't be replaced, and holds nothing to lose.
    else if (present && !present.isFile()) withOpen(file, 'w', undefined, write);
    else if (present?.size && isDatabase(file))
      throw new DeepError('DEEP_IO', `${file} is a database. Remove it, or write somewhere else.`);
    else replace(present ? realpathSync(file) : file, present && Number(present.mode), write);
  } catch (cause) {
    if (!isSystemError(cause) || hasCode(cause, 'EPIPE')) throw cause;
    throw new DeepError('DEEP_IO', `can't write ${toStdout ? 'the output' : file}: ${messageOf(cause)}`, { cause });
  }
}

function isDatabase(path: string): boolean {
  try {
    open(path, { readOnly: true, locking: false }).close();
    return true;
  } catch (error) {
    return !hasCode(error, 'DEEP_NOT_A_DATABASE', 'DEEP_IO');
  }
}

function replace(path: string, mode: number | undefined, write: (descriptor: number) => void): void {
  withDraft(path, (draft) => {
    withOpen(draft, 'wx', mode, (descriptor) => {
      if (mode !== undefined) fchmodSync(descriptor, mode);
      write(descriptor);
      fsyncSync(descriptor);
    });
    publishOver(draft, path);
  });
}

function withOpen(path: string, flags: string, mode: number | undefined, use: (descriptor: number) => void): void {
  const descriptor = openSync(path, flags, mode);
  try {
    use(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

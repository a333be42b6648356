import { type BigIntStats, existsSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { DeepError, isError } from '../base/index.js';
import { crypto, isDenial, isWindows, rename } from '../platform/index.js';

/** A double can't tell Windows' 64-bit file numbers apart, and some file systems give every file the number 0. */
export function isSameFile(a: BigIntStats | undefined, b: BigIntStats): boolean {
  return a !== undefined && a.ino !== 0n && a.ino === b.ino && a.dev === b.dev;
}

/** A name under which to finish a file before it becomes `path`. It is short, however long that name is. */
export function draftBeside(path: string): string {
  return join(dirname(path), `.dbm-deep-${crypto().randomBytes(6).toString('hex')}.tmp`);
}

/** The user knows a draft by its final name. */
export function withFinalName(error: unknown, draft: string, path: string): unknown {
  if (isError(error) && error.message.includes(draft)) error.message = error.message.replaceAll(draft, path);
  return error;
}

/** Gives a finished draft its name, in place of any file that has it. `name` is for messages. */
export function replaceWith(draft: string, path: string, name = path): void {
  try {
    rename(draft, path);
  } catch (cause) {
    if (!isWindows() || !isDenial(cause) || !existsSync(path)) throw cause;
    const wayOut = 'Close it everywhere, see that it is not read-only, or write to another name.';
    throw new DeepError('DEEP_LOCKED', `can't replace ${name}: another program has it open. ${wayOut}`, { cause });
  }
}

/** A name that stays good when the working directory, or a link, changes. */
export function canonical(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}

import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, fsyncSync, linkSync, openSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { hasCode } from '../../storage/errors.js';
import { clearProgress } from './progress.js';

/**
 * Gives `make` a temporary name beside `path`, and removes whatever is left under that name afterwards, also on
 * Ctrl-C. A file that is finished there and then moved is never seen half made.
 */
export function withDraft<Result>(path: string, make: (draft: string) => Result): Result {
  const draft = join(dirname(path), `.dbm-deep-${randomBytes(6).toString('hex')}.tmp`);
  const discard = (): void => {
    for (const leftover of [draft, `${draft}.locks`]) {
      if (existsSync(leftover)) rmSync(leftover, { recursive: true, force: true });
    }
  };
  try {
    // A signal handler would have to wait for the synchronous work. This stops it wherever it is.
    return runInNewContext('make(draft)', { make, draft }, { breakOnSigint: true, displayErrors: false });
  } catch (error) {
    if (hasCode(error, 'ERR_SCRIPT_EXECUTION_INTERRUPTED')) {
      discard();
      dieOfInterrupt();
    }
    // The user knows the file by its final name.
    if (error instanceof Error) error.message = error.message.replaceAll(draft, path);
    throw error;
  } finally {
    discard();
  }
}

/** Ends as Ctrl-C would have. No exit handler runs, since the work may have been stopped in mid-step. */
export function dieOfInterrupt(): void {
  clearProgress();
  process.removeAllListeners('SIGINT');
  process.kill(process.pid, 'SIGINT');
}

/** Gives a draft its name, unless that is taken. */
export function publishNew(draft: string, path: string): boolean {
  try {
    linkSync(draft, path);
  } catch (error) {
    if (hasCode(error, 'EEXIST') || existsSync(path)) return false;
    // The file system has no hard links.
    renameSync(draft, path);
  }
  syncFolderOf(path);
  return true;
}

/** Gives a draft its name, in place of any file that has it. */
export function publishOver(draft: string, path: string): void {
  renameSync(draft, path);
  syncFolderOf(path);
}

function syncFolderOf(path: string): void {
  // Windows can't open a folder, and makes a new name durable by itself.
  if (process.platform === 'win32') return;
  const folder = openSync(dirname(path), 'r');
  try {
    fsyncSync(folder);
  } finally {
    closeSync(folder);
  }
}

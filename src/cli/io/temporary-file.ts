import { existsSync, linkSync, rmSync } from 'node:fs';
import { runInNewContext } from 'node:vm';
import { hasCode } from '../../../storage/base/index.js';
import { syncFolderOf } from '../../../storage/device/file-device.js';
import { draftBeside, replaceWith, withFinalName } from '../../../storage/device/file-names.js';
import { IS_NODE, rename } from '../../../storage/platform/index.js';
import { removeAfterExit } from '../../../storage/platform/janitor.js';
import { clearProgress } from './progress.js';

/**
 * Gives `make` a temporary name beside `path`, and removes whatever is left under that name afterwards, also on
 * Ctrl-C. A file that is finished there and then moved is never seen half made.
 */
export function withDraft<Result>(path: string, make: (draft: string) => Result): Result {
  const draft = draftBeside(path);
  const discard = (): void => {
    for (const leftover of [draft, `${draft}.locks`]) {
      if (existsSync(leftover)) rmSync(leftover, { recursive: true, force: true });
    }
  };
  const dismiss = IS_NODE ? undefined : removeAfterExit([draft, `${draft}.locks`]);
  try {
    if (!IS_NODE) return make(draft);
    // A signal handler would have to wait for the synchronous work. This stops it wherever it is.
    return runInNewContext('make(draft)', { make, draft }, { breakOnSigint: true, displayErrors: false });
  } catch (error) {
    if (hasCode(error, 'ERR_SCRIPT_EXECUTION_INTERRUPTED')) {
      discard();
      dieOfInterrupt();
    }
    throw withFinalName(error, draft, path);
  } finally {
    discard();
    dismiss?.();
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
    rename(draft, path);
  }
  syncFolderOf(path);
  return true;
}

/** Gives a draft its name, in place of any file that has it. */
export function publishOver(draft: string, path: string): void {
  replaceWith(draft, path);
  syncFolderOf(path);
}

import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { rethrowOverflow } from '../../base/index.js';

/** A `require` that bundlers don't follow, so that a package is loaded on first use and may be missing. */
export function lateRequire(): NodeJS.Require {
  // A CommonJS bundle of the ES build has no `import.meta`; its packages lie where the program's do.
  return createRequire(import.meta.url ?? resolve(process.argv[1] ?? 'index.js'));
}

type ProperLockfile = typeof import('proper-lockfile');

let properLockfile: ProperLockfile | null | undefined;

/** `null` in a bundle that was shipped without its packages. */
export function loadProperLockfile(): ProperLockfile | null {
  if (properLockfile !== undefined) return properLockfile;
  try {
    const load = lateRequire();
    const handlers = process.listenerCount('SIGTERM');
    properLockfile = load('proper-lockfile') as ProperLockfile;
    // Its signal handlers would make a busy program deaf to Ctrl-C, and a dead owner's lock is taken over anyway.
    if (process.listenerCount('SIGTERM') > handlers) {
      createRequire(load.resolve('proper-lockfile'))('signal-exit').unload();
    }
  } catch (error) {
    rethrowOverflow(error);
    // The lock works without the package, and with its handlers.
    properLockfile ??= null;
  }
  return properLockfile;
}

import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { DeepError } from '../../../storage/base/index.js';

/** Node's own modules, loaded when first needed: a program that opens no server pays nothing for them. */
export function workerThreads(): typeof import('node:worker_threads') {
  return createRequire(process.execPath)('node:worker_threads');
}

/** Where `pg` is installed. In a bundle the library has no folder of its own, so the program's are tried too. */
export function findDriver(name: string): string {
  const script = process.argv[1];
  // A bundler that writes CommonJS leaves `import.meta` empty.
  const origins = [import.meta.url, script && resolve(script), join(process.cwd(), 'index.js')];
  for (const origin of origins) {
    try {
      if (origin) return createRequire(origin).resolve('pg');
    } catch {
      // Not visible from there.
    }
  }
  throw new DeepError('DEEP_UNSUPPORTED', `can't open ${name} without the package "pg". Run: npm install pg`);
}

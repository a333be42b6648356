import { join } from 'node:path';
import { DeepError } from '../../../storage/base/index.js';
import { findPackage } from '../../../storage/platform/index.js';

/** Where `pg` is installed. In a bundle the library has no folder of its own, so the program's are tried too. */
export function findDriver(name: string): string {
  const path = findPackage('pg', join(process.cwd(), 'index.js'));
  if (path !== undefined) return path;
  throw new DeepError('DEEP_UNSUPPORTED', `can't open ${name} without the package "pg". Run: npm install pg`);
}

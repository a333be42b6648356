import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { rethrowOverflow } from '../base/index.js';
import { isInSight } from './files.js';
import { findPackage, requireFrom } from './modules.js';
import { RUNS_THE_ADDON } from './runtime.js';

const PACKAGE = 'fs-native-extensions';
/** The next one crashes Node 20 as it loads. A bundle may come across a program's own copy, of any version. */
const VERSION = '1.5.1';

/** The part of the package's binding that we use. */
export interface Addon {
  tryLock(fd: number, offset: number, length: number, exclusive: boolean): void;
  waitForLockSync(fd: number, offset: number, length: number, exclusive: boolean): void;
  unlock(fd: number, offset: number, length: number): void;
}

export interface LoadedAddon {
  addon: Addon;
  /** Where another thread finds it. */
  path: string;
}

function load(): LoadedAddon {
  if (!RUNS_THE_ADDON) throw new Error(`this runtime can't run ${PACKAGE}`);
  const main = findPackage(PACKAGE);
  if (main === undefined) throw new Error(`${PACKAGE} is not installed`);
  const home = dirname(main);
  const { version } = JSON.parse(readFileSync(join(home, 'package.json'), 'utf8'));
  if (version !== VERSION) throw new Error(`${PACKAGE} is version ${version}, and not ${VERSION}`);
  const prebuilt = join(home, 'prebuilds', `${process.platform}-${process.arch}`, `${PACKAGE}.node`);
  // The package's own loader takes several times as long to find the same file. It also knows that the
  // prebuilt one is not for Alpine's C library.
  if (!existsSync(prebuilt) || isInSight('/etc/alpine-release')) {
    const path = join(home, 'binding.js');
    return { addon: requireFrom(path)(path), path };
  }
  const module = { exports: {} };
  process.dlopen(module, prebuilt);
  return { addon: module.exports as Addon, path: prebuilt };
}

let outcome: LoadedAddon | { reason: unknown } | undefined;

/** The addon that takes the kernel's locks, or why there is none. */
export function loadAddon(): LoadedAddon | { reason: unknown } {
  try {
    outcome ??= load();
  } catch (reason) {
    rethrowOverflow(reason);
    outcome = { reason };
  }
  return outcome;
}

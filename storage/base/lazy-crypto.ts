import type * as Crypto from 'node:crypto';
import { createRequire } from 'node:module';

let loaded: typeof Crypto | undefined;

/** Loading `node:crypto` takes longer than opening a database, and only creation and encryption need it. */
export function crypto(): typeof Crypto {
  loaded ??= createRequire(process.execPath)('node:crypto') as typeof Crypto;
  return loaded;
}

export const KEY_BYTES = 32;

/** A passphrase, or a key of that length. */
export type Secret = string | Uint8Array;

// The package starts asynchronously, which `require` can't wait for, so the build inlines its WebAssembly instead.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const folder = join(dirname(createRequire(import.meta.url).resolve('xxhash-wasm')), '..');

export const define = {
  XXHASH_WASM_BASE64: JSON.stringify(readFileSync(join(folder, 'workerd/xxhash.wasm'), 'base64')),
};

const licence = readFileSync(join(folder, 'LICENSE.md'), 'utf8').replace('©', '(c)').replace(/[“”]/g, '"');

export const notice = `/*! Includes the WebAssembly of xxhash-wasm.\n\n${licence}*/`;

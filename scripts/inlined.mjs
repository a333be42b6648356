// The constants that every build of the sources defines: the package's, the tests' and their child processes'.
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { define as xxhash } from './xxhash-inline.mjs';

// A worker in a file of its own would be left behind by a user's bundler, so it is inlined as text.
function workerText(entry) {
  const [output] = buildSync({
    entryPoints: [fileURLToPath(new URL(`../${entry}`, import.meta.url))],
    bundle: true,
    write: false,
    minifyWhitespace: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
  }).outputFiles;
  return JSON.stringify(output.text);
}

export const define = {
  ...xxhash,
  POSTGRES_WORKER_SOURCE: workerText('engine/postgres/worker/main.ts'),
  LEASE_KEEPER_SOURCE: workerText('storage/locks/lease/keeper.ts'),
};

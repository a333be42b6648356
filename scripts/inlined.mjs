// The constants that every build of the sources defines: the package's, the tests' and their child processes'.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { define as xxhash } from './xxhash-inline.mjs';

const root = new URL('..', import.meta.url);

// Code in a file of its own would be left behind by a user's bundler, so what is loaded late is inlined as text.
function bundle(entry, options) {
  const { outputFiles, metafile } = buildSync({
    absWorkingDir: fileURLToPath(root),
    entryPoints: [entry],
    bundle: true,
    write: false,
    metafile: true,
    minifyWhitespace: true,
    platform: 'node',
    format: 'cjs',
    target: 'node20',
    ...options,
  });
  return { text: JSON.stringify(outputFiles[0].text), sources: Object.keys(metafile.inputs) };
}

const POSTGRES_WORKER_SOURCE = bundle('engine/postgres/worker/main.ts').text;

function postgresEngine(SELF_CHECK) {
  const loader = 'engine/lazy-postgres.ts';
  const handedIn = readFileSync(new URL(loader, root), 'utf8').match(/(?<=')\.\.\/[^']+(?=':)/g);
  const define = { SELF_CHECK, POSTGRES_WORKER_SOURCE, 'import.meta.url': 'libraryUrl' };
  const { text, sources } = bundle('engine/postgres/index.ts', { external: handedIn, define });
  const copied = sources.filter((source) => !source.startsWith('engine/postgres/'));
  if (copied.length > 0) throw new Error(`${loader} must hand in ${copied.join(', ')}`);
  return text;
}

/** For the tests' builds. */
export const define = {
  SELF_CHECK: 'true',
  ...xxhash,
  POSTGRES_WORKER_SOURCE,
  POSTGRES_ENGINE_SOURCE: postgresEngine('true'),
  LEASE_KEEPER_SOURCE: bundle('storage/locks/lease/keeper.ts').text,
};

/** For the package, which has no self-check. */
export function packageDefine() {
  return { ...define, SELF_CHECK: 'false', POSTGRES_ENGINE_SOURCE: postgresEngine('false') };
}

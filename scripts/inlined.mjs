// The constants that every build of the sources defines: the package's, the tests' and their child processes'.
import { posix, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { define as xxhash } from './xxhash-inline.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const SHARED = 'engine/postgres/shared.ts';
/** It keeps no state, and only the tests' builds use it. */
const SELF_CHECK_SOURCE = 'storage/base/self-check.ts';

// Code in a file of its own would be left behind by a user's bundler, so what is loaded late is inlined as text.
async function bundle(entry, options) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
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
  return { text: JSON.stringify(outputFiles[0].text), imports: metafile.inputs[entry].imports };
}

const POSTGRES_WORKER_SOURCE = (await bundle('engine/postgres/worker/main.ts')).text;
const IN_BROWSER = { platform: 'browser', format: 'esm', target: 'es2022' };
const BROWSE_SCRIPT = (await bundle('page/main.ts', IN_BROWSER)).text;
const BROWSE_STYLE = (await bundle('page/styles/main.css', { ...IN_BROWSER, target: 'esnext', external: ['*.svg'] }))
  .text;
const handedIn = new Set((await bundle(SHARED)).imports.map(({ path }) => path));

/** Goes by the file that an import leads to, however it is spelled. */
function leaveOutShared(bundler) {
  bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
    const file = posix.join(...relative(root, resolve(resolveDir, path)).split(sep)).replace(/\.js$/, '.ts');
    if (handedIn.has(file)) return { path: 'shared', external: true };
    if (file.startsWith('engine/postgres/') || file === SELF_CHECK_SOURCE) return undefined;
    return { errors: [{ text: `${SHARED} must hand in ${file}` }] };
  });
}

/** The package's build passes the plugin that takes the self-check out. */
export async function constants(plugins = []) {
  const SELF_CHECK = String(plugins.length === 0);
  const engine = await bundle('engine/postgres/index.ts', {
    define: { SELF_CHECK, POSTGRES_WORKER_SOURCE },
    plugins: [...plugins, { name: 'shared', setup: leaveOutShared }],
  });
  return {
    SELF_CHECK,
    ...xxhash,
    POSTGRES_WORKER_SOURCE,
    POSTGRES_ENGINE_SOURCE: engine.text,
    BROWSE_SCRIPT,
    BROWSE_STYLE,
    LEASE_KEEPER_SOURCE: (await bundle('storage/locks/kernel/lease-keeper.ts')).text,
  };
}

export const define = await constants();

import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { define } from '../../../scripts/inlined.mjs';
import { projectRoot } from '../../support/build.js';

/** They do in a bundle what `vi.mock` does for `open-on.ts`. */
const STAND_INS = {
  vitest:
    'export const vi = { hoisted: (make) => (globalThis.hoisted = make()), mock() {} }; export function afterEach() {}',
  '../../engine/sector/index.js': `
    import { openSectorEngine as real } from './engine/sector/index.js';
    export const openSectorEngine = (path, options) => real(path, options, globalThis.hoisted.internals);`,
};

/** `power-cuts.ts` and the library as one module, which runs much faster than under the test runner's loader. */
export async function bundledPowerCuts(): Promise<typeof import('./power-cuts.js')> {
  mkdirSync(join(projectRoot, '.build'), { recursive: true });
  const folder = mkdtempSync(join(projectRoot, '.build', 'test-'));
  const outfile = join(folder, 'power-cuts.cjs');
  const setup = (bundler) => {
    bundler.onResolve({ filter: /./ }, ({ path }) => (path in STAND_INS ? { path, namespace: 'stand-in' } : undefined));
    bundler.onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({
      contents: STAND_INS[path],
      resolveDir: projectRoot,
    }));
  };
  try {
    await build({
      entryPoints: [join(projectRoot, 'test/faults/support/power-cuts.ts')],
      outfile,
      define,
      bundle: true,
      packages: 'external',
      platform: 'node',
      format: 'cjs',
      logLevel: 'error',
      plugins: [{ name: 'stand-ins', setup }],
    });
    return createRequire(import.meta.url)(outfile);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

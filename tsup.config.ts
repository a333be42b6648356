import type { Plugin } from 'esbuild';
import { defineConfig } from 'tsup';
import { constants } from './scripts/inlined.mjs';
import { withoutSelfCheck } from './scripts/without-self-check.mjs';
import { notice } from './scripts/xxhash-inline.mjs';

const library = { index: 'src/index.ts', formats: 'src/formats/index.ts', lowdb: 'src/lowdb/index.ts' };

/** CommonJS has no shared chunks, and `dbm-deep/lowdb` must give the classes that `dbm-deep` exports. */
const oneLibrary: Plugin = {
  name: 'one-library',
  setup({ initialOptions, onResolve }) {
    if (initialOptions.format !== 'cjs') return;
    onResolve({ filter: /^\.\.\/index\.js$/ }, ({ importer }) =>
      /[\\/]src[\\/]lowdb[\\/]/.test(importer) ? { path: './index.cjs', external: true } : undefined,
    );
  },
};

export default defineConfig({
  entry: { ...library, cli: 'src/cli/main.ts' },
  format: ['esm', 'cjs'],
  target: 'node20',
  dts: { entry: library },
  clean: true,
  define: await constants([withoutSelfCheck]),
  esbuildPlugins: [withoutSelfCheck, oneLibrary],
  // Nothing loads the command line by `require`.
  esbuildOptions(options, { format }) {
    if (format === 'cjs') options.entryPoints = library;
  },
  banner: { js: notice },
});

import { fileURLToPath } from 'node:url';
import { configDefaults, defineConfig } from 'vitest/config';
import { define } from './scripts/inlined.mjs';
import { asOneModule, buildFolder, seams } from './test/support/library-build.mjs';
import { LongestFirst } from './test/support/longest-first.mjs';

const LAYERS = ['engine/sector/**/*.ts', 'storage/**/*.ts'];
const isCounting = process.argv.includes('--coverage');
/** Counting makes the code several times slower. */
const timeout = isCounting ? 600_000 : 120_000;
const BUILD_FOLDER = buildFolder();
const counting = { NODE_V8_COVERAGE: fileURLToPath(new URL('coverage/children', import.meta.url)) };

export default defineConfig({
  define,
  plugins: [isCounting ? seams : await asOneModule(BUILD_FOLDER)],
  test: {
    include: ['test/**/*.test.ts'],
    exclude: [...configDefaults.exclude, 'test/platforms/**', 'test/deployment/**', 'test/browser/**'],
    testTimeout: timeout,
    hookTimeout: timeout,
    maxWorkers: 2,
    sequence: { sequencer: LongestFirst },
    env: { BUILD_FOLDER, ...(isCounting && counting) },
    server: { deps: { external: [/library\.mjs$/] } },
    coverage: {
      provider: 'custom',
      customProviderModule: 'scripts/coverage.mjs',
      include: LAYERS,
      reporter: ['text', 'html', 'json'],
      reportOnFailure: true,
      thresholds: Object.fromEntries(LAYERS.map((layer) => [layer, { branches: 95 }])),
    },
  },
});

import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { define } from './scripts/inlined.mjs';

const LAYERS = ['engine/sector/**/*.ts', 'storage/**/*.ts'];
const isCounting = process.argv.includes('--coverage');
/** Counting makes the code several times slower. */
const timeout = isCounting ? 600_000 : 120_000;

export default defineConfig({
  define,
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: timeout,
    hookTimeout: timeout,
    maxWorkers: 2,
    env: isCounting ? { NODE_V8_COVERAGE: fileURLToPath(new URL('coverage/children', import.meta.url)) } : {},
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

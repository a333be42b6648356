import { defineConfig } from 'vitest/config';
import { define } from './scripts/inlined.mjs';

export default defineConfig({
  define,
  test: { include: ['test/**/*.test.ts'], testTimeout: 120_000, hookTimeout: 120_000, maxWorkers: 2 },
});

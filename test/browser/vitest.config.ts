import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import unit from '../../vitest.config.js';

const { testTimeout, hookTimeout, env, server } = unit.test;

export default defineConfig({
  root: fileURLToPath(new URL('../..', import.meta.url)),
  define: unit.define,
  plugins: unit.plugins,
  // A wait ends as soon as the page has caught up. Its limit only matters to a test that fails.
  test: {
    include: ['test/browser/*.test.ts'],
    testTimeout,
    hookTimeout,
    env,
    server,
    expect: { poll: { timeout: 20_000 } },
  },
});

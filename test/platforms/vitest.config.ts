import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import unit from '../../vitest.config.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const PACK = 'test/platforms/support/pack.ts';
const BOOT_WINE = 'test/platforms/support/boot-wine.ts';
const limits = { testTimeout: 120_000, hookTimeout: 120_000 };

const installed = (name, folder, globalSetup) => ({
  root,
  test: { ...limits, name, globalSetup, include: [`${folder}/*.test.ts`] },
});

/** The process tests, with their actors on another system. */
const actorsOn = (system, globalSetup) => ({
  root,
  // vitest empties the object that it is given.
  define: { ...unit.define },
  plugins: unit.plugins,
  test: {
    ...limits,
    name: `actors-on-${system}`,
    globalSetup,
    include: ['test/processes/*.test.ts', 'test/platforms/systems/*.test.ts'],
    env: { ...unit.test.env, ACTOR_SYSTEM: system },
    server: unit.test.server,
  },
});

export default defineConfig({
  root,
  test: {
    maxWorkers: 2,
    projects: [
      installed('linux', 'test/platforms', [PACK]),
      installed('windows', 'test/platforms/windows', [PACK, BOOT_WINE]),
      actorsOn('windows', [BOOT_WINE]),
      actorsOn('macos', []),
    ],
  },
});

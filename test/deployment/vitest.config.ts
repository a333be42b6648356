import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import unit from '../../vitest.config.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const { testTimeout, hookTimeout, env, server } = unit.test;

const project = (name) => ({
  root,
  // vitest empties the object that it is given.
  define: { ...unit.define },
  plugins: unit.plugins,
  test: { name, include: [`test/deployment/${name}/*.test.ts`], testTimeout, hookTimeout, env, server },
});

// Most of these tests' time goes in waiting for a time-out.
export default defineConfig({ root, test: { maxWorkers: 3, projects: [project('hosting'), project('pooler')] } });

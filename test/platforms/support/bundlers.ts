// Each bundler minifies, and is told only that the target is Node. `build` fails on a warning.
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { projectRoot } from '../../support/build.js';
import { scratchFolder } from '../../support/scratch.js';
import { run } from './launch.js';
import { newProject } from './project.js';
import { buns, toolPath } from './runtimes.js';

const esbuildWith = (flags) => (project, entry) => {
  const options = ['--bundle', '--platform=node', '--minify', '--log-level=warning', ...flags];
  return run(project, [join(projectRoot, 'node_modules/.bin/esbuild'), entry, ...options]);
};

export const esbuild = { name: 'esbuild', main: 'main.js', build: esbuildWith(['--outfile=dist/main.js']) };

export const esbuildToModule = {
  name: 'esbuild with ES output',
  main: 'main.mjs',
  build: esbuildWith(['--format=esm', '--outfile=dist/main.mjs']),
};

export const webpack = {
  name: 'webpack',
  main: 'main.js',
  async build(project, entry) {
    const compile = promisify(createRequire(import.meta.url)('webpack'));
    const output = { path: join(project, 'dist') };
    const stats = await compile({ mode: 'production', target: 'node', context: project, entry: `./${entry}`, output });
    expect(stats.toString('errors-warnings')).toMatch(/^(webpack .*compiled successfully.*)?$/);
  },
};

export const vite = {
  name: 'Vite',
  main: 'main.mjs',
  async build(project, entry) {
    // Otherwise a server build leaves every package out of the bundle.
    writeFileSync(join(project, 'vite.config.mjs'), 'export default { ssr: { noExternal: true } };');
    const options = ['--ssr', entry, '--minify', '--logLevel', 'warn'];
    expect(await run(project, [process.execPath, toolPath('vite/bin/vite.js'), 'build', ...options])).toBe('');
  },
};

export const bunBuild = {
  name: 'bun build',
  main: 'main.mjs',
  build: (project, entry) =>
    run(project, [buns.at(-1).command[0], 'build', entry, '--target=node', '--minify', '--outfile=dist/main.mjs']),
};

/** Bundles the program, moves the output to a folder without packages, and removes the project. */
export async function shipped(bundler, entry) {
  const project = newProject();
  await bundler.build(project, entry);
  const folder = scratchFolder();
  cpSync(join(project, 'dist'), folder, { recursive: true });
  rmSync(project, { recursive: true });
  return { folder, builtIn: project };
}

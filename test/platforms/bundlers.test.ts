import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { projectRoot } from '../support/build.js';
import { bunBuild, esbuild, esbuildToModule, shipped, vite, webpack } from './support/bundlers.js';
import { runProgram } from './support/program.js';
import { entries, installedCommandLine } from './support/project.js';
import { thisNode } from './support/runtimes.js';

const cases = [
  ...[webpack, esbuild, vite, bunBuild].flatMap((bundler) => entries.map((entry) => ({ bundler, ...entry }))),
  // In such output esbuild has no `require`, even for the program's own use of Node's modules.
  { bundler: esbuildToModule, ...entries[0] },
];

function filesWith(text, folder) {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((file) => file.isFile() && readFileSync(join(file.parentPath, file.name)).includes(text))
    .map(({ name }) => name);
}

test.each(cases)('the program runs elsewhere after $bundler.name, from $by', async ({ bundler, entry }) => {
  const { folder, builtIn } = await shipped(bundler, entry);
  expect(filesWith(basename(builtIn), folder)).toEqual([]);
  expect(filesWith(projectRoot, folder)).toEqual([]);
  await runProgram(folder, thisNode.command, bundler.main, { commandLine: installedCommandLine() });
});

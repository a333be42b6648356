import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { scratchFile } from '../support/scratch.js';
import { esbuild, shipped } from './support/bundlers.js';
import { launch, outputOf, run } from './support/launch.js';
import { COMMAND_LINE, newProject } from './support/project.js';
import { runtimes, thisNode } from './support/runtimes.js';

const BY_SHELL = 50;

test('every runtime, a bundle without the addon and the command line count in one file, and lose nothing', async () => {
  const project = newProject();
  const path = scratchFile();
  const commandLine = (words, input) => run(project, [...thisNode.command, COMMAND_LINE, ...words], { input });
  await commandLine(['import', path, '-'], '{ "total": 0, "counts": {} }');

  const bundle = await shipped(esbuild, 'main.mjs');
  const writers = [
    ...runtimes.map(({ name, command }) => ({ name, folder: project, command: [...command, 'main.mjs'] })),
    { name: 'bundle', folder: bundle.folder, command: [...thisNode.command, esbuild.main] },
  ];
  const counting = writers.map(({ name, folder, command }) => launch(folder, [...command, 'count', path, name]));
  const finished = Promise.all(counting.map(outputOf));
  const haveStarted = () => counting.every(({ output }) => output.stdout.includes('counting'));
  await Promise.race([finished, expect.poll(haveStarted, { timeout: 50_000 }).toBe(true)]);
  await commandLine(['shell', path], 'db.transaction(() => data.total++)\n'.repeat(BY_SHELL));
  writeFileSync(`${path}.stop`, '');
  await finished;

  const counts = Object.fromEntries(writers.map(({ name }) => [name, Number(readFileSync(`${path}.${name}`, 'utf8'))]));
  const total = Object.values(counts).reduce((sum, count) => sum + count, BY_SHELL);
  expect(JSON.parse(await commandLine(['export', path]))).toEqual({ total, counts });
  expect(await commandLine(['verify', path])).toBe('ok\n');
});

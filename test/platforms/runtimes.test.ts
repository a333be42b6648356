import { describe, expect, test } from 'vitest';
import { MOCK_MACOS } from '../processes/systems/macos.js';
import { scratchFolder } from '../support/scratch.js';
import { runProgram } from './support/program.js';
import { entries, newProject } from './support/project.js';
import { buns, deno, nodes, thisNode } from './support/runtimes.js';

describe.each(entries)('the program, loading the package by $by', ({ entry }) => {
  // The two builds differ in how they load, which the oldest and the newest of each runtime show.
  const some = (all) => (entry === 'main.mjs' ? all : [all[0], all.at(-1)]);

  test.each(some(nodes))("runs on $name, with the kernel's lock", async ({ command }) => {
    expect(await runProgram(newProject(), command, entry)).toBe(true);
  });

  test.each([...some(buns), deno])('runs on $name', async ({ command }) => {
    await runProgram(newProject(), command, entry);
  });
});

test.each([thisNode, buns.at(-1)])(
  'the program runs on $name where the addon is not installed',
  async ({ command }) => {
    expect(await runProgram(newProject(scratchFolder(), { addon: false }), command, 'main.mjs')).toBe(false);
  },
);

test.each([true, false])('the program runs under a mock of macOS (addon: %s)', async (addon) => {
  const project = newProject(scratchFolder(), { addon });
  expect(await runProgram(project, thisNode.command, 'main.mjs', { env: MOCK_MACOS })).toBe(addon);
});

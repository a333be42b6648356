import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { launch } from './support/launch.js';
import { COMMAND_LINE, newProject } from './support/project.js';
import { buns, deno, thisNode } from './support/runtimes.js';

/** Takes many seconds to import. */
const RECORDS = '{"name":"Ada","tags":["admin"],"address":{"city":"Oslo"}}\n'.repeat(1_000_000);

test.each([thisNode, ...buns, deno])('Ctrl-C ends an import on $name, and leaves no file', async ({ command }) => {
  const [input, data] = [scratchFile('records.jsonl'), scratchFolder()];
  writeFileSync(input, RECORDS);
  const importing = launch(newProject(), [...command, COMMAND_LINE, 'import', join(data, 'test.db'), input]);
  await expect.poll(() => readdirSync(data), { interval: 10, timeout: 20_000 }).not.toEqual([]);
  // A terminal sends it to the whole group.
  importing.signalGroup('SIGINT');
  const { status, stderr } = await importing.ended;
  expect(['SIGINT', 130], stderr).toContain(status);
  expect(readdirSync(data)).toEqual([]);
});

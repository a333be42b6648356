import { renameSync, rmSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { openForTest } from '../support/database.js';
import { scratchFile } from '../support/scratch.js';
import { warningsOf } from '../support/warnings.js';

function replace(path: string) {
  openForTest(`${path}.new`, { defaults: { n: 'new' } }).close();
  renameSync(`${path}.new`, path);
}

test.each([
  ['deleted', rmSync],
  ['replaced', replace],
])('writes to a file that was %s are refused, and a backup saves what it held', async (_, lose) => {
  const path = scratchFile();
  const db = openForTest(path);
  db.data.n = 1;
  lose(path);
  await delay(20);
  const refusal = expect.objectContaining({ code: 'DEEP_IO', message: expect.stringMatching(/deleted or replaced/) });
  expect(() => db.data.n++).toThrow(refusal);
  expect(() => db.transaction(() => db.data.n++)).toThrow(refusal);
  await expect(db.transaction(async () => db.data.n++)).rejects.toThrow(refusal);
  db.backup(`${path}.saved`);
  db.close();
  expect(openForTest(`${path}.saved`).export()).toEqual({ n: 1 });
});

test('a reader whose file was replaced is warned, once', async () => {
  const path = scratchFile();
  openForTest(path, { defaults: { n: 'old' } }).close();
  const [db, quiet] = [true, false].map((warnings) => openForTest(path, { readOnly: true, warnings }));
  const codesOf = async ({ data }) => {
    await delay(20);
    return (await warningsOf(() => data.n)).map(({ code }) => code);
  };
  expect(await codesOf(db)).toEqual([]);
  replace(path);
  expect([await codesOf(quiet), await codesOf(db), await codesOf(db)]).toEqual([[], ['DEEP_FILE_REPLACED'], []]);
});

test('a file that was moved takes its writes along', async () => {
  const path = scratchFile();
  const db = openForTest(path);
  db.data.n = 1;
  renameSync(path, `${path}.moved`);
  await delay(20);
  db.data.n++;
  db.close();
  expect(openForTest(`${path}.moved`).export()).toEqual({ n: 2 });
});

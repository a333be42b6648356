import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';
import { bundled } from '../support/build.js';
import { expectCode, openForTest, scratchDatabase, targetOf } from '../support/database.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

afterEach(() => vi.restoreAllMocks());

const source = () => scratchDatabase({ defaults: { from: 'source' } });

test.each(['short.db', 'x'.repeat(250)])('a backup replaces a database only once its writer has closed', (name) => {
  const [db, path] = [source(), scratchFile(name)];
  const writer = openForTest(path, { defaults: { from: 'writer' } });
  expectCode(() => db.backup(path), 'DEEP_LOCKED');
  writer.close();
  db.backup(path);
  expect(openForTest(path).data.from).toBe('source');
});

test('a backup replaces a database whose writer was killed', () => {
  const path = scratchFile();
  const script = `import { open } from ${JSON.stringify(bundled('src/index.ts'))};
    open(process.argv[1]).data.from = 'writer';
    process.kill(process.pid, 'SIGKILL');`;
  spawnSync(process.execPath, ['--input-type=module', '-e', script, path]);
  expect(fs.readdirSync(`${path}.locks`)).not.toEqual([]);
  source().backup(path);
  expect(openForTest(path).data.from).toBe('source');
});

test('a backup goes where its relative path led at the call', async () => {
  const [db, folder, before] = [source(), scratchFolder(), process.cwd()];
  onTestFinished(() => process.chdir(before));
  process.chdir(folder);
  const done = db.promises.backup('copy.db');
  process.chdir(before);
  await done;
  expect(fs.readdirSync(folder)).toEqual(['copy.db']);
});

test('a failed backup names the path that was given', () => {
  const path = join(scratchFolder(), 'missing', 'copy.db');
  expect(expectCode(() => source().backup(path), 'DEEP_NOT_FOUND').message).toContain(`can't create ${path}:`);
});

test('where files have no numbers, a backup still tells its source from an earlier backup', () => {
  const [db, path, real] = [source(), scratchFile(), fs.fstatSync];
  db.backup(path);
  db.data.from = 'later';
  vi.spyOn(fs, 'fstatSync').mockImplementation((fd, options) => Object.assign(real(fd, options), { ino: 0n }));
  expect(() => db.backup(targetOf(db))).toThrow(/onto itself/);
  db.backup(path);
  vi.restoreAllMocks();
  expect(openForTest(path).data.from).toBe('later');
});

import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { records, workspace } from './run.js';

test('stats, dump, verify, optimize and backup', () => {
  const { ok, using, stored, path } = workspace();
  using('a.db', (db) => {
    db.import({ users: records(20_000), kept: { '\x1b[2J': 1 } });
    delete db.data.users;
  });
  const before = statSync(path('a.db')).size;
  expect(JSON.parse(ok('stats', 'a.db', '--json')).fileBytes).toBe(before);
  expect(ok('optimize', 'a.db')).toMatch(/B before, .*B now/);
  expect(statSync(path('a.db')).size).toBeLessThan(before / 2);

  const sectors = Number(/^Sectors +(\d+)$/m.exec(ok('stats', 'a.db'))[1]);
  const dump = ok('dump', 'a.db');
  expect(dump.match(/^ *\d+ /gm)).toHaveLength(sectors);
  expect(dump).toMatch(/ reference .* hash, size 1,/);
  expect(dump).not.toContain('\x1b');
  expect(ok('verify', 'a.db')).toBe('ok\n');
  ok('backup', 'a.db', 'b.db');
  expect(stored('b.db')).toEqual({ kept: { '\x1b[2J': 1 } });
});

test('log, tag, --version and restore', () => {
  const { ok, fails, using, stored } = workspace();
  const first = using('a.db', (db) => (db.data.n = 1) && db.version, { history: 5 });
  expect(ok('tag', 'a.db', 'start')).toContain(`version ${first} `);
  ok('set', 'a.db', 'n', '2');
  expect(ok('log', 'a.db')).toMatch(new RegExp(`^${first + 1}  \\d{4}-\\S+Z\n${first}  \\S+Z  start\n`));
  expect(ok('get', 'a.db', 'n', '--version', 'start')).toBe('1\n');
  expect(ok('export', 'a.db', '--version', String(first))).toBe('{"n":1}');
  expect(fails(3, 'get', 'a.db', '--version', '99')).toMatch(/DEEP_NOT_FOUND/);
  ok('restore', 'a.db', 'start');
  expect(stored('a.db')).toEqual({ n: 1 });
  ok('tag', 'a.db', 'start', '--delete');
  expect(JSON.parse(ok('log', 'a.db', '--json')).flatMap(({ tags }) => tags)).toEqual([]);
});

test('the key comes from the environment or a file', () => {
  const { run, ok, fails, write, read, stored } = workspace();
  run(['set', 'a.db', 'secret', 'swordfish'], { env: { DBM_DEEP_KEY: 'open sesame' } });
  expect(read('a.db').includes('swordfish')).toBe(false);
  expect(fails(3, 'get', 'a.db')).toMatch(/DEEP_WRONG_KEY.*DBM_DEEP_KEY/s);
  write('phrase', 'open sesame\r\n');
  const key = Buffer.alloc(32, 10);
  write('raw', key);
  ok('copy', 'a.db', 'b.db', '--key-file', 'phrase', '--new-key-file', 'raw');
  expect(stored('b.db', { encryptionKey: key })).toEqual({ secret: 'swordfish' });
  run(['copy', 'b.db', 'same.db'], { env: { DBM_DEEP_KEY: `hex:${key.toString('hex')}` } });
  expect(stored('same.db', { encryptionKey: key })).toEqual({ secret: 'swordfish' });
  ok('copy', 'b.db', 'plain.db', '--key-file', 'raw', '--decrypt');
  expect(stored('plain.db')).toEqual({ secret: 'swordfish' });
});

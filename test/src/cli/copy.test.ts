import { statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { assertEverything, Point, storeEverything } from './everything.js';
import { records, workspace } from './run.js';

test('copy keeps every kind of value, sharing, cycles and classes', () => {
  const { ok, using, stored, path } = workspace();
  using('a.db', storeEverything, { classes: { Point }, mode: 0o600 });
  ok('copy', 'a.db', 'b.db');
  assertEverything(stored('b.db', { classes: { Point } }));
  expect(statSync(path('b.db')).mode & 0o777).toBe(0o600);
});

test('copy rebuilds indexes, says what it leaves behind, and overwrites nothing', () => {
  const { run, fails, using, stored } = workspace();
  const fill = (db) => {
    db.import({ users: records(3000) });
    db.createIndex('byNumber', db.data.users, 'n', { unique: true });
    db.tag('launch');
  };
  using('a.db', fill, { history: 3 });
  const { status, stderr } = run(['copy', 'a.db', 'b.db']);
  expect([status, stderr]).toEqual([0, expect.stringMatching(/Tags were not copied: launch.*\nEarlier versions/)]);
  expect(using('b.db', (db) => db.index('byNumber').keys(2999))).toEqual(['user2999']);
  expect(fails(3, 'copy', 'b.db', 'b.db')).toMatch(/b\.db already exists/);
  expect(stored('b.db')).toEqual({ users: records(3000) });
});

test('copy follows a chain deeper than one assigned value may be, in an array root', () => {
  const { ok, using } = workspace();
  const chain = (db) => {
    let last = db.data;
    for (let depth = 0; depth < 12_000; depth++) last = last[last.push([]) - 1];
  };
  using('a.db', (db) => db.transaction(() => chain(db)), { type: 'array' });
  ok('copy', 'a.db', 'b.db');
  expect(ok('export', 'b.db')).toBe('['.repeat(12_001) + ']'.repeat(12_001));
});

test('--config supplies the comparator of a sorted map', () => {
  const { ok, fails, store, write, files } = workspace();
  const map = new SortedMap(
    Array.from({ length: 40 }, (_, n) => [n, n]),
    { compare: 'down' },
  );
  store('a.db', { map }, { comparators: { down: (a, b) => b - a } });
  write('options.mjs', 'export default { comparators: { down: (a, b) => b - a } };');
  expect(fails(3, 'copy', 'a.db', 'b.db')).toMatch(/down.*--config/s);
  expect(fails(3, 'keys', 'a.db', 'map')).toMatch(/down.*--config/s);
  expect(files()).toEqual(['a.db', 'options.mjs']);
  ok('copy', 'a.db', 'b.db', '--config', 'options.mjs');
  expect(ok('keys', 'b.db', 'map', '--config', 'options.mjs')).toMatch(/^39\n38\n/);
});

test.each([
  ['a mistyped command', 2, ['postgres://ada:s3/c r@t@127.0.0.1/shop']],
  ['a mistyped scheme', 2, ['get', 'postgress://ada:s3/c r@t@127.0.0.1/shop']],
  ['a URL in place of a file', 3, ['import', 'a.db', 'postgres://ada:s3//c@127.0.0.1/shop?password=s3x']],
  ['a command for files', 2, ['salvage', 'postgres://ada:s3cret@127.0.0.1/shop', 'b.db']],
])('%s shows no password', (_name, status, args) => {
  expect(workspace().fails(status, ...args)).toMatch(/^(?!.*s3).*postgres/s);
});

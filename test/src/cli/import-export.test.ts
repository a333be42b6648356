import assert from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { withoutSelfCheck } from '../../support/self-check.js';
import { berkeleyCases, fixture, perlCases, perlFile } from '../formats/fixtures.js';
import { assertEverything, Point, storeEverything } from './everything.js';
import { binary, records, workspace } from './run.js';

const isOriginal = ({ name }) => !name.startsWith('made/');

test.each([
  ...perlCases.filter(isOriginal).map((each) => ({ ...each, file: fixture(`perl/${each.name}.db`) })),
  ...berkeleyCases.filter(isOriginal),
])('the fixture $name imports to its value', ({ file, value }) => {
  const { ok, stored } = workspace();
  ok('import', 'a.db', file);
  assert.deepStrictEqual(stored('a.db'), value);
});

test('the MDN data set comes out as JSON.stringify gives it', () => {
  withoutSelfCheck();
  const { ok, read } = workspace();
  const file = createRequire(import.meta.url).resolve('@mdn/browser-compat-data');
  ok('import', 'a.db', file);
  ok('export', 'a.db', '-o', 'out.json');
  assert.ok(String(read('out.json')) === JSON.stringify(JSON.parse(readFileSync(file, 'utf8'))));
});

test('standard input is read in any format', () => {
  const { run, ok } = workspace();
  run(['import', 'a.db', '-', '--at', 'perl', '--numbers'], { input: perlFile('shared-and-blessed') });
  run(['import', 'a.db', '-', '--encoding', 'windows-1252'], {
    input: Buffer.from('{"é":12345678901234567890}', 'latin1'),
  });
  expect(ok('export', 'a.db', '--typed')).toBe(
    '{"perl":{"a":{"$id":1,"$class":"Point","x":1},"b":{"$ref":1}},"é":{"$bigint":"12345678901234567890"}}',
  );
  expect(ok('get', 'a.db', 'é')).toBe('12345678901234567890\n');
});

test('a slow pipe is read to its end, named or not', () => {
  const { shell, stored } = workspace();
  shell('slow() { echo 1; sleep 0.4; echo 2; }; slow | $CLI import a.db - & $CLI import b.db <(slow); wait');
  expect([stored('a.db'), stored('b.db')]).toEqual([
    [1, 2],
    [1, 2],
  ]);
});

test('JSON Lines go in and out, as an array or by key', () => {
  const { ok, run, fails, write, read } = workspace();
  const text = '{"id":"a","n":[1]}\n{"id":"b","n":{}}\n';
  write('in.JSONL', text);
  ok('import', 'list.db', 'in.JSONL');
  ok('export', 'list.db', '-o', 'out.jsonl');
  expect(String(read('out.jsonl'))).toBe(text);

  ok('import', 'hash.db', 'in.JSONL', '--key', 'id');
  expect(run(['export', 'hash.db', '--format', 'jsonl'])).toMatchObject({ stdout: text, stderr: /keys .* left out/ });
  expect(ok('export', 'hash.db', '--key', 'k')).toBe('{"k":"a","id":"a","n":[1]}\n{"k":"b","id":"b","n":{}}\n');
  expect(fails(3, 'export', 'hash.db', '--key', 'n')).toMatch(/a has another value there/);
  expect(fails(3, 'import', 'hash.db', 'in.JSONL')).toMatch(/--at.*--key/);
});

test('bad input names its place, creates no file and changes none', () => {
  const { fails, write, files, store, stored } = workspace();
  write('bad.json', `${JSON.stringify(records(10_000)).slice(0, -1)},\n  "last": tru }`);
  expect(fails(3, 'import', 'a.db', 'bad.json')).toMatch(/bad\.json, line 2, column 11/);
  expect(files()).toEqual(['bad.json']);
  store('a.db', { kept: 1 });
  fails(3, 'import', 'a.db', 'bad.json', '--replace');
  expect(fails(3, 'import', 'a.db', 'a.db')).toMatch(/is a dbm-deep database/);
  expect(stored('a.db')).toEqual({ kept: 1 });
});

test.each([false, true])('Ctrl-C in an import leaves things as they were (database exists: %s)', async (exists) => {
  const { folder, files, store, stored } = workspace();
  if (exists) store('a.db', { kept: 1 });
  const child = spawn(process.execPath, [binary(), 'import', 'a.db', '-'], { cwd: folder });
  // A pipe holds little, so once this is written the import is well under way.
  await new Promise((resolve) => child.stdin.write(JSON.stringify(records(60_000)).slice(0, -1), resolve));
  await vi.waitFor(() => expect(files()).not.toEqual([]), 30_000);
  // Long enough, on most runs, for it to be waiting for more input, which is the harder case.
  await setTimeout(500);
  child.kill('SIGINT');
  expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
  if (exists) expect(stored('a.db')).toEqual({ kept: 1 });
  else expect(files()).toEqual([]);
});

test.each([[], ['--pretty']])('--typed carries everything there and back %s', (...layout) => {
  const { ok, using, stored } = workspace();
  using('a.db', storeEverything, { classes: { Point } });
  ok('export', 'a.db', '--typed', '-o', 'a.json', ...layout);
  ok('import', 'b.db', 'a.json', '--typed');
  assertEverything(stored('b.db', { classes: { Point } }));
});

test('--pretty indents as JSON.stringify does', () => {
  const { ok, store } = workspace();
  const data = { a: [1, [], {}, { b: [null] }], c: 'd' };
  store('a.db', data);
  expect(ok('export', 'a.db', '--pretty')).toBe(JSON.stringify(data, null, 2));
});

test('a plain export says what it converted', () => {
  const { run, store } = workspace();
  const point = new Point();
  const data = { map: new Map([[1, new Set([2])]]), when: [new Date(0), new Date(1)], gone: undefined };
  store(
    'a.db',
    { ...data, bytes: Buffer.from('hi'), list: [, Number.NaN], a: point, b: point },
    { classes: { Point } },
  );
  const { stdout, stderr, status } = run(['export', 'a.db']);
  const when = JSON.stringify(data.when);
  expect([status, stdout]).toEqual([
    0,
    `{"map":[[1,[2]]],"when":${when},"bytes":"aGk=","list":[null,null],"a":{"x":1},"b":{"x":1}}`,
  ]);
  const notes = [/Map .* at map$/, /Set .* at map\[1\]$/, /Date .* at when\[0\], and at 1 more$/, /left out at gone$/];
  notes.push(
    /base64 .* at bytes$/,
    /hole .* at list\[0\]$/,
    /NaN .* at list\[1\]$/,
    /class Point .* at a,/,
    /shared .* at b$/,
  );
  expect(stderr.trimEnd().split('\n')).toEqual([/--typed/, ...notes].map((note) => expect.stringMatching(note)));
});

test('-o replaces its file whole or not at all, and never the database', () => {
  const { ok, fails, using, write, read, files, path, stored } = workspace();
  using('a.db', (db) => {
    db.import({ users: records(5000), ring: {} });
    db.data.ring.self = db.data.ring;
  });
  write('out.json', 'earlier');
  chmodSync(path('out.json'), 0o600);
  symlinkSync('a.db', path('link.json'));
  expect(fails(3, 'export', 'a.db', '-o', 'out.json')).toMatch(/ring\.self in a\.db .* cycle\. Use --typed/);
  expect([String(read('out.json')), files()]).toEqual(['earlier', ['a.db', 'link.json', 'out.json']]);
  expect(fails(3, 'export', 'a.db', 'users', '-o', 'link.json')).toMatch(/is the database/);
  expect(fails(3, 'export', 'a.db', 'users', '-o', 'no/out.json')).toMatch(/can't write no\/out\.json/);
  ok('export', 'a.db', 'users.user7', '-o', 'out.json');
  expect([String(read('out.json')), statSync(path('out.json')).mode & 0o777]).toEqual(['{"n":7,"tags":["t7"]}', 0o600]);
  expect(stored('a.db').users).toEqual(records(5000));
});

test('NeDB and mongoexport files go into one database, with their notes on standard error', () => {
  const { run, stored, fails, files } = workspace();
  const [nedb, mongo] = ['nedb-1.8.db', 'mongo-pretty.json'].map((name) => fixture(`documents/${name}`));
  expect(fails(3, 'import', 'a.db', mongo, '--format', 'mongo', '--key', 'small')).toContain('document 2');
  expect(files()).toEqual([]);
  expect(run(['import', 'a.db', nedb, '--format', 'nedb', '--at', 'users']).stderr).toContain('db.data.users, "email"');
  const piped = run(['import', 'a.db', '-', '--format', 'mongo', '--at', 'shop'], { input: readFileSync(mongo) });
  expect(piped).toMatchObject({ status: 0, stdout: '', stderr: expect.stringContaining('Decimal128') });
  const { users, shop } = stored('a.db');
  expect([Object.keys(users), users.ada.age, shop[7].large]).toEqual([['3', 'ada'], 37, 2n ** 63n - 1n]);
});

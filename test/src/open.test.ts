import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { Database, open, tie, tied } from '../../src/index.js';
import { connect, expectCode, openForTest, reopen, scratchDatabase, targetOf } from '../support/database.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';

test('a path, a file URL and its text name the same database', () => {
  const path = scratchFile('a b%.db');
  const data = tie(path);
  data.n = 1;
  expect(tied(data)).toBeInstanceOf(Database);
  tied(data).close();
  for (const target of [pathToFileURL(path), pathToFileURL(path).href]) expect(openForTest(target).data.n).toBe(1);
});

test('defaults add only the missing root keys, in one commit or none', () => {
  const first = scratchDatabase({ defaults: { users: { ada: 1 }, count: 0 } });
  first.data.count = undefined;
  const { version } = first;
  const second = reopen(first, { defaults: { users: { bob: 2 }, count: 0, a: [], constructor: 'own' } });
  expect(second.export()).toStrictEqual({ users: { ada: 1 }, count: undefined, a: [], constructor: 'own' });
  expect(second.version).toBe(version + 1);
  expect(reopen(second).version).toBe(version + 1);
});

test('array defaults make an array root, and fill only an empty one', () => {
  const db = scratchDatabase({ defaults: [1, 2] });
  db.data.shift();
  expect(reopen(db).data).toEqual([2]);
  expect(() => open(targetOf(db), { type: 'hash' })).toThrow(/array/);
});

test('reading never writes', () => {
  const db = reopen(scratchDatabase({ defaults: { a: [{}], m: new Map() } }));
  const before = readFileSync(targetOf(db));
  const d = db.data;
  expect([d.missing, d.a[5], d.m.get(1), d.a[0].x?.y]).toEqual([undefined, undefined, undefined, undefined]);
  inspect([d, db.export(), [...db.entries(d)]]);
  db.close();
  expect(readFileSync(targetOf(db)).equals(before)).toBe(true);
});

test('a read-only connection refuses writes and ignores defaults', () => {
  const db = reopen(scratchDatabase({ defaults: { a: [1] } }), { readOnly: true, defaults: { b: 1 } });
  const d = db.data;
  for (const write of [() => (d.x = 1), () => delete d.a, () => d.a.pop(), () => db.import({ x: 1 })]) {
    expectCode(write, 'DEEP_READ_ONLY');
  }
  expect(d).toEqual({ a: [1] });
});

test.each([
  [{ readonly: true }, TypeError],
  [{ sync: true }, TypeError],
  [{ locking: 'flock' }, TypeError],
  [{ create: 'no' }, TypeError],
  [{ cacheSize: '1mb' }, TypeError],
  [{ defaults: 1 }, TypeError],
  [{ defaults: new Map() }, TypeError],
  [{ defaults: [], type: 'hash' }, TypeError],
  [{ classes: [class A {}] }, TypeError],
  [{ classes: { A: () => {} } }, TypeError],
  [{ classes: { A: class extends Map {} } }, TypeError],
  [{ filters: { store: String } }, TypeError],
  [{ filters: { storeKey: 1 } }, TypeError],
  [{ comparators: { a: 1 } }, TypeError],
  [{ digest: { name: 'x' } }, TypeError],
  [{ schema: 'app' }, TypeError],
  [null, TypeError],
  [{ lockTimeout: -1 }, RangeError],
  [{ maxTransactions: 0 }, RangeError],
  [{ fileOffset: 1.5 }, RangeError],
  [{ history: NaN }, RangeError],
  [{ encryptionKey: '' }, RangeError],
  [{ encryptionKey: Buffer.alloc(16) }, RangeError],
])('the options %o are refused before a file is made', (options, type) => {
  const folder = scratchFolder();
  expect(() => open(join(folder, 'x.db'), options)).toThrow(type);
  expect(readdirSync(folder)).toEqual([]);
});

test('a target that is no path is refused, without showing a password', () => {
  for (const target of [undefined, '', 5, 'a\0b']) expect(() => open(target)).toThrow(TypeError);
  expect(() => open('mysql://user:secret@127.0.0.1/db')).toThrow(/^(?!.*secret).*mysql/);
});

test('what is missing or not ours is reported and left alone', () => {
  const path = scratchFile();
  expectCode(() => open(path, { create: false }), 'DEEP_NOT_FOUND');
  expectCode(() => open(join(path, 'below.db')), 'DEEP_NOT_FOUND');
  expect(existsSync(path)).toBe(false);
  writeFileSync(path, '{"a":1}');
  expect(expectCode(() => open(path), 'DEEP_NOT_A_DATABASE').message).toContain(path);
  expect(readFileSync(path, 'utf8')).toBe('{"a":1}');
});

test('close rolls back what is open', () => {
  const db = scratchDatabase();
  db.beginWork();
  db.data.lost = 1;
  db.close();
  expect(connect(db).data).toEqual({});
});

test('printing a database or a raw handle shows no secret', () => {
  const db = scratchDatabase({ encryptionKey: Buffer.from('s'.repeat(32)), defaults: { a: [1] } });
  const raw = inspect([db, db.data, db.data.a], { depth: null, customInspect: false, showHidden: true });
  expect(raw.length).toBeLessThan(2000);
  expect(raw).not.toContain('73 73');
  expect(inspect(db.data, { showProxy: true })).toContain('{ a: [');
});

test.each([
  ['null as options', () => open(':memory:', null), /must be an object, not null/],
  ['an array as options', () => open(':memory:', [] as never), /must be an object, not an array/],
  ['no version', (db) => db.restore(), /a version's number or a tag, not undefined/],
  ['a generator as a transaction', (db) => db.transaction(function* () {}), /generator would run after transaction/],
  ['an async generator under a lock', (db) => db.lock(async function* () {}), /generator would run after lock/],
])('%s is refused, with the reason', (_, call, reason) => {
  const attempt = () => call(openForTest(':memory:'));
  expect(attempt).toThrow(TypeError);
  expect(attempt).toThrow(reason);
});

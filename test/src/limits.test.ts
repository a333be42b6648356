import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { classNameOf, withClassName } from '../../src/index.js';
import { expectCode, reopen, scratchDatabase } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';
import { long } from '../support/scratch.js';
import { withoutSelfCheck } from '../support/self-check.js';

const MIB = 2 ** 20;

function nested(levels: number) {
  let value = {};
  for (let level = 1; level < levels; level++) value = level % 2 ? [value] : { next: value };
  return value;
}

function depthOf(value) {
  let depth = 0;
  for (let at = value; at; at = Object.values(at)[0]) depth++;
  return depth;
}

test('a value of any depth goes in and out', async () => {
  if (!long) withoutSelfCheck();
  const db = scratchDatabase();
  db.data.deep = nested(30_000);
  await db.promises.import({ deeper: nested(30_001) });
  const again = reopen(db);
  expect([depthOf(again.export().deep), depthOf(await again.promises.export(again.data.deeper))]).toEqual([
    30_000, 30_001,
  ]);
  delete again.data.deep;
});

test('getters that never stop making objects are refused', () => {
  const db = scratchDatabase();
  const endless = () => ({
    get next() {
      return endless();
    },
  });
  expect(expectCode(() => (db.data.endless = endless()), 'DEEP_LIMIT').message.length).toBeLessThan(500);
  expect(reopen(db).data).toEqual({});
});

test('a key may have 1 MiB, counted in bytes', () => {
  const db = scratchDatabase({ defaults: { m: new Map() } });
  const d = db.data;
  const [longest, tooLong] = ['é'.repeat(MIB / 2), `${'é'.repeat(MIB / 2)}x`];
  d[longest] = 1;
  const writes = [() => (d[tooLong] = 1), () => (d.o = { [tooLong]: 1 }), () => db.import({ [tooLong]: 1 })];
  for (const write of [...writes, () => d.m.set(tooLong, 1), () => (d.s = new Set([tooLong]))]) {
    expect(expectCode(write, 'DEEP_LIMIT').message.length).toBeLessThan(500);
  }
  expect([d[tooLong], delete d[tooLong], d.m.has(tooLong)]).toEqual([undefined, true, false]);
  expect(Object.keys(reopen(db).data).map((key) => key.length)).toEqual([1, MIB / 2]);
});

test('a value of more than 256 MiB is refused', () => {
  const d = scratchDatabase().data;
  expectCode(() => (d.bytes = new Uint8Array(256 * MIB + 1)), 'DEEP_LIMIT');
  expectCode(() => (d.text = ['é'.repeat(128 * MIB + 1)]), 'DEEP_LIMIT');
  expect(d).toEqual({});
});

test('a transaction beyond the last slot is refused, an async one after lockTimeout', async () => {
  const db = scratchDatabase({ maxTransactions: 1, lockTimeout: 50 });
  const snapshot = db.snapshot();
  expectCode(() => db.beginWork(), 'DEEP_LIMIT');
  await expect(db.transaction(async () => {})).rejects.toMatchObject({ code: 'DEEP_LIMIT' });
  snapshot.close();
  db.beginWork();
  expect(db.inTransaction).toBe(true);
});

test('an array cannot grow past the longest length', () => {
  const { a } = scratchDatabase({ defaults: { a: [] } }).data;
  a.length = 2 ** 32 - 1;
  for (const grow of [() => a.push(1), () => a.unshift(1), () => a.splice(0, 0, 1)]) expect(grow).toThrow(RangeError);
  expect(inspect(a)).toBe('[ <4294967295 empty items> ]');
});

test('many alike records are exported as they were, whatever their keys', () => {
  const keys = ['__proto__', '"}); throw 1; ({"', '\\', '\u2028\ud800', 'b', '1'];
  const shared = [1];
  const make = (n) => withClassName(Object.fromEntries(keys.map((key) => [key, n % 9 ? [n, , {}] : shared])), 'Row');
  const rows = Array.from({ length: 4200 }, (_, n) => (n < 300 ? make(n) : n));
  const copy = scratchDatabase({ defaults: { rows } }).export().rows;
  expect(fingerprint(copy) === fingerprint(rows)).toBe(true);
  expect(classNameOf(copy[299])).toBe('Row');
});

test('printing a large container reads little of it, and is cut short', () => {
  let reads = 0;
  const list = Array.from({ length: 20_000 }, (_, n) => n);
  const defaults = { list, hash: Object.fromEntries(list.map((n) => [`k${n}`, n])), set: new Set(list) };
  const fetchValue = (value) => {
    reads++;
    return value;
  };
  const d = scratchDatabase({ defaults, filters: { fetchValue } }).data;
  expect(inspect(d.list)).toBe(inspect(list));
  expect(inspect(d.hash)).toMatch(/^{\s+k0: 0,.*k99: 99,\s+'...': '19900 more keys'\s+}$/s);
  expect(inspect(d.set)).toContain('19900 more items');
  expect(reads).toBeLessThan(500);
});

test.each([
  ['names', (n) => `k${n}`],
  ['integers', (n) => n * 2],
])('a loop over many %s visits each once, and ends although it adds keys', (_, keyOf) => {
  const hash = Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [keyOf(n), n]));
  const db = scratchDatabase({ defaults: { hash }, sync: 'never' });
  const stored = db.data.hash;
  const visited = [];
  let added = 10_000;
  for (const [key, n] of db.entries(stored)) {
    if (n >= 0) visited.push(n);
    delete stored[key];
    stored[keyOf(added++)] = -1;
    expect(added).toBeLessThan(20_000);
  }
  expect(visited).toEqual(Object.values(hash));
});

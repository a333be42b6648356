import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { connect, openForTest, scratchDatabase } from '../../support/database.js';
import { fingerprint } from '../../support/fingerprint.js';
import { scratchFile } from '../../support/scratch.js';

const range = (count) => Array.from({ length: count }, (_, n) => n);

/** Each container is too large for one slice. */
function large() {
  const records = range(2200).map((n) => ({ n, tags: range(45) }));
  const numbers = range(20_500);
  const value = {
    hash: Object.fromEntries(records.map((record) => [`k${record.n}`, record])),
    list: Object.assign(numbers.slice(), { 30000: records[5] }),
    map: new Map(range(10_300).map((n) => [n % 1000 ? n : { key: n }, records[n]])),
    set: new Set([...numbers, records[0]]),
    sorted: new SortedMap(numbers.map((n) => [-n - 1, n])),
  };
  return Object.assign(value, { self: value });
}

test('a large value goes in with one commit and comes out the same', async () => {
  const db = scratchDatabase({ defaults: { hash: {} } });
  const { version } = db;
  const sizes = new Set();
  await db.promises.import(large(), undefined, { onProgress: () => sizes.add(db.size(db.data.hash)) });
  expect([[...sizes], db.version]).toEqual([[0], version + 1]);
  const onProgress = vi.fn(() => db.data.list.pop());
  const copy = await db.promises.export(db.data, { onProgress });
  expect(onProgress.mock.calls.length).toBeGreaterThan(10);
  expect(fingerprint(copy) === fingerprint(large())).toBe(true);
  expect(db.stats().transactions.open).toBe(0);
});

test('an import merges with what was written while it ran, and keeps indexes true', async () => {
  const db = scratchDatabase({ defaults: { users: {} } });
  const index = db.createIndex('byAge', db.data.users, 'age');
  const importing = db.promises.import({ ada: { age: 36 }, bob: { age: 36 } }, db.data.users);
  db.data.users.ada = { city: 'London' };
  await importing;
  expect(db.data.users).toEqual({ ada: { city: 'London', age: 36 }, bob: { age: 36 } });
  expect(index.count(36)).toBe(2);
});

test('a cancelled or refused import changes nothing', async () => {
  const db = scratchDatabase({ defaults: { list: [] } });
  const rows = range(3000).map((n) => ({ n }));
  const stop = new AbortController();
  const options = { signal: stop.signal, onProgress: ({ done }) => done > 2000 && stop.abort() };
  await expect(db.promises.import(rows, db.data.list, options)).rejects.toMatchObject({ name: 'AbortError' });
  await expect(db.promises.import({ rows: [...range(25_000), { f() {} }] })).rejects.toThrow('rows[25000].f');
  await expect(db.promises.export(db.data, { signal: stop.signal })).rejects.toMatchObject({ name: 'AbortError' });
  await expect(db.promises.verify({ progress: true })).rejects.toThrow(TypeError);
  expect(db.data).toEqual({ list: [] });
});

test('inside a transaction, import and export belong to it', async () => {
  const db = scratchDatabase();
  db.beginWork();
  await db.promises.import({ a: [1] });
  expect(await db.promises.export()).toEqual({ a: [1] });
  db.rollback();
  expect(db.data).toEqual({});
});

test('the upkeep jobs give what their blocking forms give', async () => {
  const db = scratchDatabase({ defaults: { list: range(5000) } });
  const copy = scratchFile();
  await db.promises.flush();
  await db.promises.prefetch(db.data.list);
  expect(await db.promises.optimize()).toEqual({ bytesBefore: expect.any(Number), bytesAfter: db.stats().fileBytes });
  expect(await db.promises.verify()).toEqual({ ok: true, problems: [] });
  await db.promises.backup(copy);
  expect(openForTest(copy).export()).toEqual({ list: range(5000) });
});

test('each element goes to one taker', async () => {
  const db = scratchDatabase({ defaults: { q: ['ready'] } });
  const other = connect(db);
  const takers = [db, db, other, db].map((each) => each.promises.take(each.data.q));
  other.data.q.push({ job: 1 }, undefined);
  await sleep(1);
  db.data.q.push(3, 'left');
  const taken = await Promise.all(takers);
  expect(taken.map((element) => JSON.stringify(element)).sort()).toEqual(['"ready"', '3', '{"job":1}', undefined]);
  expect(db.transaction(() => [...db.data.q])).toEqual(['left']);
});

test('a wait ends on a timeout, a signal or close, and then takes nothing', async () => {
  const db = scratchDatabase({ defaults: { q: [] } });
  const { q } = db.data;
  expect(await db.promises.take(q, { timeout: 5 })).toBeUndefined();
  await expect(db.promises.take(q, { signal: AbortSignal.timeout(5) })).rejects.toMatchObject({ name: 'TimeoutError' });
  await expect(db.transaction(async () => db.promises.take(q))).rejects.toMatchObject({ code: 'DEEP_UNSUPPORTED' });
  await expect(db.promises.take(db.data)).rejects.toThrow(TypeError);
  const waiting = db.promises.take(q);
  q.push('first', 'second');
  expect([await waiting, q.pop()]).toEqual(['first', 'second']);
  const last = db.promises.take(q);
  db.close();
  await expect(last).rejects.toMatchObject({ code: 'DEEP_CLOSED' });
});

test('a waiting take is no part of a later beginWork', async () => {
  const db = scratchDatabase({ defaults: { q: [] } });
  const waiting = db.promises.take(db.data.q);
  db.data.q.push(1);
  db.beginWork();
  expect(await waiting).toBe(1);
  db.rollback();
  expect(db.data.q).toEqual([]);
});

test('a watcher hears of commits under its value until it is stopped', async () => {
  const db = scratchDatabase({ defaults: { a: { deep: [] }, b: {} } });
  const [a, all] = [vi.fn(), vi.fn()];
  const stop = db.watch(db.data.a, a);
  db.watch(db.data, all);
  const heard = () => vi.waitFor(() => expect(all).toHaveBeenLastCalledWith({ version: db.version }), 10_000);
  db.data.b.n = 1;
  db.beginWork();
  db.data.a.n = 1;
  db.rollback();
  await heard();
  db.data.a.deep.push(1);
  const { version } = db;
  await heard();
  stop();
  db.data.a.n = 2;
  await heard();
  expect(a.mock.calls).toEqual([[{ version }]]);
});

test('an async lock is held until its promise settles', async () => {
  const db = scratchDatabase();
  const other = connect(db, { lockTimeout: 0 });
  const locked = db.lock(() => sleep(1));
  expect(() => (other.data.n = 1)).toThrow('DEEP_LOCKED');
  await locked;
  other.data.n = 1;
});

test('a removed object that is still held can be exported', async () => {
  const db = scratchDatabase({ defaults: { q: [{ list: [1] }] } });
  expect(await db.promises.export(db.data.q.shift())).toEqual({ list: [1] });
});

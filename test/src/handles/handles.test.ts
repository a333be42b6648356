import { expect, test } from 'vitest';
import { connect, expectCode, scratchDatabase } from '../../support/database.js';

const records = (count) => Array.from({ length: count }, (_, n) => ({ n, tags: [n] }));

test('identity holds although the cache has let go of a handle', () => {
  const { list } = scratchDatabase({ cacheSize: 20_000, defaults: { list: records(3000) } }).data;
  const held = [...list];
  const tags = held.map((record) => record.tags);
  expect(list.every((record, n) => record === held[n] && record.tags === tags[n] && tags[n][0] === n)).toBe(true);
});

test('the cache stays within its bound', () => {
  const db = scratchDatabase({ cacheSize: 200_000, defaults: { list: records(10_000) } });
  for (const record of db.data.list) expect(record.tags).toHaveLength(1);
  const { bytes, limit } = db.stats().cache;
  expect(limit).toBe(200_000);
  expect(bytes).toBeLessThanOrEqual(limit);
});

test('a held object survives optimize after its removal, and one that is dropped does not', () => {
  const db = scratchDatabase({ defaults: { list: [] } });
  const empty = db.stats().sectors;
  db.import(records(500), db.data.list);
  const [held] = (() => db.data.list.splice(0).slice(7, 8))();
  db.optimize();
  expect(held).toEqual({ n: 7, tags: [7] });
  expect(db.stats().sectors).toBeLessThan(empty + 20);
  db.data.back = held;
});

test('an object that another connection removed is stale, and never shows the next tenant', () => {
  const db = scratchDatabase({ defaults: { o: { n: 'old' } } });
  const held = db.data.o;
  const other = connect(db);
  delete other.data.o;
  other.optimize();
  other.data.list = records(50);
  db.transaction(() => expect(db.data.list).toEqual(records(50)));
  expectCode(() => held.n, 'DEEP_STALE');
  expectCode(() => (held.n = 1), 'DEEP_STALE');
});

test('each assignment, delete and method call is one commit', () => {
  const db = scratchDatabase({ defaults: { a: [3, 1, 2], m: new Map(), s: new Set() } });
  const { a, m, s } = db.data;
  const steps = [
    ...[() => a.push(4, {}), () => a.unshift(0, 0), () => a.sort(), () => a.reverse(), () => a.splice(1, 2, 7)],
    ...[() => a.copyWithin(0, 2), () => a.fill([], 3), () => a.shift(), () => a.pop(), () => (a.length = 1)],
    ...[() => m.set({}, {}), () => m.clear(), () => s.add([]), () => delete a[0], () => (db.data.made ??= { x: {} })],
    ...[() => db.import({ made: { x: { y: 1 }, z: 1 }, n: 1 }), () => db.increment(db.data, 'n')],
  ];
  const { version } = db;
  for (const [done, step] of steps.entries()) {
    step();
    expect(db.version, `${step}`).toBe(version + done + 1);
  }
});

test('an object that contains itself can be exported, optimized and verified', () => {
  const db = scratchDatabase({ defaults: { o: {} } });
  db.data.o.me = db.data.o;
  db.optimize();
  const { o } = db.export();
  expect(o.me === o && db.data.o.me === db.data.o).toBe(true);
});

import { expect, test } from 'vitest';
import { tied } from '../../../src/index.js';
import { expectCode, reopen, scratchDatabase } from '../../support/database.js';

test('a snapshot stands still and refuses writes', async () => {
  const db = scratchDatabase({ defaults: { o: { list: [1] }, m: new Map() } });
  const snapshot = db.snapshot();
  const { o, m } = snapshot.data;
  db.data.o.list.push(2);
  delete db.data.m;
  const then = { o: { list: [1] }, m: new Map() };
  expect([snapshot.data, snapshot.export(), await db.promises.export(snapshot.data)]).toEqual([then, then, then]);
  expect([snapshot.version, o === snapshot.data.o, o === db.data.o, tied(o) === db]).toEqual([
    db.version - 2,
    true,
    false,
    true,
  ]);
  for (const write of [() => (o.x = 1), () => o.list.pop(), () => m.set(1, 1)]) expectCode(write, 'DEEP_READ_ONLY');
  snapshot.close();
  snapshot.close();
  expectCode(() => o.list, 'DEEP_CLOSED');
});

test('an object assigned or imported from a snapshot is copied as it was', () => {
  const db = scratchDatabase({ defaults: { ada: { tags: ['old'] } } });
  const snapshot = db.snapshot();
  const held = db.data.ada;
  held.tags[0] = 'new';
  db.data.copy = snapshot.data.ada;
  expect([db.data.copy, held]).toEqual([{ tags: ['old'] }, { tags: ['new'] }]);
  db.import(snapshot.data);
  expect(held).toEqual({ tags: ['old'] });
});

test('history, tags and restore', () => {
  let db = scratchDatabase({ history: 3, defaults: { o: { n: 0 } } });
  const start = db.tag('start');
  for (let n = 1; n <= 5; n++) db.data.o.n = n;
  db = reopen(db);
  expect(db.tags()).toEqual([{ name: 'start', version: start }]);
  expect(db.versions()[0]).toEqual({ version: db.version, time: expect.any(Date) });
  expect(db.snapshot().previous().data.o.n).toBe(4);
  expectCode(() => db.snapshot(start + 1), 'DEEP_NOT_FOUND');
  expectCode(() => db.transaction(() => db.restore('start')), 'DEEP_UNSUPPORTED');
  const held = db.data.o;
  db.restore('start');
  expect([held.n, db.version, db.untag('start'), db.untag('start')]).toEqual([0, start + 6, true, false]);
  for (const misuse of [() => db.tag(''), () => db.snapshot({}), () => db.restore()]) expect(misuse).toThrow(TypeError);
  expect(() => db.branch(-1)).toThrow(RangeError);
});

test('branches are private, can be branched, and commit by key', () => {
  const db = scratchDatabase({ defaults: { o: { a: 0 } } });
  const first = db.branch();
  (first.data.o.list ??= []).push(1);
  const second = first.branch();
  second.data.o.list.push(2);
  expect([db.data, first.export(), second.data.o.list]).toEqual([{ o: { a: 0 } }, { o: { a: 0, list: [1] } }, [1, 2]]);
  const bases = [second.isBasedOn(first), first.isBasedOn(second), first.isBasedOn(db), first.isBasedOn(db.snapshot())];
  expect(bases).toEqual([true, false, true, true]);
  db.data.fromBranch = first.data.o.list;
  expect([first.isBasedOn(db), first.base]).toEqual([false, db.version - 1]);
  second.commit();
  expectCode(() => first.commit(), 'DEEP_CONFLICT');
  expect(db.data).toEqual({ o: { a: 0, list: [1, 2] }, fromBranch: [1] });
});

test('ifCurrent refuses a branch after any other commit', () => {
  const db = scratchDatabase();
  const [a, b] = [db.branch(), db.branch()];
  a.data.a = 1;
  b.data.b = 1;
  a.commit({ ifCurrent: true });
  expectCode(() => b.commit({ ifCurrent: true }), 'DEEP_CONFLICT');
  b.discard();
  expect([db.data, db.stats().transactions.open]).toEqual([{ a: 1 }, 0]);
});

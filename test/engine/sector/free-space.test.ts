import { statSync } from 'node:fs';
import { beforeEach, expect, test } from 'vitest';
import { connect, reopen, scratchDatabase, targetOf } from '../../support/database.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { withoutSelfCheck } from '../../support/self-check.js';

beforeEach(withoutSelfCheck);

const MB = 2 ** 20;
const options = { sync: 'never' };
const sizeOf = (db) => statSync(targetOf(db)).size;
const record = (at: number, round = 0) => ({
  name: `User ${at}`,
  round,
  tags: ['a', 'b'],
  address: { city: `City ${at % 97}` },
});
const records = (count: number) => Object.fromEntries(Array.from({ length: count }, (_, at) => [`u${at}`, record(at)]));

/** The bound is on the data that the user has, so it is measured by a fresh import of it. */
function freshSize(db): number {
  const fresh = scratchDatabase(options);
  fresh.import(db.export());
  fresh.close();
  return sizeOf(fresh);
}

function largestDuring(db, rounds: number, round: (at: number) => void): number {
  let largest = 0;
  for (let at = 0; at < rounds; at++) {
    round(at);
    if (at % 10 === 0) largest = Math.max(largest, sizeOf(db));
  }
  return largest;
}

test.each([
  ['a string', (data, text) => (data.value = text)],
  ['an object', (data, text) => (data.value = { text })],
  ['an object that was read', (data, text) => [(data.value = { inner: { text } }), data.value.inner.text]],
])('overwriting %s of a megabyte again and again keeps the file small', (_what, write) => {
  const db = scratchDatabase(options);
  expect(largestDuring(db, long ? 700 : 100, (at) => write(db.data, `${at}`.padEnd(MB, 'x')))).toBeLessThan(32 * MB);
});

test('scattered changes keep the file within twice its data and 16 MB', () => {
  const db = scratchDatabase(options);
  const random = seeded(1);
  db.data.notes = Array.from({ length: 20_000 }, () => ({ text: ''.padEnd(240, '.'), more: ''.padEnd(240, '.') }));
  const largest = largestDuring(db, long ? 20_000 : 1200, (round) =>
    db.transaction(() => {
      for (let left = 100; left > 0; left--) db.data.notes[random.below(20_000)].text = `${round}`.padEnd(240, '.');
    }),
  );
  expect(largest).toBeLessThan(2 * freshSize(db) + 16 * MB);
});

test('a queue whose jobs pass through handles does not grow', () => {
  const db = scratchDatabase({ ...options, defaults: { queue: [] } });
  const largest = largestDuring(db, long ? 300_000 : 25_000, (at) => {
    db.data.queue.push({ at, payload: { text: 'x'.repeat(2000) } });
    expect(db.data.queue.shift().payload.text.length).toBe(2000);
  });
  expect(largest).toBeLessThan(17 * MB);
});

test('the file shrinks by itself after most of it is deleted', () => {
  const db = scratchDatabase(options);
  db.data.bulk = Array.from({ length: 600 }, () => ({ text: 'x'.repeat(100_000) }));
  db.data.kept = records(1000);
  delete db.data.bulk;
  for (let at = 0; at < 300; at++) db.data.note = `${at}`.padEnd(100_000, 'y');
  expect(sizeOf(db)).toBeLessThan(2 * freshSize(db) + 16 * MB);
});

test('optimize leaves about what a fresh import takes, while another connection holds handles', () => {
  const db = scratchDatabase(options);
  const random = seeded(2);
  db.data.users = records(30_000);
  const held = connect(db).data.users.u0;
  for (let round = 0; round < 10; round++) {
    db.transaction(() => {
      for (let left = 4000; left > 0; left--) {
        const at = 1 + random.below(29_999);
        if (left % 2) delete db.data.users[`u${at}`];
        else db.data.users[`u${at}`] = record(at, round);
      }
    });
  }
  const { bytesBefore, bytesAfter } = db.optimize();
  expect(bytesAfter).toBe(sizeOf(db));
  expect(bytesAfter).toBeLessThan(bytesBefore);
  expect(bytesAfter).toBeLessThan(1.1 * freshSize(db) + 65_536);
  expect(held).toEqual(record(0));
});

test('optimize does not grow the file under an open snapshot', () => {
  const db = scratchDatabase(options);
  db.data.users = records(20_000);
  const snapshot = db.snapshot();
  const { bytesBefore, bytesAfter } = db.optimize();
  expect(bytesAfter).toBeLessThan(bytesBefore + MB / 2);
  expect(snapshot.data.users.u19999).toEqual(record(19_999));
});

function fillWithEverything(data): void {
  const ring = { members: new Set(), text: 'r'.repeat(50_000) };
  for (let at = 0; at < 200; at++) ring.members.add({ ring, at });
  Object.assign(data, {
    users: records(3000),
    list: Array.from({ length: 5000 }, (_, at) => (at % 2 ? [at] : 'z'.repeat(400))),
    byObject: new Map(Array.from({ length: 100 }, (_, at) => [{ at }, { at }])),
    [`long key ${'k'.repeat(20_000)}`]: ring,
  });
}

test('after deleting everything, optimize leaves the sectors of a new file', () => {
  const db = scratchDatabase(options);
  const { sectors } = db.stats();
  fillWithEverything(db.data);
  db.clear(db.data);
  expect(db.optimize().bytesAfter).toBeLessThan(16_384);
  expect(db.stats().sectors).toBe(sectors);
});

test('removed objects are freed by closing, without optimize', () => {
  const db = scratchDatabase(options);
  const { sectors } = db.stats();
  db.data.users = records(5000);
  const held = db.data.users.u7;
  delete db.data.users;
  expect(held.name).toBe('User 7');
  expect(reopen(db).stats().sectors).toBe(sectors);
});

test('a removed cycle that is still held survives the optimize of another connection', () => {
  const db = scratchDatabase(options);
  db.data.a = { name: 'a', b: {} };
  const { a } = db.data;
  a.b.a = a;
  delete db.data.a;
  connect(db).optimize();
  db.optimize();
  expect(a.b.a.name).toBe('a');
});

test('a reader that slept through the reuse of its segments reads the present', () => {
  const db = scratchDatabase(options);
  db.data.users = records(10_000);
  const { users } = connect(db, { readOnly: true }).data;
  expect(users.u1.round).toBe(0);
  db.data.users.u9000.round = 1;
  db.optimize();
  db.optimize();
  expect(users.u9000).toEqual(record(9000, 1));
});

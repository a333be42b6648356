import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { startActor } from '../../processes/actor.js';
import { connect, expectCode } from '../../support/database.js';
import { openOn, users, useServer } from './support/servers.js';

const server = useServer();

function start() {
  const ranks = new SortedMap(Array.from({ length: 50 }, (_, n) => [n * 10, n]));
  return { users: users(40), small: { a: 1, b: 2 }, list: Array.from({ length: 50 }, (_, n) => n), ranks, out: {} };
}

const firstOf = (range) => (d) => [...d.ranks.range(range)];
const cases = [
  ['a value', (d) => d.small.a, (d) => d.small.a++, (d) => d.small.b++],
  ['a deep value', (d) => d.users.u3.address.city, (d) => (d.users.u3.address = {}), (d) => d.users.u3.age++],
  ['an absence', (d) => d.users.new, (d) => (d.users.new = 1), (d) => (d.users.other = 1)],
  ['a presence', (d) => 'a' in d.small, (d) => delete d.small.a, (d) => d.small.a++],
  ['a listing', (d) => Object.keys(d.users), (d) => (d.users.new = 1), (d) => d.users.u1.age++],
  ['an element', (d) => d.list[5], (d) => d.list.shift(), (d) => d.list.push(1)],
  ['a length', (d) => d.list.length, (d) => d.list.push(1), (d) => d.list[3]++],
  ['a range', firstOf({ gte: 100, lt: 200 }), (d) => d.ranks.set(155, 0), (d) => d.ranks.set(205, 0)],
  ['a short range', firstOf({ reverse: true, limit: 2 }), (d) => d.ranks.set(485, 0), (d) => d.ranks.set(475, 0)],
  ['a rank', (d) => d.ranks.rank(100), (d) => d.ranks.delete(50), (d) => d.ranks.set(105, 0)],
  ['a blind write', (d) => (d.small.a = 7), (d) => (d.small.a = 8), (d) => (d.small.c = 8)],
  ['an insertion', (d) => (d.small.x = 7), (d) => (d.small.x = 8), (d) => (d.small.y = 8)],
  ['a clearing', (d) => d.ranks.clear(), (d) => d.ranks.set(10, -1), (d) => d.small.a++],
];

test.each(cases)('a transaction depends on %s, cached or not, and on nothing beside it', (_, use, clash, harmless) => {
  const { db, d } = openOn(server, { defaults: start() });
  const other = connect(db);
  for (const change of [harmless, clash]) {
    const before = other.export();
    db.export();
    db.beginWork();
    use(d);
    d.out.done = change === harmless;
    change(other.data);
    if (change === harmless) db.commit();
    else expectCode(() => db.commit(), 'DEEP_CONFLICT');
    expect(d.out.done).toBe(true);
    Object.assign(other.data, { ...before, out: other.data.out });
  }
});

test('a write made before another process created an index is not let past it', () => {
  const { db, d } = openOn(server, { defaults: { users: users(3) } });
  const other = connect(db);
  const { u1, u2 } = d.users;
  u1.age = 50;
  other.createIndex('byAge', other.data.users, 'age', { unique: true });
  expectCode(() => (u2.age = 50), 'DEEP_CONSTRAINT');
});

test('concurrent async transactions on different keys of a new hash run once, on a few sessions', async () => {
  const { db, d } = openOn(server, { defaults: { hash: {} } });
  let runs = 0;
  const add = (_, n) =>
    db.transaction(async () => {
      runs++;
      await delay(n % 7);
      d.hash[`k${n}`] = { n };
    });
  await Promise.all(Array.from({ length: 200 }, add));
  expect([runs, db.size(d.hash)]).toEqual([200, 200]);
  const sessions = await server.query("SELECT FROM pg_stat_activity WHERE application_name = 'dbm-deep'");
  expect(sessions.rowCount).toBeLessThan(10);
});

test('write skew between commits that run at the same moment is refused', async () => {
  const { db, d } = openOn(server, { defaults: { onCall: {} } });
  const names = ['a', 'b', 'c', 'd'];
  const leave = (name) =>
    db.transaction(async () => {
      if (names.filter((each) => d.onCall[each]).length > 1) d.onCall[name] = false;
    });
  for (let round = 0; round < 10; round++) {
    d.onCall = Object.fromEntries(names.map((name) => [name, true]));
    await Promise.all(names.map(leave));
    expect(Object.values(d.onCall).filter(Boolean)).toHaveLength(1);
  }
});

test('a lock keeps writers out, and readers and its own connection in', async () => {
  const { db, d, schema } = openOn(server, { defaults: { n: 0 } });
  const actor = startActor('src/index.ts', { url: server.url, schema });
  await actor.run((own) => void (own.db = own.open(own.url, { schema: own.schema, lockTimeout: 50 })));
  const write = () => actor.run(({ db }) => db.increment(db.data, 'n')).catch((error) => error.code);
  const share = () => actor.run(({ db }) => db.lock(() => db.data.n, { shared: true })).catch((error) => error.code);
  const neighbour = connect(db);
  for (const shared of [false, true]) {
    await db.lock(
      async () => {
        d.n++;
        db.transaction(() => d.n++);
        await db.transaction(async () => d.n++);
        expect([await write(), await share()]).toEqual(['DEEP_LOCKED', shared ? 6 : 'DEEP_LOCKED']);
        expect(await actor.run(({ db }) => db.data.n)).toBe(d.n);
        expect(expectCode(() => neighbour.data.n++, 'DEEP_LOCKED').message).toMatch(/in this thread/);
      },
      { shared },
    );
  }
  await delay(20);
  expect(await write()).toBe(7);
});

test('of two sharers that both write, one is refused and the other goes on', async () => {
  const { d, schema } = openOn(server, { defaults: { n: 0 } });
  const inside = new Int32Array(new SharedArrayBuffer(4));
  const write = ({ open, url, schema, inside, sleep }) => {
    const db = open(url, { schema });
    const work = () => {
      for (Atomics.add(inside, 0, 1); Atomics.load(inside, 0) < 2; ) sleep(1);
      return ++db.data.n;
    };
    return db.lock(work, { shared: true });
  };
  const actors = [0, 1].map(() => startActor('src/index.ts', { url: server.url, schema, inside }, { thread: true }));
  const outcomes = await Promise.all(actors.map((actor) => actor.run(write).catch((error) => error.code)));
  expect([outcomes.sort(), d.n]).toEqual([[1, 'DEEP_LOCKED'], 1]);
});

test('a read sees a commit from another process in the next callback, and a millisecond later in the same', async () => {
  const { d, schema } = openOn(server, { defaults: { n: 0 } });
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const actor = startActor('src/index.ts', { url: server.url, schema, flags }, { thread: true });
  await actor.run((own) => void (own.db = own.open(own.url, { schema: own.schema })));
  for (let n = 1; n <= 20; n++) {
    expect(d.n).toBe(n - 1);
    await actor.run(({ db }) => db.data.n++);
    expect(d.n).toBe(n);
  }
  actor.run(({ db, flags }) => {
    for (let n = 21; n <= 60; n++) {
      db.data.n = n;
      Atomics.store(flags, 0, n);
    }
  });
  for (let committed = 0; committed < 60; ) {
    committed = Atomics.load(flags, 0);
    Atomics.wait(flags, 1, 0, 1.1);
    expect(d.n).toBeGreaterThanOrEqual(committed);
  }
});

test('a transaction that outgrows its draft still rolls back by level', () => {
  const { db, d } = openOn(server, { defaults: { kept: {} } });
  const big = 'x'.repeat(3_000_000);
  let dropped: object;
  db.transaction(() => {
    Object.assign(d.kept, { a: big, b: big });
    db.beginWork();
    d.dropped = { big };
    d.dropped.more = big;
    dropped = d.dropped;
    delete d.kept.a;
    db.rollback();
    d.kept.c = 1;
  });
  expect([Object.keys(d), Object.keys(d.kept)]).toEqual([['kept'], ['a', 'b', 'c']]);
  expectCode(() => dropped.big, 'DEEP_STALE');
});

test('a loop over keys that began in a transaction goes on after its commit', () => {
  const { db, d } = openOn(server, { defaults: { hash: { first: 0 } } });
  db.beginWork();
  for (const key of ['a', 'b', 'c']) d.hash[key] = 0;
  const seen = [];
  for (const key of db.keys(d.hash)) {
    seen.push(key);
    if (key === 'a') db.commit();
  }
  expect(seen).toEqual(['first', 'a', 'b', 'c']);
});

test('slots run out, and come back', () => {
  const { db } = openOn(server, { maxTransactions: 2 });
  const [first] = [db.snapshot(), db.snapshot()];
  expectCode(() => db.beginWork(), 'DEEP_LIMIT');
  first.close();
  db.beginWork();
  expect(db.stats().transactions).toEqual({ open: 2, max: 2 });
});

// Round trips with default options, while the server is busy with other commits.

import { setImmediate as nextCallback } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { startActor } from '../../processes/actor.js';
import { connect, openForTest } from '../../support/database.js';
import { startProxy } from './support/proxy.js';
import { openOn, users, useServer } from './support/servers.js';

const server = useServer();

async function setUp(data) {
  const proxy = await startProxy(server);
  const { db: other, schema, sql } = openOn(server, { defaults: { ...data, noise: 0 } });
  const db = openForTest(proxy.url, { schema });
  const stranger = openOn(server).db;
  /** The trips of an action in a callback of its own, after a commit to this database. */
  const trips = async (action) => {
    other.data.noise++;
    await nextCallback();
    return proxy.tripsOf(action);
  };
  /** A busy machine can take more than the millisecond that an answer is good for, which only adds trips. */
  const fewest = async (action) => {
    const counts = [];
    for (let run = 0; run < 20; run++) counts.push(await trips(() => action(run)));
    return Math.min(...counts);
  };
  return { db, d: db.data, other, stranger, proxy, schema, sql, trips, fewest };
}

test.each([false, true])('increment, push, append, shift and pop take one trip; other indexes: %s', async (indexed) => {
  const { db, d, other, trips } = await setUp({ users: users(50), counts: { a: 1 }, queue: [], map: new Map() });
  const { counts, queue, map } = d;
  if (indexed) {
    other.createIndex('byTag', other.data.users, 'tags', { multi: true });
    db.increment(d, 'noise');
  }
  const calls = [
    [() => db.increment(counts, 'a'), 2],
    [() => db.increment(counts, 'new', 0.5), 0.5],
    [() => db.increment(map, 7, 2n), 2n],
    [() => queue.push(1, { job: { id: 1 } }), 2],
    [() => db.append(queue, 'x', 'y'), undefined],
    [() => db.increment(queue, 0, 10), 11],
    [() => queue.shift(), 11],
    [() => queue.pop(), 'y'],
  ];
  for (const [call, result] of calls) expect(await trips(() => expect(call()).toBe(result))).toBe(1);
  expect(connect(other).export()).toMatchObject({
    counts: { a: 2, new: 0.5 },
    queue: [{ job: { id: 1 } }, 'x'],
    map: new Map([[7, 2n]]),
  });
});

test('those calls keep an index true that was made since the last, or that covers them', async () => {
  const { db, d, other } = await setUp({ users: users(3), list: [{ n: 1 }] });
  const {
    list,
    users: { u1 },
  } = d;
  const { tags } = u1;
  db.increment(u1, 'age');
  other.createIndex('byAge', other.data.users, 'age');
  db.increment(u1, 'age', 10);
  other.createIndex('byTag', other.data.users, 'tags', { multi: true });
  other.createIndex('byN', other.data.list, 'n');
  tags.push('c');
  tags.shift();
  list.push({ n: 2 });
  list.shift();
  db.increment(u1, 'age');
  expect(other.index('byAge').get(13).name).toBe('User 1');
  expect(other.index('byTag').get('c').name).toBe('User 1');
  expect([1, 2].map((n) => other.count(other.data.list, { n }))).toEqual([0, 1]);
});

test('the server adds as JavaScript does, and what it leaves is done the usual way', async () => {
  const numbers = [
    0,
    -0,
    0.1,
    1 / 3,
    -7,
    1e-7,
    5e-324,
    1e15 - 1,
    2 ** 53,
    1e21,
    Number.MAX_VALUE,
    Infinity,
    Number.NaN,
  ];
  const { db, d, other, sql } = await setUp({ big: 10n ** 30n, text: '1', holes: new Array(2), empty: [] });
  for (const start of numbers) {
    for (const by of [1, -0, 0.2, -0.1, 1e-9, 1e300]) {
      d.n = start;
      expect(db.increment(d, 'n', by)).toBe(start + by);
      const [{ value }] = await sql("SELECT value FROM entries WHERE key = 'n'");
      expect(value).toBe(Object.is(start + by, -0) ? '-0' : String(start + by));
    }
  }
  expect([db.increment(d, 'big', 1), db.increment(d, 'big', -3n)]).toEqual([10n ** 30n + 1n, 10n ** 30n - 2n]);
  expect(() => db.increment(d, 'big', 0.5)).toThrow(TypeError);
  expect(() => db.increment(d, 'n', 1n)).toThrow(TypeError);
  expect(() => db.increment(d, 'text')).toThrow(TypeError);
  expect([db.increment(d.holes, 1), db.increment(d.holes, 4), d.holes.shift(), d.holes.length]).toEqual([
    1,
    1,
    undefined,
    4,
  ]);
  const { version } = other;
  expect([d.empty.shift(), other.version]).toEqual([undefined, version]);
  d.empty.push('x'.repeat(100_000));
  expect(d.empty.shift()).toHaveLength(100_000);
});

test.each([10, 300])('a record of %i is read from the root in two trips, and changed in three', async (count) => {
  const wide = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`field ${n}`, n]));
  const all = Object.values(users(count)).map((user) => ({ ...user, more: { ...wide } }));
  const { d, other, fewest } = await setUp({ users: users(count), all });
  const at = (run) => (run * 7) % count;
  expect(await fewest((run) => d.users[`u${at(run)}`].address.city)).toBeLessThanOrEqual(2);
  expect(await fewest((run) => d.all[at(run)].more['field 3'])).toBeLessThanOrEqual(2);
  expect(await fewest((run) => JSON.stringify(d.users[`u${at(run)}`]))).toBeLessThanOrEqual(2);
  expect(await fewest((run) => d.users[`u${at(run)}`].age++)).toBeLessThanOrEqual(3);
  other.createIndex('byName', other.data.users, 'name');
  expect(await fewest((run) => d.users[`u${at(run)}`].age++)).toBeLessThanOrEqual(3);
});

test("the cache outlasts other databases' commits, and no commit to its own", async () => {
  const { db, d, other, stranger, proxy } = await setUp({ users: users(500) });
  await db.promises.prefetch(d);
  for (let round = 0; round < 3; round++) {
    stranger.data.n = round;
    await nextCallback();
    expect(await proxy.tripsOf(() => db.export(d))).toBe(1);
  }
  other.data.users.u400.age = -1;
  await nextCallback();
  expect(d.users.u400.age).toBe(-1);
});

test('a commit that took its version before a read, and ended after it, is seen', async () => {
  const { d, sql, other } = await setUp({ n: 0 });
  await sql(`CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.5); RETURN NULL; END $$;
    CREATE CONSTRAINT TRIGGER stall AFTER UPDATE ON entries INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION stall()`);
  const commit = other.transaction(async () => other.data.n++);
  while ((await sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).length === 0);
  const during = d.n;
  await commit;
  await nextCallback();
  expect([during, d.n]).toEqual([0, 1]);
});

test('filter takes a trip for each thousand records at most, also while others commit', async () => {
  const posts = Object.values(users(6000));
  const { d, other, trips } = await setUp({ posts });
  const wanted = (post) => post.age % 3 === 0 && post.address.city.endsWith('0');
  let found = 0;
  const filter = (during) => () => {
    found = d.posts.filter((post, at) => during(at) || wanted(post)).length;
  };
  expect(await trips(filter(() => false))).toBeLessThanOrEqual(10);
  expect(found).toBe(posts.filter(wanted).length);
  expect(await trips(filter((at) => at === 3000 && !++other.data.noise))).toBeLessThanOrEqual(15);
  expect(found).toBe(posts.filter(wanted).length);
  expect(await trips(() => d.posts.flatMap((post) => post.tags[1]))).toBeLessThanOrEqual(15);
});

test('concurrent gets share one trip, and none blocks', async () => {
  const all = users(300);
  const list = [{ text: 'x'.repeat(50_000) }, 7];
  const { db, d, trips } = await setUp({ users: all, list });
  const held = { ...d };
  const keys = Object.keys(all).slice(100, 150);
  const getAll = async () => {
    const blocking = vi.spyOn(Atomics, 'wait');
    const gets = [...keys, 'nobody'].map((key) => db.promises.get(held.users, key));
    gets.push(...[0, 1, 2].map((index) => db.promises.get(held.list, index)));

    expect(await Promise.all(gets)).toEqual([...keys.map((key) => all[key]), undefined, ...list, undefined]);
    expect(blocking).not.toHaveBeenCalled();
    blocking.mockRestore();
  };
  expect(await trips(getAll)).toBe(1);
  expect(await trips(() => db.transaction(getAll))).toBeLessThanOrEqual(2);
  expect(await trips(async () => expect(await db.promises.get(d, 'users')).toEqual(all))).toBe(1);
});

test('holes, and objects that are keys, cost no trips of their own', async () => {
  const sparse = (length) => Object.assign(new Array(length), { 3: 1 });
  const odd = { short: sparse(300), set: new Set([{ a: 1 }, { b: 2 }]), numbers: new Array(2500).fill(1) };
  const { db, d, trips } = await setUp({ users: { ...users(40), odd }, long: sparse(9000) });
  const held = d.users;
  expect(await trips(async () => expect(await db.promises.get(held, 'odd')).toEqual(odd))).toBe(1);
  db.beginWork();
  expect(await trips(() => JSON.stringify([held.odd.short, d.long]))).toBeLessThan(15);
});

test('a get of more than one fetch brings is whole', async () => {
  const all = {
    users: users(1500),
    keyed: new Map([[{ a: 1 }, new Set([{ b: 2 }])]]),
    sparse: Object.assign([1], { 2: 3 }),
  };
  const { db, d } = await setUp({ all });
  expect(await db.promises.get(d, 'all')).toEqual(all);
});

test('transactions that get their records, or prefetch the same, share their trips', async () => {
  const { db, d, other, trips } = await setUp({ users: users(2000) });
  const held = d.users;
  const together = (load) => () =>
    Promise.all(
      Array.from({ length: 50 }, (_, n) =>
        db.transaction(async () => {
          await load(`u${n * 40}`);
          return d.users[`u${n * 40}`].address.city;
        }),
      ),
    );
  const getting = together((key) => db.promises.get(held, key));
  await getting();
  expect(await trips(getting)).toBe(2);
  expect(await trips(together(() => db.promises.prefetch(held)))).toBeLessThan(25);
  expect(other.data.users.u40.age).toBe(40);
});

test('eight writers on one key and one queue take one trip a call, beside transactions on both', async () => {
  const { other, proxy, schema } = await setUp({ hits: 0, queue: [], taken: [] });
  const go = new Int32Array(new SharedArrayBuffer(4));
  const actors = Array.from({ length: 8 }, (_, id) =>
    startActor('src/index.ts', { url: proxy.url, schema, id, go }, { thread: true }),
  );
  const rounds = actors.map((actor) =>
    actor.run(async ({ open, url, schema, id, say, go }) => {
      const db = open(url, { schema });
      const { queue } = db.data;
      const [hits, jobs] = [[], []];
      say('ready');
      Atomics.wait(go, 0, 0);
      for (let n = 0; n < 20; n++) {
        hits.push(db.increment(db.data, 'hits'));
        queue.push({ name: `${id} ${n}` }, `${id} ${n} pushed`);
        db.append(queue, `${id} ${n} appended`);
        jobs.push(queue.shift());
      }
      say('done');
      Atomics.wait(go, 0, 1);
      return { hits, jobs: db.export(jobs) };
    }),
  );
  await Promise.all(actors.map((actor) => actor.hears()));
  const mine = [];
  const trips = await proxy.tripsOf(async () => {
    Atomics.store(go, 0, 1);
    Atomics.notify(go, 0);
    const done = Promise.all(actors.map((actor) => actor.hears(2)));
    for (let n = 0; n < 20; n++) {
      await other
        .transaction(async () => other.data.queue.push(`transaction ${n}`) && ++other.data.hits)
        .then((hit) => mine.push(hit));
    }
    await done;
  });
  Atomics.store(go, 0, 2);
  Atomics.notify(go, 0);
  const outcomes = await Promise.all(rounds);
  const hits = [...mine, ...outcomes.flatMap(({ hits }) => hits)].sort((a, b) => a - b);
  const jobs = [...outcomes.flatMap(({ jobs }) => jobs), ...connect(other).export().queue].map(
    (job) => job.name ?? job,
  );
  expect(trips).toBe(8 * 20 * 4);
  expect(hits).toEqual(Array.from({ length: 180 }, (_, n) => n + 1));
  expect([jobs.length, new Set(jobs).size]).toEqual([500, 500]);
});

test('records that outgrow the cache are exported, printed and looped over in batches', async () => {
  const all = users(4000);
  const { proxy, schema } = await setUp({ users: all });
  const db = openForTest(proxy.url, { schema, cacheSize: 6_000_000 });
  expect(proxy.trips(() => expect(db.export().users).toEqual(all))).toBeLessThan(40);
  expect(proxy.trips(() => expect(db.stringify(db.data.users)).toBe(JSON.stringify(all)))).toBeLessThan(40);
  db.beginWork();
  expect(proxy.trips(() => Object.values(db.data.users).map((user) => user.age))).toBeLessThan(40);
});

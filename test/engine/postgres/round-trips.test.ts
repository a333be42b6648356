// Counted at a proxy. `max_staleness` takes the clock out of the counts.
import { expect, test } from 'vitest';
import { connect, openForTest } from '../../support/database.js';
import { friends, friendships } from '../../support/graphs.js';
import { startProxy } from './support/proxy.js';
import { openOn, users, useServer } from './support/servers.js';

const server = useServer();

async function setUp(data, parameters = '?max_staleness=600000') {
  const proxy = await startProxy(server);
  const direct = openOn(server, { defaults: data });
  const db = openForTest(proxy.url + parameters, { schema: direct.schema });
  return { ...direct, direct: direct.db, db, d: db.data, proxy };
}

test('a record comes with its children, and a change to it is one more trip', async () => {
  const { d, proxy } = await setUp({ users: users(100) });
  expect(proxy.trips(() => d.users.u7.address.city + d.users.u7.tags[1])).toBe(2);
  expect(proxy.trips(() => d.users.u50.address.city)).toBe(1);
  expect(proxy.trips(() => d.users.u60.age++)).toBe(2);
  expect(proxy.trips(() => d.users.u50.name)).toBe(0);
});

test('imports, exports and loops go in batches', async () => {
  const all = users(3000);
  const { db, d, direct, proxy } = await setUp({ users: users(1500), list: Array.from({ length: 3000 }, (_, n) => n) });
  expect(proxy.trips(() => db.import({ users: all }))).toBeLessThan(60);
  expect(proxy.trips(() => expect(db.export(d.users)).toEqual(all))).toBeLessThan(40);
  direct.data.changed = true;
  db.beginWork();
  expect(proxy.trips(() => Object.values(d.users).map((user) => user.address.city))).toBeLessThan(60);
  expect(proxy.trips(() => Array.from({ length: 500 }, () => d.list.shift()))).toBeLessThan(10);
  expect(proxy.trips(() => [...d.list])).toBeLessThan(30);
});

test('a graph that is larger than the cache is exported in batches', async () => {
  const proxy = await startProxy(server);
  const all = friends(5000);
  const { schema } = openOn(server, { defaults: { all } });
  const db = openForTest(proxy.url, { schema, cacheSize: 4_000_000 });
  expect(proxy.trips(() => expect(friendships(db.export().all)).toBe(friendships(all)))).toBeLessThan(60);
});

test('after a prefetch, one trip confirms it all; in a transaction none is needed while others write', async () => {
  const all = users(1200);
  const { db, d, direct, proxy } = await setUp({ users: all, long: 'x'.repeat(9000) }, '');
  await db.promises.prefetch(d);
  expect(proxy.trips(() => expect(db.export()).toEqual({ users: all, long: 'x'.repeat(9000) }))).toBe(1);
  direct.data.changed = 1;
  await db.transaction(async () => {
    direct.data.changed = 2;
    await db.promises.prefetch(d);
    expect(proxy.trips(() => JSON.stringify(d))).toBe(0);
  });
});

test('work at either end of an array, or on one key of a hash, rewrites no other row', async () => {
  const { d, sql } = await setUp({ list: Array.from({ length: 500 }, (_, n) => n), users: users(50) });
  const versions = async () => {
    const rows = await sql('SELECT ctid, xmin FROM entries UNION ALL SELECT ctid, xmin FROM containers');
    return rows.map(({ ctid, xmin }) => ctid + xmin);
  };
  const before = await versions();
  d.list.unshift('a', 'b');
  d.list.splice(2, 0, 'c');
  for (let count = 0; count < 4; count++) d.list.shift();
  d.list.push('z');
  d.users.new = 1;
  const after = new Set(await versions());
  expect(before.filter((version) => !after.has(version))).toHaveLength(1);
});

test('the cache stays within its bound', () => {
  const { db } = openOn(server, { defaults: { users: users(1000) } });
  const small = connect(db, { cacheSize: 200_000 });
  expect(small.export()).toEqual({ users: users(1000) });
  expect(small.stats().cache.bytes).toBeLessThanOrEqual(200_000);
});

import { expect, test } from 'vitest';
import { open } from '../../../src/index.js';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { expectCode, openForTest } from '../../support/database.js';
import { newRole, stranger } from '../support/sql.js';
import { crowd, shop, takeSteps, visitors } from '../support/work.js';

// The table of predicate locks is sized by these, so few commits fill it.
const server = useServer({ max_connections: 30, max_pred_locks_per_transaction: 10 });
const stored = (schema: string) => openForTest(server.url, { schema }).export();

test('a role with five sessions serves fifty requests at a time', async () => {
  const { url } = await newRole(server, { sessions: 5 });
  const { db, schema } = openOn(server, { defaults: visitors(0) }, url);
  await crowd(db, 10);
  expect(stored(schema)).toEqual(visitors(10));
});

test('two connections divide a role with five sessions by max_sessions', async () => {
  const { url } = await newRole(server, { sessions: 5 });
  const both = [2, 3].map((limit) => openOn(server, { defaults: visitors(0) }, `${url}?max_sessions=${limit}`));
  await Promise.all(both.map(({ db }) => crowd(db, 2)));
  expect(both.map(({ schema }) => stored(schema))).toEqual([visitors(2), visitors(2)]);
});

test.each([2, 5])('max_sessions=%i is enough for fifty requests at a time, and is kept to', async (limit) => {
  const { name, url } = await newRole(server);
  const { db, schema } = openOn(server, { defaults: visitors(0) }, `${url}?max_sessions=${limit}`);
  const observer = await stranger(server.url);
  let most = 0;
  let isBusy = true;
  const work = crowd(db, 3).finally(() => (isBusy = false));
  const observe = async () => {
    const sessions = `SELECT FROM pg_stat_activity WHERE usename = '${name}'`;
    while (isBusy) most = Math.max(most, (await observer.query(sessions)).rowCount);
  };
  await Promise.all([work, observe()]);
  expect(most).toBeLessThanOrEqual(limit);
  expect(stored(schema)).toEqual(visitors(3));
});

test('two sessions are enough for every kind of work', async () => {
  const { db, schema } = openOn(server, { defaults: shop('a') }, `${server.url}?max_sessions=2`);
  const expected = await takeSteps(db);
  expect(stored(schema)).toEqual(expected);
});

test('when snapshots hold every session, a call is DEEP_LIMIT until one ends', () => {
  const { db, d } = openOn(server, { defaults: { n: 0 } }, `${server.url}?max_sessions=2&query_timeout=2000`);
  const first = db.snapshot();
  d.n++;
  const second = db.snapshot();
  expect(expectCode(() => d.n++, 'DEEP_LIMIT').message).toMatch(/max_sessions/);
  first.close();
  expect([++d.n, second.data.n]).toEqual([2, 1]);
  expect(() => open(`${server.url}?max_sessions=1`)).toThrow(RangeError);
});

test('commits go on beside an idle serializable transaction in another database', async () => {
  await server.query('CREATE DATABASE elsewhere');
  const idler = await stranger(new URL('elsewhere', server.url).href);
  const { db, d, schema } = openOn(server, { defaults: { n: 0, log: [], records: {} } });
  await idler.query('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM pg_class');
  const ROUNDS = 400;
  for (let n = 0; n < ROUNDS; n++) {
    d.records[`r${n}`] = { n };
    db.increment(d, 'n');
    db.transaction(() => d.log.push(n));
    await db.transaction(async () => d.records[`r${n}`].n++);
  }
  const numbers = Array.from({ length: ROUNDS }, (_, n) => n);
  const records = Object.fromEntries(numbers.map((n) => [`r${n}`, { n: n + 1 }]));
  expect(stored(schema)).toEqual({ n: ROUNDS, log: numbers, records });
  db.optimize();
});

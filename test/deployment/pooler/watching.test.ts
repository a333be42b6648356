import { expect, test, vi } from 'vitest';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { connect, expectCode } from '../../support/database.js';
import { usePooler } from '../support/pooler.js';
import { eventually, rowsAt } from '../support/sql.js';

const server = useServer();
const pooler = usePooler(server, {
  one: 'pool_mode=transaction pool_size=1',
  transaction: 'pool_mode=transaction',
  session: 'pool_mode=session',
});
const defaults = { user: { n: 0 }, jobs: [] };
const BY_NAME = /watch, and a take that waits, need a session of their own.*directUrl/;

test.each(['one', 'transaction', 'transaction?pgbouncer=true'])(
  'through the pool %s, watch and a waiting take are refused by name',
  async (pool) => {
    const { db, d, sql } = openOn(server, { defaults }, pooler.url(pool));
    expect(expectCode(() => db.watch(d.user, () => {}), 'DEEP_UNSUPPORTED').message).toMatch(BY_NAME);
    await expect(async () => db.promises.take(d.jobs)).rejects.toThrow(BY_NAME);
    d.jobs.push('ready');
    expect(await db.promises.take(d.jobs)).toBe('ready');
    expect(await sql("SELECT FROM watchers UNION ALL SELECT FROM pg_locks WHERE locktype = 'advisory'")).toEqual([]);
    expect(await rowsAt(pooler.url(pool), 'SELECT pg_listening_channels()')).toEqual([]);
  },
);

test('a directUrl that leads to the same pool is refused too', () => {
  const { db, d } = openOn(server, { defaults, directUrl: pooler.url('transaction') }, pooler.url('transaction'));
  expect(expectCode(() => db.watch(d.user, () => {}), 'DEEP_UNSUPPORTED').message).toMatch(BY_NAME);
});

test('a directUrl that leads to another database is refused', async () => {
  await server.query('CREATE DATABASE other');
  const directUrl = new URL('other', server.url).href;
  const { db, d, schema } = openOn(server, { defaults, directUrl }, pooler.url('transaction'));
  openOn(server, { defaults, schema }, directUrl);
  expect(() => db.watch(d.user, () => {})).toThrow(/directUrl.*another database/);
});

const ways = {
  'a directUrl to the server': () => ['transaction', server.url],
  'a directUrl to a pool in session mode': () => ['transaction?pgbouncer=true', pooler.url('session')],
  'session mode': () => ['session', undefined],
};

test.each(Object.keys(ways))('with %s, watch and take hear of every kind of commit', async (way) => {
  const [pool, directUrl] = ways[way]();
  const { db, d } = openOn(server, { defaults, directUrl }, pooler.url(pool));
  const writer = connect(db, { directUrl: undefined });
  const { user, jobs } = writer.data;
  const heard = vi.fn();
  db.watch(d.user, () => heard(d.user.n));
  const commits = [
    () => user.n++,
    () => writer.increment(user, 'n'),
    () => writer.transaction(() => user.n++),
    () => writer.transaction(async () => user.n++),
    () => writer.lock(() => user.n++),
  ];
  for (const [done, commit] of commits.entries()) {
    await commit();
    await eventually(() => expect(heard).toHaveBeenLastCalledWith(done + 1));
  }
  const taken = db.promises.take(d.jobs);
  writer.append(jobs, 'job');
  expect(await taken).toBe('job');
});

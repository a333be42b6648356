import { describe, expect, test } from 'vitest';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { connect, openForTest } from '../../support/database.js';
import { usePooler } from '../support/pooler.js';
import { rowsAt, stranger } from '../support/sql.js';
import { crowd, shop, singleSteps, takeSteps, visitors } from '../support/work.js';

const server = useServer();
const pooler = usePooler(server, {
  transaction_1: 'pool_mode=transaction pool_size=1',
  session_1: 'pool_mode=session pool_size=1',
  transaction_5: 'pool_mode=transaction pool_size=5',
  session_5: 'pool_mode=session pool_size=5',
});

const stored = (schema: string) => openForTest(server.url, { schema }).export();

/** All that one client of a pool could leave to the next. PL/pgSQL lists its defaults once it has been used. */
const STATE = `SELECT pg_backend_pid() AS process,
  (SELECT json_object_agg(name, setting) FROM pg_settings WHERE name !~ '^plpgsql' OR setting <> boot_val) AS settings,
  ARRAY(SELECT name FROM pg_prepared_statements) AS prepared,
  ARRAY(SELECT objid FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()) AS locks,
  ARRAY(SELECT pg_listening_channels()::text) AS channels`;

/** Open transactions keep each client on a session of its own, so that all of the pool are seen. */
async function statesOf(pool: string, size: number) {
  const clients = await Promise.all(Array.from({ length: size }, () => stranger(pooler.url(pool))));
  for (const client of clients) await client.query('BEGIN');
  const states = await Promise.all(clients.map(async (client) => (await client.query(STATE)).rows[0]));
  for (const client of clients) await client.query('ROLLBACK').then(() => client.end());
  return states.sort((a, b) => a.process - b.process);
}

test('two schemas take turns on one session of the server, and leave nothing in it', async () => {
  const url = pooler.url('transaction_1');
  const before = await rowsAt(url, STATE);
  const tenants = ['a', 'b'].map((owner) => openOn(server, { defaults: shop(owner), sync: 'never' }, url));
  for (const step of Object.values(singleSteps)) {
    for (const { db } of tenants) await step(db);
    expect(tenants.map(({ d }) => d.owner)).toEqual(['a', 'b']);
    expect(await rowsAt(url, STATE)).toEqual(before);
  }
  const count = Object.keys(singleSteps).length;
  expect(tenants.map(({ schema }) => stored(schema))).toEqual(['a', 'b'].map((owner) => ({ ...shop(owner), count })));
});

test('two schemas follow each other on one session in session mode', async () => {
  const before = await rowsAt(pooler.url('session_1'), STATE);
  for (const owner of ['a', 'b']) {
    const { db, schema } = openOn(server, { defaults: shop(owner), sync: 'never' }, pooler.url('session_1'));
    const expected = await takeSteps(db, singleSteps);
    db.close();
    expect(stored(schema)).toEqual(expected);
  }
  expect(await rowsAt(pooler.url('session_1'), STATE)).toEqual(before);
});

test("what another program leaves in the session does not lead to another's schema", async () => {
  const url = pooler.url('transaction_1');
  const [a, b] = ['a', 'b'].map((owner) => openOn(server, { defaults: shop(owner) }, url));
  await rowsAt(url, `SET search_path = ${b.schema}; SET extra_float_digits = -10`);
  const expected = await takeSteps(a.db, singleSteps).finally(() => rowsAt(url, 'RESET ALL'));
  expect([stored(a.schema), stored(b.schema)]).toEqual([expected, shop('b')]);
});

describe.each(['transaction_5', 'session_5'])('through the pool %s', (pool) => {
  test.each(['', '?pgbouncer=true'])('every kind of work is right, and leaves nothing behind %s', async (query) => {
    const before = await statesOf(pool, 5);
    const { db, schema } = openOn(server, { defaults: shop('a'), sync: 'never' }, pooler.url(pool) + query);
    const expected = await takeSteps(db);
    db.close();
    expect(stored(schema)).toEqual(expected);
    expect(await statesOf(pool, 5)).toEqual(before);
  });

  test('a lock keeps other writers out, and their failed wait leaves nothing behind', async () => {
    const before = await statesOf(pool, 5);
    const { db, d } = openOn(server, { defaults: { n: 0 } }, pooler.url(pool));
    const other = connect(db, { lockTimeout: 50 });
    await db.lock(async () => {
      await expect(other.transaction(async () => other.data.n++)).rejects.toMatchObject({ code: 'DEEP_LOCKED' });
      d.n += 10;
    });
    expect(++other.data.n).toBe(11);
    for (const one of [db, other]) one.close();
    expect(await statesOf(pool, 5)).toEqual(before);
  });

  test('fifty requests at a time all succeed', async () => {
    const { db, schema } = openOn(server, { defaults: visitors(0) }, `${pooler.url(pool)}?max_sessions=5`);
    await crowd(db, 3);
    expect(stored(schema)).toEqual(visitors(3));
  });
});

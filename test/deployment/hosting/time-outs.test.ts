import { setTimeout as delay } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { open } from '../../../src/index.js';
import { freshSchema, openOn, useServer } from '../../engine/postgres/support/servers.js';
import { startActor } from '../../processes/actor.js';
import { expectCode, openForTest } from '../../support/database.js';
import { endSessions, eventually, newRole, stranger } from '../support/sql.js';
import { visitors } from '../support/work.js';

// transaction_timeout came with version 17, which the machine's own server may not be.
vi.stubEnv('POSTGRES_BIN', 'embedded');
const server = useServer();
const stored = (schema: string) => openForTest(server.url, { schema }).export();

const sessionsOf = async (role: string, state = '%') =>
  (await server.query(`SELECT FROM pg_stat_activity WHERE usename = '${role}' AND state LIKE '${state}'`)).rowCount;

/** The time-out starts after the schema is made, and `stored` verifies it: on a busy machine both could take that long. */
async function openUnder(setting: string, options = {}) {
  const { name, url } = await newRole(server);
  const schema = freshSchema();
  open(url, { schema, defaults: visitors(0) }).close();
  await server.query(`ALTER ROLE ${name} SET ${setting} = '1s'`);
  const db = open(url, { schema, ...options });
  onTestFinished(() => db.close());
  return { db, d: db.data, schema, name };
}

const TIME_OUTS = ['idle_in_transaction_session_timeout', 'transaction_timeout'];

test.each(TIME_OUTS)('short transactions that overlap for longer than %s all succeed', async (setting) => {
  const { db } = await openUnder(setting);
  // While none of them commits, all could share the first one's transaction on the server.
  const request = async (_, id: number) => {
    await delay(50 * id);
    return db.transaction(async () => {
      await delay(300);
      return db.data.users[`u${id}`].visits + id;
    });
  };
  const answers = await Promise.all(Array.from({ length: 50 }, request));
  expect(answers).toEqual(Array.from({ length: 50 }, (_, id) => id));
});

test.each(TIME_OUTS)('an async transaction that %s ends is run again, and applied once', async (setting) => {
  const { db, schema, name } = await openUnder(setting);
  let runs = 0;
  await db.transaction(async () => {
    db.data.total++;
    if (++runs === 1) await eventually(async () => expect(await sessionsOf(name, 'idle in%')).toBe(0));
    db.data.users.u7.visits++;
  });
  expect(runs).toBeGreaterThan(1);
  expect(stored(schema)).toMatchObject({ total: 1, users: { u7: { visits: 1 } } });
});

test('a lock whose session the server has ended rejects, since others may have written', async () => {
  const { db, d, schema } = openOn(server, { defaults: { n: 0 } });
  const other = startActor('src/index.ts', { url: server.url, schema });
  const locked = db.lock(async () => {
    await endSessions(server);
    await other.run(({ open, url, schema }) => open(url, { schema }).data.n++);
  });
  await expect(locked).rejects.toMatchObject({ code: 'DEEP_IO' });
  expect(await db.lock(async () => ++d.n)).toBe(2);
});

test('a wait for the lock that statement_timeout ends is DEEP_LOCKED', async () => {
  const { db, d, schema } = await openUnder('statement_timeout', { lockTimeout: 60_000 });
  const holder = await stranger(server.url);
  await holder.query(`BEGIN; LOCK ${schema}.write_lock IN EXCLUSIVE MODE`);
  const writes = [
    () => d.total++,
    () => db.increment(d, 'total'),
    () => db.transaction(() => d.total++),
    () => db.lock(() => {}),
  ];
  for (const write of writes) expect(expectCode(write, 'DEEP_LOCKED').message).toMatch(/statement_timeout/);
  await expect(db.transaction(async () => d.total++)).rejects.toMatchObject({ code: 'DEEP_LOCKED' });
  await holder.query('ROLLBACK');
  d.total++;
  expect(stored(schema).total).toBe(1);
});

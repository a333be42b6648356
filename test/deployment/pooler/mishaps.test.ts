import { expect, test } from 'vitest';
import { startProxy } from '../../engine/postgres/support/proxy.js';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { openForTest } from '../../support/database.js';
import { usePooler } from '../support/pooler.js';
import { eventually } from '../support/sql.js';

const server = useServer();
const pooler = usePooler(server, { transaction: 'pool_mode=transaction' });
const direct = (schema: string) => openForTest(server.url, { schema });

test('the same objects go on after the pooler has restarted', async () => {
  const { d, schema } = openOn(server, { defaults: { user: { n: 1 } } }, pooler.url('transaction'));
  const { user } = d;
  await pooler.stop();
  expect(() => user.n++).toThrow(/^DEEP_IO.*can't connect/);
  await pooler.start();
  user.n++;
  expect(direct(schema).export()).toEqual({ user: { n: 2 } });
});

test.each(['cutBeforeCommit', 'cutAfterCommit'] as const)('a commit that meets %s is applied once', async (cut) => {
  const url = pooler.url('transaction');
  const proxy = await startProxy({ url, port: Number(new URL(url).port) });
  const { db, d, schema } = openOn(server, { defaults: { log: [], n: 0 } }, proxy.url);
  proxy.set(cut);
  expect(d.log.push('once')).toBe(1);
  proxy.set(cut);
  await db.transaction(async () => d.n++);
  expect(direct(schema).export()).toEqual({ log: ['once'], n: 1 });
});

test("a removed object that is still held outlasts another connection's optimize", () => {
  const { d, schema } = openOn(server, { defaults: { held: { list: [1] } } }, pooler.url('transaction'));
  const { held } = d;
  delete d.held;
  direct(schema).optimize();
  d.back = held;
  expect(direct(schema).export()).toEqual({ back: { list: [1] } });
});

test('a long job is waited for while the server is working on it', async () => {
  const { db, sql } = openOn(server, {}, `${pooler.url('transaction')}?query_timeout=2000`);
  const busy = sql('LOCK orphans; SELECT pg_sleep(3)');
  await eventually(async () =>
    expect(await sql("SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'")).toHaveLength(1),
  );
  expect(db.stats().sectors).toBe(2);
  await busy;
});

import { expect, test } from 'vitest';
import { open } from '../../../src/index.js';
import { startProxy } from '../../engine/postgres/support/proxy.js';
import { openOn } from '../../engine/postgres/support/servers.js';
import { expectCode, openForTest } from '../../support/database.js';
import { urlOfAll, useReplicas } from '../support/replicas.js';
import { endSessions } from '../support/sql.js';

const replicas = useReplicas();

test('a standby serves reads, whose version follows the commits, and refuses writes', async () => {
  const { primary, standby, caughtUp } = replicas;
  const { d, schema } = openOn(primary, { defaults: { n: 0, users: { ada: { age: 36 } } } });
  await caughtUp();
  const reader = openForTest(standby.url, { schema, readOnly: true });
  for (let n = 1; n <= 3; n++) {
    const { version } = reader;
    d.n++;
    await caughtUp();
    expect(reader.data.n).toBe(n);
    expect(reader.version).toBeGreaterThan(version);
  }
  expect(await reader.transaction(async () => reader.count(reader.data.users, { age: 36 }))).toBe(1);

  const db = openForTest(standby.url, { schema });
  const writes = [
    () => db.data.n++,
    () => db.increment(db.data, 'n'),
    () => (db.data.more = {}),
    () => db.transaction(() => db.data.n++),
    () => db.transaction(async () => db.data.n++),
    () => db.lock(() => {}),
    () => db.watch(db.data, () => {}),
  ];
  for (const write of writes) await expect(async () => write()).rejects.toMatchObject({ code: 'DEEP_READ_ONLY' });
});

test('target_session_attrs chooses among the hosts, in either order', async () => {
  const { primary, standby, caughtUp } = replicas;
  const { schema } = openOn(primary);
  await caughtUp();
  let opens = 0;
  async function reached(hosts, wanted: string, readOnly = true) {
    const name = `open_${++opens}`;
    const url = `${urlOfAll(...hosts)}?application_name=${name}&target_session_attrs=${wanted}`;
    const db = open(url, { schema, readOnly });
    // A session on a host that was passed over has run only the first question.
    const used = `SELECT FROM pg_stat_activity WHERE application_name = '${name}' AND query !~ 'pg_backend_pid'`;
    const { rowCount } = await primary.query(used);
    db.close();
    return rowCount > 0 ? primary.port : standby.port;
  }
  for (const hosts of [
    [primary, standby],
    [standby, primary],
  ]) {
    for (const wanted of ['read-write', 'primary']) expect(await reached(hosts, wanted)).toBe(primary.port);
    for (const wanted of ['read-only', 'standby', 'prefer-standby'])
      expect(await reached(hosts, wanted)).toBe(standby.port);
    expect(await reached(hosts, 'any', false)).toBe(hosts[0].port);
    expect(await reached(hosts, '')).toBe(hosts[0].port);
    expect(await reached(hosts, '', false)).toBe(primary.port);
  }
  expect(await reached([primary], 'prefer-standby')).toBe(primary.port);
  const refusal = expectCode(() => open(`${standby.url}?target_session_attrs=read-write`, { schema }), 'DEEP_IO');
  expect(refusal.message).toMatch(/no host is read-write/);
});

test('a writer whose one address led to a standby writes again once it leads to the primary', async () => {
  const { primary, standby, caughtUp } = replicas;
  const proxy = await startProxy(primary);
  const { db, d, schema } = openOn(primary, { defaults: { n: 0 } }, proxy.url);
  const writes = [() => d.n++, () => db.transaction(() => d.n++), () => db.transaction(async () => d.n++)];
  for (const write of writes) {
    await caughtUp();
    proxy.leadTo(standby);
    await endSessions(primary);
    await expect(async () => write()).rejects.toMatchObject({ code: 'DEEP_READ_ONLY' });
    db.snapshot().close();
    proxy.leadTo(primary);
    await write();
  }
  expect(openForTest(primary.url, { schema }).data.n).toBe(3);
});

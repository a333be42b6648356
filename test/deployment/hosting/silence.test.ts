import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { startProxy } from '../../engine/postgres/support/proxy.js';
import { PASSWORD } from '../../engine/postgres/support/server.mjs';
import { openOn, useServer } from '../../engine/postgres/support/servers.js';
import { connect, expectCode, openForTest } from '../../support/database.js';
import { eventually } from '../support/sql.js';
import { visitors } from '../support/work.js';

const server = useServer();
const CONNECT_MS = 4000;

/** A database whose server has just been found silent. */
async function silenced(options = {}) {
  const proxy = await startProxy(server);
  const url = `${proxy.url}?query_timeout=2000&connect_timeout=${CONNECT_MS / 1000}`;
  const opened = openOn(server, { defaults: visitors(0), ...options }, url);
  proxy.set('hang');
  await delay(5);
  expect(expectCode(() => opened.d.total, 'DEEP_IO').message).toMatch(/no answer in 2000 ms/);
  return { ...opened, proxy };
}

test('after one time-out, queued calls fail without a wait of their own', async () => {
  const { db, d, proxy } = await silenced();
  const before = proxy.connections();
  const calls = [() => d.total, () => d.total++, () => db.transaction(() => {}), () => db.transaction(async () => {})];
  for (let round = 0; round < 12; round++) {
    // Each repeats the first failure. One that had waited for a session would name connect_timeout.
    for (const call of calls) await expect(async () => call()).rejects.toThrow(/can't connect.*no answer in 2000 ms/);
  }
  expect(proxy.connections() - before).toBeLessThan(12);
  proxy.set('pass');
  await eventually(() => expect(d.total).toBe(0));
});

test('a server that is back is not taken for down when the older tries run out', async () => {
  const { d, proxy } = await silenced();
  for (let call = 0; call < 5; call++) expectCode(() => d.total, 'DEEP_IO');
  proxy.set('pass');
  await eventually(() => expect(d.total).toBe(0));
  const before = proxy.connections();
  let writes = 0;
  for (const end = Date.now() + CONNECT_MS; Date.now() < end; await delay(50)) expect(++d.total).toBe(++writes);
  expect(proxy.connections()).toBe(before);
});

test('one session that falls silent does not fail the many calls after it', async () => {
  // The wait for a new try follows how long a login took, so a slow one gives a busy machine time.
  let loginMs = 1000;
  const password = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, loginMs) && PASSWORD;
  const { db, d, schema, proxy } = await silenced({ password });
  loginMs = 0;
  proxy.set('pass');
  const answers = await Promise.all(Array.from({ length: 20 }, () => db.promises.verify()));
  expect(answers.filter(({ ok }) => ok)).toHaveLength(20);
  d.total++;
  expect(openForTest(server.url, { schema }).data.total).toBe(1);
});

test('a silent directUrl fails watch alone', async () => {
  const [main, direct] = [await startProxy(server), await startProxy(server)];
  direct.set('hang');
  const { db, d } = openOn(server, { defaults: { n: 0 }, directUrl: direct.url }, `${main.url}?connect_timeout=2`);
  expect(expectCode(() => db.watch(d, () => {}), 'DEEP_IO').message).toMatch(/directUrl.*no answer/);
  expect(++d.n).toBe(1);
  expect(connect(db).data.n).toBe(1);
});

test('of several hosts, a silent one is passed over', async () => {
  const proxy = await startProxy(server);
  proxy.set('hang');
  const url = server.url.replace('@', `@${new URL(proxy.url).host},`);
  const { db, d } = openOn(server, { defaults: { n: 0 } }, `${url}?connect_timeout=2`);
  expect(db.lock(() => ++d.n)).toBe(1);
  expect(proxy.connections()).toBe(1);
});

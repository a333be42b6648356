import { expect, test, vi } from 'vitest';
import { startProxy } from '../../engine/postgres/support/proxy.js';
import { openOn } from '../../engine/postgres/support/servers.js';
import { expectCode, openForTest } from '../../support/database.js';
import { startReplicas, urlOfAll } from '../support/replicas.js';
import { eventually } from '../support/sql.js';

test('objects and watchers go on through a promotion', async () => {
  const { primary, standby, makeSynchronous, promote } = await startReplicas();
  await makeSynchronous();
  const { db, d, schema } = openOn(primary, { defaults: { user: { n: 0 }, log: [] } }, urlOfAll(primary, standby));
  const { user, log } = d;
  const heard = vi.fn();
  db.watch(user, () => heard(user.n));
  user.n++;
  log.push({ on: 'the first' });
  await eventually(() => expect(heard).toHaveBeenLastCalledWith(1));

  await primary.stop('immediate');
  await eventually(() => expect(user.n).toBe(1));
  expectCode(() => user.n++, 'DEEP_READ_ONLY');
  await promote();
  await db.transaction(async () => user.n++);
  log.push({ on: 'the second' });

  const other = openForTest(standby.url, { schema });
  other.data.log.push({ on: 'another connection' });
  other.data.user.n++;
  await eventually(() => expect(heard).toHaveBeenLastCalledWith(3));
  const places = ['the first', 'the second', 'another connection'];
  expect(other.export()).toEqual({ user: { n: 3 }, log: places.map((on) => ({ on })) });
});

test('a primary that has gone silent is not waited for again', async () => {
  const { primary, standby, caughtUp, promote } = await startReplicas();
  const proxy = await startProxy(primary);
  const url = `${urlOfAll(primary, standby).replace(`:${primary.port},`, `:${new URL(proxy.url).port},`)}?query_timeout=2000`;
  const { d, schema } = openOn(primary, { defaults: { n: 0 } }, url);
  await caughtUp();
  proxy.set('hang');
  expectCode(() => d.n, 'DEEP_IO');
  const before = proxy.connections();
  for (let write = 0; write < 10; write++) expectCode(() => d.n++, 'DEEP_READ_ONLY');
  expect(proxy.connections() - before).toBeLessThan(10);
  await promote();
  d.n++;
  expect(openForTest(standby.url, { schema }).data.n).toBe(1);
});

test('after a promotion that lost commits, reads show what the new primary has', async () => {
  const { primary, standby, caughtUp, promote } = await startReplicas();
  const { schema } = openOn(primary, { defaults: { n: 0, list: [] } }, urlOfAll(primary, standby));
  await caughtUp();
  await standby.stop();
  const db = openForTest(urlOfAll(primary, standby), { schema });
  const d = db.data;
  d.n = 'lost';
  d.list.push({ is: 'lost' });
  expect(db.export()).toEqual({ n: 'lost', list: [{ is: 'lost' }] });
  await primary.stop('immediate');
  await standby.start();
  await promote();
  const other = openForTest(standby.url, { schema });
  other.data.n = 'kept';
  other.data.list.push({ is: 'kept' });
  d.list.push({ is: 'later' });
  const expected = { n: 'kept', list: [{ is: 'kept' }, { is: 'later' }] };
  expect([db.export(), other.export()]).toEqual([expected, expected]);
});

import { expect, test, vi } from 'vitest';
import { asideSuite } from '../../src/operations/aside-suite.js';
import { cycleSuite } from '../../src/operations/cycle-suite.js';
import { watchSuite } from '../../src/operations/watch-suite.js';
import { connect } from '../../support/database.js';
import { factoryOn, openOn, useServer } from './support/servers.js';

const server = useServer();

cycleSuite('on PostgreSQL', factoryOn(server));
asideSuite('of PostgreSQL', factoryOn(server));
watchSuite('on PostgreSQL', factoryOn(server), 40);

test('an object with many parents is edited beside a watcher without reading them', async () => {
  const { db, d, sql } = openOn(server);
  const shared = { n: 0 };
  d.rows = Array.from({ length: 3000 }, () => ({ shared }));
  d.other = { list: [1, 2] };
  // A session reports its counts when it ends.
  const rowsRead = async (work) => {
    const count = async () =>
      Number((await sql("SELECT pg_stat_get_tuples_returned('entries_by_child'::regclass) AS n"))[0].n);
    const before = await count();
    const writer = connect(db);
    work(writer.data);
    writer.close();
    await vi.waitFor(async () => expect(await count()).toBeGreaterThan(before), 20_000);
    return (await count()) - before;
  };
  const listener = vi.fn();
  db.watch(d.other, listener);
  expect(await rowsRead((data) => data.rows[0].shared.n++)).toBeLessThan(300);
  d.other.list.push(d.rows[9]);
  await vi.waitFor(() => expect(listener).toHaveBeenCalledTimes(1), 20_000);
  d.rows[0].shared.n++;
  await vi.waitFor(() => expect(listener).toHaveBeenCalledTimes(2), 20_000);
});

import { expect, test, vi } from 'vitest';
import { openOn } from '../../engine/postgres/support/servers.js';
import { connect, expectCode, openForTest } from '../../support/database.js';
import { eventually } from './sql.js';

const waitingFor = async (server, event: string) =>
  (await server.query(`SELECT FROM pg_stat_activity WHERE wait_event = '${event}'`)).rowCount;

/** Commits through `url` while a synchronous standby is away. */
export function stallCases({ primary, standby }, url: () => string) {
  test('a stalled commit has an unknown outcome, and following the advice applies it once', async () => {
    const { db: direct, schema } = openOn(primary, { defaults: { paid: {}, balance: 100 } });
    const db = openForTest(`${url()}?query_timeout=2000`, { schema, lockTimeout: 100 });
    const d = db.data;
    const pay = () =>
      db.transaction(() => {
        if (d.paid.a1) return;
        d.paid.a1 = true;
        d.balance -= 30;
      });
    await standby.stop();
    const { message } = expectCode(pay, 'DEEP_IO');
    expect(message).toMatch(/outcome of the commit is unknown.*a read does not tell/);
    expect(direct.data.balance).toBe(100);
    expect(pay).toThrow(/^DEEP_(LOCKED|IO)/);
    await standby.start();
    await eventually(pay);
    expect(direct.export()).toEqual({ paid: { a1: true }, balance: 70 });
  });

  test('a stalled single write is never said to have failed, and is there once', async () => {
    const { db: direct, schema } = openOn(primary, { defaults: { log: [] } });
    const db = openForTest(`${url()}?query_timeout=2000`, { schema, lockTimeout: 100 });
    await standby.stop();
    expect(expectCode(() => db.data.log.push('once'), 'DEEP_IO').message).toMatch(/outcome of the commit is unknown/);
    await standby.start();
    await eventually(async () => expect(await waitingFor(primary, 'SyncRep')).toBe(0));
    expect(direct.export()).toEqual({ log: ['once'] });
  });

  test('with a watcher, commits to different keys wait for the standby together', async () => {
    const names = ['a', 'b', 'c', 'd'];
    const counters = (n: number) => Object.fromEntries(names.map((name) => [name, { n }]));
    const { db, d } = openOn(
      primary,
      { defaults: counters(0), directUrl: primary.url },
      `${url()}?query_timeout=100000`,
    );
    const heard = vi.fn();
    db.watch(d, () => heard(db.export()));
    const writers = names.map(() => connect(db));
    await standby.stop();
    const commits = Promise.all(writers.map((one, at) => one.transaction(async () => one.data[names[at]].n++)));
    try {
      // NOTIFY's lock, which is held through the wait, would let only one get that far.
      await Promise.race([
        commits,
        eventually(async () => expect(await waitingFor(primary, 'SyncRep')).toBe(names.length)),
      ]);
    } finally {
      await standby.start();
      await commits;
    }
    await eventually(() => expect(heard).toHaveBeenLastCalledWith(counters(1)));
  });
}

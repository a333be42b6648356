import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { expectSound, fromFullStack, stopAfter, WAYS, withAccounts } from '../../faults/support/interrupting.js';
import { connect, expectCode } from '../../support/database.js';
import { useThresholds } from '../../support/thresholds.js';
import { openOn, useServer } from './support/servers.js';

const server = useServer();

const { 'a branch': _, ...ways } = {
  ...WAYS,
  'reads and upkeep': (db, number) => {
    db.export(db.data.accounts);
    db.append(db.data.log, number);
    db.flush();
  },
};

function bank(options = {}) {
  useThresholds({ engine: { draftBytes: 3000, removalsPerSweep: 5 } });
  return withAccounts(openOn(server, { lockTimeout: 5000, ...options }).db);
}

/** Sessions that are released go on for a moment. */
async function expectNothingOpen() {
  const open = async () => (await server.query("SELECT FROM pg_stat_activity WHERE state ~ 'in transaction'")).rowCount;
  await expect.poll(open, { timeout: 10_000 }).toBe(0);
}

test.each(Object.keys(ways))('the stack overflows at each depth of %s', async (way) => {
  const db = bank();
  const other = connect(db);
  const acknowledged = [];
  let next = 0;
  // Compiling a function takes far more stack than running it.
  for (; next < 8; next++) ways[way](db, next);
  const failures = fromFullStack(() => {
    while (db.inTransaction) db.rollback();
    const number = next++;
    ways[way](db, number);
    acknowledged[acknowledged.length] = number;
  });
  expect(failures).toBeGreaterThan(20);
  expectSound(db, other, acknowledged);
  await expectNothingOpen();
});

test.each(Object.keys(ways))('a script is stopped in a loop of %s', async (way) => {
  const db = bank();
  const other = connect(db);
  const acknowledged = [];
  let next = 0;
  for (let round = 0; round < 6; round++) {
    stopAfter(1 + 3 * round, () => {
      for (;;) {
        const number = next++;
        ways[way](db, number);
        acknowledged.push(number);
      }
    });
    expectSound(db, other, acknowledged);
  }
  await expectNothingOpen();
});

test('a read that was abandoned never answers the next', () => {
  const keys = Array.from({ length: 50 }, (_, n) => `k${n}`);
  const { db, d } = openOn(server, { defaults: Object.fromEntries(keys.map((key) => [key, key])), cacheSize: 0 });
  const wrong = [];
  let next = 0;
  const read = () => {
    const key = keys[next++ % keys.length];
    if (d[key] !== key || !(db.version >= 0)) wrong[wrong.length] = key;
  };
  read();
  expect(fromFullStack(read)).toBeGreaterThan(20);
  for (let round = 0; round < 20; round++) {
    stopAfter(1 + (round % 3), () => {
      for (;;) read();
    });
    read();
  }
  expect(wrong).toEqual([]);
});

test('a write that was abandoned on its way does not land after the next', async () => {
  const { db, d, schema } = openOn(server, { defaults: { log: [] } });
  const { log } = d;
  db.append(log, 'first');
  await server.query(`SET search_path = ${schema};
    CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1); RETURN NEW; END';
    CREATE TRIGGER slow BEFORE INSERT ON entries FOR EACH ROW WHEN (NEW.value = 'slow') EXECUTE FUNCTION slow()`);
  stopAfter(500, () => db.append(log, 'slow'));
  db.append(log, 'last');
  await delay(1000);
  expect(connect(db).data.log).toEqual(['first', 'slow', 'last']);
});

test('answers for others still arrive, and their transactions and snapshots go on', async () => {
  const db = bank();
  const { db: neighbour } = openOn(server, { defaults: { log: [] } });
  const snapshot = db.snapshot();
  const push = () => db.data.log.push(0);
  push();
  for (let round = 0; round < 4; round++) {
    const commits = [1, 2, 3].map((n) => neighbour.transaction(async () => neighbour.append(neighbour.data.log, n)));
    await null;
    if (round === 0) fromFullStack(push);
    stopAfter(1 + round, () => {
      for (;;) push();
    });
    await Promise.all(commits);
  }
  expect(connect(neighbour).data.log).toHaveLength(12);
  expect(snapshot.export().log).toEqual([]);
  snapshot.close();
});

test.each([false, true])('a lock that is held across an await outlasts an interruption, shared: %s', async (shared) => {
  const db = bank();
  const other = connect(db);
  const push = () => db.transaction(() => db.data.log.push(1));
  const work = async () => {
    await null;
    push();
    fromFullStack(push);
    stopAfter(5, () => db.lock(() => Array.from({ length: 1e6 }, push)));
    db.data.after = 1;
    expectCode(() => other.data.log.push(2), 'DEEP_LOCKED');
    if (shared) other.lock(() => {}, { shared });
  };
  await db.lock(work, { shared });
  other.data.log.push(2);
  expect(connect(db).data.after).toBe(1);
  await expectNothingOpen();
});

test('a transaction that swallows the overflow of a write, or of a read after an append, is never stored in part', () => {
  const { db, d } = openOn(server, { defaults: { log: [] } });
  const { log } = d;
  const swallow = (work) => {
    try {
      fromFullStack(work);
    } catch {}
  };
  const push = () => log.push('part');
  expectCode(() => db.transaction(() => push() + swallow(push)), 'DEEP_INTERRUPTED');
  expect(connect(db).data.log).toEqual([]);
  for (const read of [() => log.length, () => swallow(() => log.length)]) {
    db.beginWork();
    db.append(log, 1, 2);
    read();
    try {
      db.commit();
    } catch (error) {
      expect(error.code).toBe('DEEP_INTERRUPTED');
    }
  }
  expect(['1,2', '1,2,1,2']).toContain(connect(db).data.log.join());
});

// A call can be cut short anywhere: by a stack overflow, which strikes the clean-up too, or by a stopped script.
import { describe, expect, test } from 'vitest';
import { connect, expectCode, reopen, scratchDatabase } from '../support/database.js';
import { useThresholds } from '../support/thresholds.js';
import { expectSound, fromFullStack, stopAfter, WAYS, withAccounts } from './support/interrupting.js';

function bank(options = {}) {
  useThresholds({
    engine: { smallItems: 4, nodeEntries: 4, tableLeafEntries: 4, arrivalsPerPass: 3 },
    storage: { tailEntries: 60, foldEntries: 40 },
  });
  const db = scratchDatabase({ sync: 'never', lockTimeout: 2000, ...options });
  return withAccounts(db);
}

describe.each(['native', 'lockfile'])('with %s locking', (kind) => {
  const options = { locking: kind === 'native' ? 'auto' : kind, maxTransactions: 255 };

  test.each(Object.keys(WAYS))('the stack overflows at each depth of %s', (way) => {
    const db = bank(options);
    const other = connect(db);
    const acknowledged = [];
    let next = 0;
    // Compiling a function takes far more stack than running it.
    for (; next < 60; next++) WAYS[way](db, next);
    for (let round = 0; round < 2; round++) {
      const failures = fromFullStack(() => {
        while (db.inTransaction) db.rollback();
        const number = next++;
        WAYS[way](db, number);
        acknowledged[acknowledged.length] = number;
      });
      expect(failures).toBeGreaterThan(20);
      expectSound(db, other, acknowledged);
    }
  });

  test.each(Object.keys(WAYS))('a script is stopped in a loop of %s', (way) => {
    const db = bank(options);
    const other = connect(db);
    const acknowledged = [];
    let next = 0;
    for (let round = 0; round < 12; round++) {
      stopAfter(1 + (round % 4), () => {
        for (;;) {
          const number = next++;
          WAYS[way](db, number);
          acknowledged.push(number);
        }
      });
      expectSound(db, other, acknowledged);
    }
  });
});

test.each([
  ['alone', (_, write) => write()],
  ['in a transaction each', (db, write) => db.transaction(write)],
])('a walk round a cycle overflows, with its writes %s', (_, run) => {
  const db = scratchDatabase({ sync: 'never' });
  db.data.a = { n: 0 };
  db.data.a.next = db.data.a;
  const go = (node) => {
    run(db, () => node.n++);
    go(node.next);
  };
  expect(() => go(db.data.a)).toThrow();
  db.data.after = 1;
  db.flush();
  expect(connect(db).data.after).toBe(1);
});

test('transactions that nest until the stack overflows store nothing', () => {
  const db = scratchDatabase({ defaults: { n: 0 } });
  const go = () =>
    db.transaction(() => {
      db.data.n++;
      go();
    });
  expect(go).toThrow();
  db.data.after = 1;
  expect(reopen(db).export()).toEqual({ n: 0, after: 1 });
});

test('a transaction that swallows the overflow of a write is refused, not stored in part', async () => {
  const db = bank();
  const before = db.export();
  const push = () => db.data.log.push('part');
  const work = () => {
    push();
    try {
      fromFullStack(push);
    } catch {}
  };
  expectCode(() => db.transaction(work), 'DEEP_INTERRUPTED');
  await expect(db.transaction(async () => work())).rejects.toMatchObject({ code: 'DEEP_INTERRUPTED' });
  db.beginWork();
  work();
  expectCode(() => db.commit(), 'DEEP_INTERRUPTED');
  expect(db.inTransaction).toBe(false);
  expect(reopen(db).export()).toEqual(before);
});

test("an overflow in the program's own code is an error like any other", () => {
  const db = scratchDatabase();
  const recurse = () => recurse() + 1;
  db.transaction(() => {
    db.data.kept = 1;
    const inner = () => {
      db.data.dropped = 1;
      recurse();
    };
    expect(() => db.transaction(inner)).toThrow(RangeError);
  });
  expect(reopen(db).export()).toEqual({ kept: 1 });
});

test.each([
  ['a transaction', (db, work) => db.transaction(work)],
  ['an async transaction', (db, work) => db.transaction(async () => work())],
])('a script that is stopped inside %s leaves it rolled back', async (_, run) => {
  const db = scratchDatabase({ lockTimeout: 500 });
  stopAfter(50, () =>
    run(db, () => {
      db.data.dropped = 1;
      for (;;);
    }),
  );
  db.data.after = 1;
  expect(connect(db).export()).toEqual({ after: 1 });
});

test('the lock of a stopped script is free once its callback has ended', async () => {
  const db = scratchDatabase({ lockTimeout: 500 });
  stopAfter(50, () =>
    db.transaction(() => {
      for (;;) db.data.dropped = 1;
    }),
  );
  await null;
  connect(db).data.other = 1;
  expect(reopen(db).export()).toEqual({ other: 1 });
});

test('a lock that is held across an await outlasts an interruption', async () => {
  const db = bank({ lockTimeout: 50 });
  const other = connect(db);
  await db.lock(async () => {
    await null;
    const push = () => db.data.log.push(1);
    push();
    fromFullStack(push);
    db.data.after = 1;
    expectCode(() => other.data.log.push(2), 'DEEP_LOCKED');
  });
  other.data.log.push(2);
});

describe('an async function that was compiled to a generator', async () => {
  const { transform } = await import('esbuild');
  const source = `(db, pause) => db.transaction(async () => {
    db.data.from -= 10;
    await pause();
    db.data.to += 10;
  })`;
  const { code } = await transform(`var move = ${source}`, { target: 'es2016' });
  const move = new Function(`${code}; return move`)();

  test.each([
    ['a promise', () => Promise.resolve()],
    ['a timer', () => new Promise((resolve) => setTimeout(resolve, 1))],
  ])('stores neither half, around %s', async (_, pause) => {
    const db = scratchDatabase({ defaults: { from: 10, to: 0 } });
    expect(() => move(db, pause)).toThrow(/returned a promise/);
    db.data.meanwhile = 1;
    await pause();
    await pause();
    expect(reopen(db).export()).toEqual({ from: 10, to: 0, meanwhile: 1 });
  });
});

test('what a synchronous transaction schedules runs outside it', async () => {
  const db = scratchDatabase();
  const [later] = db.transaction(() => [Promise.resolve().then(() => db.import({ later: 1 }))]);
  await later;
  expect(connect(db).export()).toEqual({ later: 1 });
});

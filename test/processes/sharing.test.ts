import { describe, expect, test } from 'vitest';
import { kinds, stopAll } from './actor.js';
import { connected, contents, fileWith, mainKinds, several } from './support.js';

/** Overwrites enough to have every unpinned segment reused, and compacts. */
function churn({ db, d }) {
  for (let round = 0; round < 3; round++) {
    for (let i = 0; i < 12; i++) d.filler = String(i).repeat(200_000);
    db.optimize();
  }
}

describe.each(mainKinds)('with $name', (kind) => {
  test('a held handle shows what another process has committed, also after an optimize', async () => {
    const [reader, writer] = await several(2, fileWith({ user: { visits: 0 } }), kind);
    await reader.run((own) => void (own.user = own.d.user));
    for (let visits = 1; visits <= 50; visits++) {
      await writer.run(({ d }, visits) => void (d.user.visits = visits), visits);
      if (visits === 25) await writer.run(churn);
      expect(await reader.run(({ user }) => user.visits)).toBe(visits);
    }
  });

  test('removed objects and open snapshots stay usable while another process optimizes', async () => {
    const job = { name: 'mail', to: ['ada', { cc: 'bob' }] };
    const records = Array.from({ length: 500 }, (_, n) => ({ n }));
    const path = fileWith({ queue: [job], records });
    const [holder, reader, optimizer] = await several(3, path, kind);
    await holder.run((own) => void (own.job = own.d.queue.shift()));
    await reader.run((own) => void (own.snapshot = own.db.snapshot()));
    await optimizer.run(({ d }) => void delete d.records);
    await optimizer.run(churn);

    expect(await reader.run(({ snapshot }) => snapshot.export().records)).toEqual(records);
    await holder.run(({ d, job }) => {
      job.to[1].seen = true;
      d.done = job;
    });
    expect(contents(path).done).toEqual({ name: 'mail', to: ['ada', { cc: 'bob', seen: true }] });
  });

  test('an object that a dead process had removed is reclaimed, and handles to it go stale', async () => {
    const path = fileWith({ doomed: { text: 'old' } });
    const [remover, other] = await several(2, path, kind);
    await other.run((own) => void (own.doomed = own.d.doomed));
    await remover.run((own) => {
      own.doomed = own.d.doomed;
      delete own.d.doomed;
    });
    await remover.kill();
    const optimizer = await connected(path, kind);
    await optimizer.run(({ db, d }) => {
      db.optimize();
      d.fresh = Array.from({ length: 20 }, () => ({ text: 'new' }));
    });
    await expect(other.run(({ doomed }) => doomed.text)).rejects.toMatchObject({ code: 'DEEP_STALE' });
  });

  test('slots are counted across processes and threads, and come back from the dead', async () => {
    const path = fileWith({});
    const options = { maxTransactions: 2 };
    const [[child, late], thread] = await Promise.all([
      several(2, path, kind, options),
      connected(path, kind, { ...options, thread: true }),
    ]);
    const begin = ({ db }) => db.beginWork();
    const inUse = ({ db }) => db.stats().transactions.open;
    await child.run(begin);
    await thread.run(begin);
    await expect(late.run(begin)).rejects.toMatchObject({ code: 'DEEP_LIMIT' });
    expect(await late.run(inUse)).toBe(2);
    await thread.kill();
    expect(await late.run(inUse)).toBe(1);
    await child.kill();
    await late.run((own) => void (own.snapshot = own.db.snapshot()));
    await late.run(begin);
    expect(await late.run(inUse)).toBe(2);
  });

  test('a writer that never pauses does not starve the others', async () => {
    const path = fileWith({ hogged: 0, others: 0 });
    const [hog, ...others] = await several(3, path, kind, { sync: 'never' });
    const hogging = hog.run(({ db, d, say, sleep, stopped }) => {
      say('busy');
      for (let done = false; !done; ) {
        done = db.transaction(() => {
          d.hogged++;
          sleep(20);
          return stopped();
        });
      }
    });
    await hog.hears();
    const [blocking, promised] = others;
    await Promise.all([
      blocking.run(({ db, d, sleep }) => {
        for (let i = 0; i < 10; i++, sleep(10)) db.increment(d, 'others');
      }),
      promised.run(async ({ db, d }) => {
        for (let i = 0; i < 10; i++) await db.transaction(async () => void d.others++);
      }),
    ]);
    stopAll(path);
    await hogging;
    const { hogged, others: served } = contents(path);
    expect(served).toBe(20);
    expect(hogged).toBeLessThan(20 * 10);
  });

  test('an async transaction waits for the lock with its event loop running', async () => {
    const path = fileWith({ order: [] });
    const [holder, waiter] = await several(2, path, kind);
    holder.run(({ db, d, say, sleep, stopped }) =>
      db.lock(() => {
        say('holding');
        while (!stopped()) sleep(2);
        d.order.push('holder');
      }),
    );
    await holder.hears();
    await waiter.run(({ db, d, fs, path }) => {
      // Only this timer can free the lock.
      setTimeout(() => fs.writeFileSync(`${path}.stop`, ''), 50);
      return db.transaction(async () => void d.order.push('waiter'));
    });
    expect(contents(path).order).toEqual(['holder', 'waiter']);
  });

  test('a second connection in the thread that holds the lock is refused without a wait', async () => {
    const actor = await connected(fileWith({}), kind, { lockTimeout: 1e9 });
    const writeTwice = ({ db, open, path, options }) => {
      const second = open(path, options);
      db.transaction(() => void (second.data.n = 1));
    };
    await expect(actor.run(writeTwice)).rejects.toThrow(/DEEP_LOCKED.*in this thread/);
  });
});

test('connections with different kinds of lock write one after the other, never together', async () => {
  const path = fileWith({ n: 0 });
  const [first, second] = await Promise.all([connected(path, kinds[0]), connected(path, kinds[2])]);
  const count = ({ db, d }) => db.increment(d, 'n');
  await first.run(count);
  await expect(second.run(count)).rejects.toThrow(/DEEP_LOCKED.*same locking option/);
  expect(await second.run(({ d }) => d.n)).toBe(1);
  await first.run(({ db }) => db.close());
  expect(await second.run(count)).toBe(2);
});

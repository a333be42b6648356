import { describe, expect, test } from 'vitest';
import { long } from '../support/scratch.js';
import { isUnderWine, stopAll } from './actor.js';
import { connected, contents, fileWith, mainKinds, report, several, sum } from './support.js';

const ACCOUNTS = 40;
const OPENING = 100;
const COUNT = isUnderWine ? 25 : long ? 200 : 75;

/** Returns what it has added to each account. */
async function moveMoney({ db, d, seeded }, { id, transfers, accounts }) {
  const random = seeded(id);
  const moved = Array(accounts).fill(0);
  for (let n = 0; n < transfers; n++) {
    const [from, to, wanted] = [random.below(accounts), random.below(accounts), random.below(60)];
    const transfer = () => {
      const amount = Math.min(wanted, d.accounts[from].balance);
      d.accounts[from].balance -= amount;
      // A new record each time makes garbage, and so work for the cleaner.
      d.accounts[to] = { balance: d.accounts[to].balance + amount, note: '.'.repeat(wanted * 100) };
      return amount;
    };
    const optimistically = () => {
      for (;;) {
        db.beginWork();
        const amount = transfer();
        try {
          db.commit();
          return amount;
        } catch (error) {
          if (error.code !== 'DEEP_CONFLICT') throw error;
        }
      }
    };
    const amount = await [() => db.transaction(transfer), () => db.transaction(async () => transfer()), optimistically][
      (id + n) % 3
    ]();
    moved[from] -= amount;
    moved[to] += amount;
  }
  return moved;
}

/** Does one job until told to stop, and returns the total that it saw each time. */
async function audit({ db, d, open, fs, path, sleep, stopped }, job) {
  const total = ({ accounts }) => Object.values(accounts).reduce((all, { balance }) => all + balance, 0);
  const closing = (view, look) => {
    const seen = look(view);
    view.close();
    return seen;
  };
  const jobs = {
    read(round) {
      if (round % 2) return total(db.export());
      return closing(db.snapshot(), (snapshot) => {
        sleep(20);
        return total(snapshot.data);
      });
    },
    async backup(round) {
      fs.rmSync(`${path}.copy`, { force: true });
      await (round % 2 ? db : db.promises).backup(`${path}.copy`);
      return closing(open(`${path}.copy`), (copy) => (copy.verify().ok ? total(copy.data) : copy.verify().problems));
    },
    async optimize(round) {
      await (round % 2 ? db : db.promises).optimize();
      const { ok, problems } = db.verify();
      return ok ? db.lock(() => total(d), { shared: true }) : problems;
    },
  };
  const totals = [];
  do {
    totals.push(await jobs[job](totals.length));
    sleep(10);
  } while (!stopped());
  return totals;
}

describe.each(mainKinds)('with $name', (kind) => {
  test('eight processes move money while others read, back up and optimize', { timeout: 900_000 }, async () => {
    const opening = Array.from({ length: ACCOUNTS }, (_, n) => [n, { balance: OPENING }]);
    const path = fileWith({ accounts: Object.fromEntries(opening) });
    const transfers = long ? 1000 : isUnderWine ? 12 : 18;
    const [movers, reader, copier, optimizer] = await Promise.all([
      several(8, path, kind),
      connected(path, kind, { readOnly: true }),
      connected(path, kind),
      connected(path, kind),
    ]);
    const audits = [reader.run(audit, 'read'), copier.run(audit, 'backup'), optimizer.run(audit, 'optimize')];
    const moved = await Promise.all(
      movers.map((mover, id) => mover.run(moveMoney, { id, transfers, accounts: ACCOUNTS })),
    );
    stopAll(path);

    const [reads, backups, optimizes] = await Promise.all(audits);
    expect(new Set([...reads, ...backups, ...optimizes])).toEqual(new Set([ACCOUNTS * OPENING]));
    const balances = Object.values(contents(path).accounts).map(({ balance }) => balance);
    expect(balances).toEqual(opening.map(([n]) => OPENING + sum(moved.map((byOne) => byOne[n]))));
    expect(Math.min(...balances)).toBeGreaterThanOrEqual(0);
    const counts = { reads: reads.length, backups: backups.length, optimizes: optimizes.length };
    report('bank', kind, { transfers: 8 * transfers, ...counts });
  });

  test(`eight processes that each count to ${COUNT} reach ${8 * COUNT}`, async () => {
    const path = fileWith({ n: 0, increments: 0 });
    const count = ({ db, d }, times) => {
      for (let i = 0; i < times; i++) db.transaction(() => d.n++);
      return Array.from({ length: 25 }, () => db.increment(d, 'increments'));
    };
    const numbers = await Promise.all((await several(8, path, kind)).map((counter) => counter.run(count, COUNT)));
    expect(contents(path)).toEqual({ n: 8 * COUNT, increments: 200 });
    expect(new Set(numbers.flat()).size).toBe(200);
  });

  test('async transactions on one key, many at once in each process, all finish', async () => {
    const path = fileWith({ n: 0 });
    const count = ({ db, d }) => {
      const addOne = async () => {
        const seen = d.n;
        await new Promise(setImmediate);
        d.n = seen + 1;
        return seen;
      };
      return Promise.all(Array.from({ length: 20 }, () => db.transaction(addOne)));
    };
    const seen = await Promise.all((await several(3, path, kind)).map((counter) => counter.run(count)));
    expect(seen.flat().sort((a, b) => a - b)).toEqual([...Array(60).keys()]);
    expect(contents(path).n).toBe(60);
  });
});

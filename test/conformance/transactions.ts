import { setImmediate as turn } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { expectCode } from '../support/database.js';

const failure = new Error('on purpose');
const fail = () => {
  throw failure;
};

/** Lets a test decide when a paused transaction goes on. */
function gate() {
  let open: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

export function transactionCases({ subject }) {
  test('a throw rolls back, and held objects show their old values', () => {
    const { db, d } = subject({ o: { n: 1 } });
    const held = d.o;
    let made: { n: number };
    const work = () => {
      held.n = 2;
      d.o = { n: 3 };
      made = d.o;
      fail();
    };
    expect(() => db.transaction(work)).toThrow(failure);
    d.next = { n: 4 };
    expect([held.n, d.o === held, db.inTransaction, d.next.n]).toEqual([1, true, false, 4]);
    expectCode(() => made.n, 'DEEP_STALE');
    expectCode(() => (d.again = made), 'DEEP_STALE');
    expect(inspect(made)).toContain('DEEP_STALE');
  });

  test('objects made in a transaction keep their identity after it', async () => {
    const { db, d } = subject();
    const make = (key) => {
      d[key] = { list: [] };
      return d[key].list;
    };
    const lists = [db.transaction(() => make('a')), await db.transaction(async () => make('b'))];
    db.beginWork();
    lists.push(make('c'));
    db.commit();
    for (const list of lists) list.push(1);
    expect(['a', 'b', 'c'].map((key, at) => d[key].list === lists[at] && d[key].list[0])).toEqual([1, 1, 1]);
  });

  test('an object made and removed in one transaction stays usable after it', async () => {
    const { db, d } = subject({ q: [] });
    const passThrough = () => d.q.push({ list: [1] }) && d.q.pop();
    const held = [db.transaction(passThrough), await db.transaction(async () => passThrough())];
    db.beginWork();
    held.push(passThrough());
    db.commit();
    d.q.push(...held);
    expect(d.q).toEqual(Array(3).fill({ list: [1] }));
  });

  test('inner transactions are savepoints', () => {
    const { db, d, reopened } = subject({ log: [] });
    db.beginWork();
    d.log.push(1);
    db.transaction(() => {
      d.log.push(2);
      expect(() => db.transaction(() => fail(d.log.push('no')))).toThrow(failure);
      db.beginWork();
      d.log.push('no');
      db.rollback();
    });
    db.beginWork();
    d.log.push(3);
    db.commit();
    expect(db.inTransaction).toBe(true);
    expect(reopened().log).toEqual([1, 2, 3]);
  });

  test('unbalanced calls are errors that leave nothing open', () => {
    const { db, d } = subject();
    expectCode(() => db.commit(), 'DEEP_NO_TRANSACTION');
    expectCode(() => db.rollback(), 'DEEP_NO_TRANSACTION');
    expectCode(() => db.transaction(() => db.commit((d.a = 1))), 'DEEP_NO_TRANSACTION');
    expect(() => db.transaction(() => db.beginWork((d.b = 1)))).toThrow(/beginWork/);
    expect(() => db.transaction(() => Promise.resolve((d.c = 1)))).toThrow(/Mark it async/);
    expect([db.inTransaction, db.export()]).toEqual([false, {}]);
  });

  test('code beside an async transaction stays outside it', async () => {
    const { db, d } = subject({ o: { n: 1 } });
    const [started, resume] = [gate(), gate()];
    const running = db.transaction(async () => {
      d.o.n = 2;
      started.open();
      await resume.opened;
      expect([d.o.n, db.inTransaction, d.beside]).toEqual([2, true, undefined]);
      fail();
    });
    await started.opened;
    expect([d.o.n, db.inTransaction]).toEqual([1, false]);
    d.beside = true;
    resume.open();
    await expect(running).rejects.toBe(failure);
    expect(d).toEqual({ o: { n: 1 }, beside: true });
  });

  test('async transactions on different keys each run once', async () => {
    const { db, d } = subject({ h: {} });
    let runs = 0;
    const write = (key) =>
      db.transaction(async () => {
        runs++;
        await turn();
        d.h[key] = { key };
        return d.h[key];
      });
    const made = await Promise.all(['a', 'b', 'c'].map(write));
    expect([runs, made.map((o) => d.h[o.key] === o)]).toEqual([3, [true, true, true]]);
  });

  test('async transactions on one key all finish, and none is lost', async () => {
    const { db, d } = subject({ n: 0 });
    const add = async () => {
      const { n } = d;
      await turn();
      d.n = n + 1;
    };
    await Promise.all(Array.from({ length: 12 }, () => db.transaction(add)));
    expect(d.n).toBe(12);
  });

  test('with no retries a conflict is thrown', async () => {
    const { db, d } = subject({ n: 0 });
    const [read, resume] = [gate(), gate()];
    const work = async () => {
      const { n } = d;
      read.open();
      await resume.opened;
      d.copy = n;
    };
    const running = db.transaction(work, { retries: 0 });
    await read.opened;
    d.n = 1;
    resume.open();
    await expect(running).rejects.toMatchObject({ code: 'DEEP_CONFLICT' });
    expect(d).toEqual({ n: 1 });
  });

  test('nested async transactions take turns as savepoints', async () => {
    const { db, d } = subject({ log: [] });
    const step = (name, end = () => {}) =>
      db.transaction(async () => {
        d.log.push(name);
        await turn();
        db.transaction(() => d.log.push(name));
        end();
      });
    await db.transaction(async () => {
      await Promise.allSettled([step('a'), step('no', fail), step('b')]);
      step('not awaited');
    });
    expect(d.log).toEqual(['a', 'a', 'b', 'b', 'not awaited', 'not awaited']);
    db.beginWork();
    await step('no');
    db.rollback();
    expect(d.log).toHaveLength(6);
  });

  test('an async transaction is refused inside a synchronous one', async () => {
    const { db } = subject();
    const [inner] = db.transaction(() => [db.transaction(async () => {})]);
    await expect(inner).rejects.toThrow(TypeError);
  });

  test('lock is re-entrant and rolls nothing back', () => {
    const { db, d } = subject();
    expect(db.lock(() => db.lock(() => db.transaction(() => (d.a = 1))))).toBe(1);
    expect(() => db.lock(() => fail((d.b = 2)))).toThrow(failure);
    expect(db.lock(() => ({ ...d }), { shared: true })).toEqual({ a: 1, b: 2 });
  });

  test('after close, every use throws and closing again does not', async () => {
    const { db, d } = subject({ a: [], m: new Map() });
    const { a, m } = d;
    const running = db.transaction(async () => turn());
    db.beginWork();
    db.close();
    db[Symbol.dispose]();
    const uses = [
      () => d.a,
      () => a.push(1),
      () => m.size,
      () => db.data,
      () => db.commit(),
      () => db.transaction(fail),
    ];
    for (const use of [...uses, () => db.export(a), () => db.stats(), () => db.flush()]) expectCode(use, 'DEEP_CLOSED');
    await expect(running).rejects.toMatchObject({ code: 'DEEP_CLOSED' });
  });
}

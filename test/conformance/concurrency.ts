import { setTimeout as delay, setImmediate as tick } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { connect, expectCode, openForTest, reopen, targetOf } from '../support/database.js';
import { seeded } from '../support/random.js';
import { withoutSelfCheck } from '../support/self-check.js';
import { useThresholds } from '../support/thresholds.js';

const range = (count: number) => Array.from({ length: count }, (_, n) => n);

/** A promise with its `resolve`. Reactions that are attached outside a transaction run outside it. */
function signal() {
  let give = (_?) => {};
  const promise = new Promise((resolve) => {
    give = resolve;
  });
  return Object.assign(promise, { give });
}

/** Runs `inside` in an async transaction. During its first `pause`, `outside` runs beside it. */
async function beside(db, outside, inside, options = {}) {
  const asked = signal();
  const done = asked.then(() => void outside());
  let runs = 0;
  await db.transaction(async () => {
    runs++;
    await inside(() => {
      asked.give();
      return done;
    });
  }, options);
  return runs;
}

/** Optimistic transactions among other writers. `factory` gives the `target` and `options` of a new database. */
export function concurrency(name: string, factory, manyRows: number) {
  const start = (defaults, more = {}) => {
    const { target, options } = factory();
    const db = openForTest(target, { ...options, defaults, ...more });
    return { db, d: db.data };
  };
  const second = (db) => (targetOf(db) === ':memory:' ? db : connect(db));

  describe(`append ${name}`, () => {
    test('adds what push would, outside and inside each kind of transaction', async () => {
      const { db, d } = start({ log: [0], shared: { n: 1 } });
      expect(db.append(d.log, 1, { two: [2] })).toBeUndefined();
      const { version } = db;
      db.append(d.log);
      expect(db.version).toBe(version);
      db.transaction(() => db.append(d.log, undefined, d.shared));
      db.beginWork();
      db.append(d.log, 'x'.repeat(5000));
      db.commit();
      await db.transaction(async () => db.append(d.log, new Date(5)));
      expect(() => db.append(d.log, 7, () => {})).toThrow('log[8]');
      const after = reopen(db).data;
      expect(after.log).toEqual([0, 1, { two: [2] }, undefined, { n: 1 }, 'x'.repeat(5000), new Date(5)]);
      expect(after.log[4]).toBe(after.shared);
    });

    test('takes only a writable stored array with room', () => {
      const { db, d } = start({ log: [], set: new Set() });
      for (const wrong of [[], d, d.set, undefined]) expect(() => db.append(wrong, 1)).toThrow(TypeError);
      const snapshot = db.snapshot();
      expectCode(() => db.append(snapshot.data.log, 1), 'DEEP_READ_ONLY');
      snapshot.close();
      d.log.length = 2 ** 32 - 2;
      expect(() => db.append(d.log, 1, 2)).toThrow(RangeError);
      db.append(d.log, 1);
      expect(reopen(db).data.log[2 ** 32 - 2]).toBe(1);
    });

    test('conflicts with no push, append or shift, and comes after them', async () => {
      const { db, d } = start({ log: ['first'] });
      const other = second(db);
      const outside = () => {
        other.data.log.unshift('a', 'b', 'c');
        other.data.log.shift();
        other.data.log.push('pushed');
        other.append(other.data.log, 'appended');
      };
      const runs = await beside(db, outside, async (pause) => {
        db.append(d.log, { n: 1 });
        await pause();
        db.append(d.log, 2, 3);
      });
      expect(runs).toBe(1);
      expect(reopen(db).data.log).toEqual(['b', 'c', 'first', 'pushed', 'appended', { n: 1 }, 2, 3]);
    });

    test('many transactions at once each run once', async () => {
      const { db } = start({ log: [] });
      const connections = [db, second(db)];
      let runs = 0;
      const add = (n, its = connections[n % 2]) =>
        its.transaction(async () => {
          runs++;
          its.append(its.data.log, n, -n - 1);
          await tick();
        });
      await Promise.all(range(40).map((n) => add(n)));
      expect(runs).toBe(40);
      const log = [...reopen(db).data.log];
      const firsts = log.filter((_, at) => at % 2 === 0);
      expect(log).toEqual(firsts.flatMap((n) => [n, -n - 1]));
      expect(firsts.sort((a, b) => a - b)).toEqual(range(40));
    });

    test.each([
      ['an earlier element', 1, (log) => log[0].n++, [{ n: 1 }, { n: 9 }, { n: 5 }]],
      ['the last element', 2, (log) => log.at(-1).n++, [{ n: 0 }, { n: 9 }, { n: 6 }]],
      ['the position that it seemed to get', 2, (log) => log[1].n++, [{ n: 0 }, { n: 10 }, { n: 5 }]],
    ])('a later change of %s is as if all had run after the other writer', async (_, wanted, change, log) => {
      const { db, d } = start({ log: [{ n: 0 }] });
      const runs = await beside(
        db,
        () => d.log.push({ n: 9 }),
        async (pause) => {
          db.append(d.log, { n: 5 });
          change(d.log);
          await pause();
        },
      );
      expect([runs, reopen(db).export()]).toEqual([wanted, { log }]);
    });

    test('mixes with other changes and savepoints as push does on a plain array', () => {
      useThresholds({ engine: { statementRows: 3, smallItems: 4, nodeEntries: 4, tableLeafEntries: 4 } });
      const { db, d } = start({ log: [] });
      const random = seeded(3);
      const steps = [
        (_, add, n) => add(n),
        (_, add, n) => add({ n }, [n]),
        (log) => log.shift(),
        (log) => log.pop(),
        (log, _, n) => log.unshift(n),
        (log, _, n) => Reflect.set(log, n % 7, n),
        (log, _, n) => delete log[n % 5],
        (log) => Reflect.set(log, 'length', 0),
      ];
      let plain = [];
      for (let round = 0; round < 40; round++) {
        db.beginWork();
        for (let step = random.below(6); step >= 0; step--) {
          const [act, n, before] = [steps[Math.max(0, random.below(11) - 3)], random.below(100), plain.slice()];
          db.beginWork();
          act(plain, (...items) => plain.push(...items), n);
          act(d.log, (...items) => db.append(d.log, ...items), n);
          if (random() < 0.3) expect(d.log[n % 9]).toEqual(plain[n % 9]);
          if (random() < 0.2) plain = before;
          if (plain === before) db.rollback();
          else db.commit();
        }
        db.commit();
        expect(db.export(d.log)).toStrictEqual(plain);
      }
      expect(reopen(db).export().log).toStrictEqual(plain);
    });

    test('the array from create-if-missing follows, and makes no conflict', async () => {
      const { db, d } = start({});
      const log = (d.made ??= []);
      db.append(log, 1, 2);
      expect([log.length, ...log]).toEqual([2, 1, 2]);
      const runs = await beside(
        db,
        () => d.made.push(3),
        async (pause) => {
          db.append(log, 4);
          await pause();
        },
      );
      expect([runs, reopen(db).data.made]).toEqual([1, [1, 2, 3, 4]]);
    });

    test('reaches watchers and indexes', async () => {
      const { db, d } = start({ posts: { a: { tags: ['x'] } }, log: [] });
      db.createIndex('tags', d.posts, 'tags', { multi: true });
      const heard = signal();
      db.watch(d.log, heard.give);
      await beside(
        db,
        () => db.append(d.posts.a.tags, 'y'),
        async (pause) => {
          db.append(d.posts.a.tags, 'z');
          db.append(d.log, 1);
          await pause();
        },
      );
      await heard;
      const after = reopen(db);
      for (const tag of 'xyz') expect(after.join({ tags: tag })).toEqual([{ tags: ['x', 'y', 'z'] }]);
    });
  });

  describe(`a conflict ${name}`, () => {
    const data = () => ({ log: [1, 2], users: { ada: { age: 1, tags: [{ n: 1 }] } }, map: new Map([[5, 1]]) });

    test.each([
      ['`log`', (d) => d.log.push(1), (d) => d.log.push(2)],
      ['`log[1]`', (d) => d.log[1], (d) => d.log[1]++],
      ['`users.ada.age`', (d) => d.users.ada.age++, (d) => d.users.ada.age++],
      ['`users.ada.tags[0].n`', (d) => d.users.ada.tags[0].n, (d) => d.users.ada.tags[0].n++],
      ['`users.ada`', (d) => d.users.ada.age, (d) => delete d.users.ada],
      ['`users.bob`', (d) => 'bob' in d.users, (d) => Object.assign(d.users, { bob: 1 })],
      ['`users`', (d) => Object.keys(d.users), (d) => Object.assign(d.users, { bob: 1 })],
      ['`map[5]`', (d) => d.map.get(5), (d) => d.map.set(5, 2)],
    ])('names %s', async (path, read, change) => {
      const { db, d } = start(data());
      const inside = async (pause) => {
        read(d);
        d.wrote = true;
        await pause();
      };
      const error = await beside(db, () => change(d), inside, { retries: 0 }).catch((thrown) => thrown);
      expect(error.code).toBe('DEEP_CONFLICT');
      expect(error.message).toContain(`changed ${path},`);
      expect(error.message.includes('db.append')).toBe(path === '`log`');
    });

    test('names the index in which two records met', async () => {
      const { db, d } = start({ users: {} });
      db.createIndex('mail', d.users, 'mail', { unique: true });
      const inside = async (pause) => {
        d.users.ada = { mail: 'm' };
        await pause();
      };
      const outside = () => Object.assign(d.users, { bob: { mail: 'm' } });
      await expect(beside(db, outside, inside, { retries: 0 })).rejects.toThrow('the index "mail"');
    });

    test('is named by commit too, also for an object that was held before', () => {
      const { db, d } = start(data());
      const { ada } = d.users;
      if (db.supports('branches')) {
        const branch = db.branch();
        branch.data.log.push(3);
        db.append(branch.data.users.ada.tags, 1);
        const appending = db.branch();
        db.append(appending.data.log, 4);
        d.log.push(5);
        expect(() => branch.commit()).toThrow('changed `log`');
        appending.commit();
        expect(d.log).toEqual([1, 2, 5, 4]);
      }
      if (targetOf(db) === ':memory:') return;
      db.beginWork();
      ada.age++;
      connect(db).data.users.ada.age = 7;
      expect(() => db.commit()).toThrow('changed `users.ada.age`');
    });
  });

  describe(`a large read set ${name}`, () => {
    test('commits while an unrelated counter moves, and still notices its last read', async () => {
      withoutSelfCheck();
      const { db, d } = start({ rows: range(manyRows).map((n) => ({ a: n, b: 1 })), counter: 0 });
      const sum = async (pause) => {
        let total = 0;
        for (const row of d.rows) total += row.a + row.b;
        await pause();
        d.total = total;
      };
      expect(await beside(db, () => d.counter++, sum)).toBe(1);
      await expect(beside(db, () => d.rows[manyRows - 1].b++, sum, { retries: 0 })).rejects.toThrow(
        `rows[${manyRows - 1}].b`,
      );
      expect(reopen(db).data.total).toBe((manyRows * (manyRows + 1)) / 2);
    });

    test.each([
      ['a'.repeat(9), 'a'.repeat(9), 1],
      [`${'a'.repeat(9)}\ud800`, `${'a'.repeat(9)}\ud801`, 2],
      [new Uint8Array(9), new Int8Array(9), 2],
      [new Uint8Array(9), new Uint8Array(9).fill(1, 8), 2],
    ])('tells long values apart: %#', async (before, after, wanted) => {
      useThresholds({ engine: { notedLength: 4, listedReads: 1 } });
      const { db, d } = start({ one: before, list: [before], other: 0 });
      for (const [read, write] of [
        [() => d.one, () => Object.assign(d, { one: after })],
        [() => db.export(d.list), () => d.list.fill(after)],
      ]) {
        const runs = await beside(db, wanted === 1 ? () => d.other++ : write, async (pause) => {
          read();
          d.wrote = (d.wrote ?? 0) + 1;
          await pause();
        });
        expect(runs).toBe(wanted);
      }
    });
  });

  describe(`an object that is newer than an async transaction ${name}`, () => {
    test.each([
      ['awaited', async (d, job) => Object.assign(d, { got: (await job).n }), { got: 1 }],
      ['read', (d, job) => Object.assign(d, { got: Object.keys(job) }), { got: ['n'] }],
      ['written', (_, job) => Reflect.set(job, 'n', 2), { job: { n: 2 } }],
      ['assigned', (d, job) => Object.assign(d, { got: [job] }), { got: [{ n: 1 }] }],
      ['made a key', (d, job) => d.set.add(job).size, { set: new Set([{ n: 1 }]) }],
      [
        'read in a try',
        async (d, job) => Object.assign(d, { got: await (async () => job.n)().catch(() => 'failed') }),
        { got: 1 },
      ],
    ])('makes it run again when it is %s', async (_, use, changes) => {
      const { db, d } = start({ set: new Set() });
      let job = { n: 0 };
      const store = () => {
        d.job = { n: 1 };
        job = d.job;
      };
      const runs = await beside(db, store, async (pause) => {
        await pause();
        await use(d, job);
      });
      expect([runs, reopen(db).export()]).toEqual([2, { set: new Set(), job: { n: 1 }, ...changes }]);
    });

    test('is named when no retry is left, while one that is gone stays stale', async () => {
      const { db, d } = start({});
      let job = { n: 0 };
      const store = () => {
        d.job = { n: 1 };
        job = d.job;
      };
      const read = (pause) => pause().then(() => job.n);
      await expect(beside(db, store, read, { retries: 0 })).rejects.toThrow(/DEEP_CONFLICT.*`job`/);
      const storeAndUndo = () => {
        db.beginWork();
        store();
        db.rollback();
      };
      await expect(beside(db, storeAndUndo, read)).rejects.toMatchObject({ code: 'DEEP_STALE' });
    });
  });

  describe(`async transactions beyond the slots ${name}`, () => {
    test('wait, and start in order', async () => {
      const { db, d } = start({ done: {} });
      const started = [];
      const one = (n) =>
        db.transaction(async () => {
          started.push(n);
          await tick();
          d.done[`k${n}`] = n;
        });
      await Promise.all(range(300).map(one));
      expect(started).toEqual(range(300));
      expect(Object.keys(reopen(db).data.done)).toHaveLength(300);
    });

    test('all finish when they conflict too', async () => {
      const { db, d } = start({ n: 0 }, { maxTransactions: 3 });
      const add = () =>
        db.transaction(async () => {
          const { n } = d;
          await tick();
          d.n = n + 1;
        });
      await Promise.all(range(30).map(add));
      expect(reopen(db).data.n).toBe(30);
    });

    test('get the slot of a snapshot, give up after lockTimeout, and end with the connection', async () => {
      const { db, d } = start({ n: 0 }, { maxTransactions: 1, lockTimeout: 1000 });
      const add = () => db.transaction(async () => d.n++).catch((error) => error.code);
      const snapshot = db.snapshot();
      const waiting = [add(), add()];
      await delay(30);
      expect(d.n).toBe(0);
      snapshot.close();
      expect(await Promise.all(waiting)).toEqual([0, 1]);
      const kept = db.snapshot();
      expect(await Promise.all([add(), add()])).toEqual(['DEEP_LIMIT', 'DEEP_LIMIT']);
      const last = [add(), add(), kept.version];
      db.close();
      expect(await Promise.all(last)).toEqual(['DEEP_CLOSED', 'DEEP_CLOSED', kept.version]);
    });
  });
}

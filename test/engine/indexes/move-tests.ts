import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { type Factory, failure, fresh } from '../../support/targets.js';

function shop(factory: Factory) {
  const made = fresh(factory);
  const { db, d } = made;
  d.users = { ada: {}, bob: {} };
  d.orders = { o1: { by: 'ada' }, o2: { by: 'bob' } };
  db.createIndex('byUser', d.orders, 'by', { references: d.users, onDelete: 'cascade' });
  return { ...made, orders: () => Object.keys(made.connect().data.orders) };
}

const WAYS = {
  'a statement': (db, work) => work(db.data),
  'an exclusive transaction': (db, work) => db.transaction(() => work(db.data)),
  'an optimistic transaction': (db, work) => {
    db.beginWork();
    work(db.data);
    db.commit();
  },
};

function leadsTo(from, goal, seen = new Set()) {
  if (from === goal) return true;
  if (typeof from !== 'object' || seen.has(from)) return false;
  seen.add(from);
  return Object.values(from).some((child) => leadsTo(child, goal, seen));
}

export function moveTests(factory: Factory) {
  describe('a referenced hash that leaves its place', () => {
    test('is found beside any amount of other data', () => {
      const { d, orders } = shop(factory);
      const record = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`f${n}`, n]));
      d.records = Array.from({ length: 1000 }, () => ({ ...record }));
      d.app = { data: { users: d.users } };
      delete d.users;
      expect(orders()).toEqual(['o1', 'o2']);
      d.app.data.users = { bob: {} };
      expect(orders()).toEqual(['o2']);
    });

    describe.each(Object.entries(WAYS))('in %s', (_way, within) => {
      test.each([
        ['a Set', (users) => new Set([users])],
        ["a Map's keys", (users) => new Map([[users, 1]])],
        ['a Map, under an object', (users) => new Map([[{}, users]])],
        ['a sorted map', (users) => new SortedMap([[1, users]])],
        ['a long chain', (users) => Array.from({ length: 60 }).reduce((next) => ({ next }), users)],
      ])('is found in %s', (_name, wrap) => {
        const { db, d, orders } = shop(factory);
        const { users } = d;
        within(db, (d) => {
          d.far = wrap(users);
          delete d.users;
        });
        expect(orders()).toEqual(['o1', 'o2']);
        delete users.ada;
        expect(orders()).toEqual(['o2']);
      });

      test.each([
        ['a cycle', (d) => (d.users.ada.all = d.users)],
        ['a removed object', (d) => delete d.kept],
        ['a cleared object', (d, db) => db.clear(d.kept)],
        ['a shortened array', (d) => (d.kept.list.length = 0)],
      ])('is not kept by %s', (name, loosen) => {
        const { db, d, orders } = shop(factory);
        if (name !== 'a cycle') d.kept = { list: [d.users, d.users] };
        within(db, (d) => {
          loosen(d, db);
          delete d.users;
        });
        expect(orders()).toEqual([]);
      });

      test('is found in a new object inside a cleared one', () => {
        const { db, d, orders } = shop(factory);
        d.app = { old: {} };
        within(db, (d) => {
          db.clear(d.app);
          d.app.data = { users: d.users };
          delete d.users;
        });
        expect(orders()).toEqual(['o1', 'o2']);
      });

      test('is kept exactly when plain objects still lead to it', () => {
        for (let seed = 1; seed <= 5; seed++) {
          const random = seeded(seed);
          const { db, d, orders } = shop(factory);
          const plain = { users: {}, nodes: [{}, [], {}, [], {}] };
          d.nodes = plain.nodes;
          const sides = [plain, d].map((root) => [root, ...root.nodes, root.users]);
          const write = () => {
            const [from, to, key, kind] = [random.below(6), 1 + random.below(6), random.below(2), random.below(6)];
            for (const all of sides) {
              if (kind > 1) all[from][key] = all[to];
              else if (kind === 0 || from === 0) delete all[from][key];
              else if (all === sides[1]) db.clear(all[from]);
              else for (const own of Object.keys(all[from])) delete all[from][own];
            }
          };
          for (let step = 0; step < 20; step++) write();
          within(db, () => {
            for (let step = 0; step < 10; step++) write();
            failure(() =>
              db.transaction(() => {
                d.undone = d.users;
                throw new Error('undone');
              }),
            );
            for (const root of [plain, d]) for (const key of ['nodes', 'users']) delete root[key];
          });
          expect([seed, orders().length]).toEqual([seed, leadsTo(plain, sides[0][6]) ? 2 : 0]);
        }
      });
    });

    test('has only moved if the same import puts it back', () => {
      const { db, d, orders } = shop(factory);
      d.app = { data: {} };
      db.import({ users: null, app: { data: { users: d.users } } });
      expect(orders()).toEqual(['o1', 'o2']);
      delete d.app.data.users.ada;
      expect(orders()).toEqual(['o2']);
    });

    test('takes the first of the nearest places, and prefers objects to a shorter way through an array', () => {
      const { d, orders } = shop(factory);
      d.list = [d.users];
      d.a = { deep: {} };
      d.b = { deep: { users: d.users } };
      Object.assign(d.a.deep, { x: d.users, y: d.users });
      delete d.users;
      const { x } = d.a.deep;
      for (const [holder, key] of [
        [d, 'list'],
        [d, 'b'],
        [d.a.deep, 'y'],
      ])
        delete holder[key];
      d.a.deep.x = { bob: x.bob };
      expect(orders()).toEqual(['o2']);
    });

    test.each([
      ['beside it', (d) => (d.people = d.users)],
      ['far from it', (d) => d.app.list.push({ users: d.users })],
    ])('is not taken for removed when another commit has put it %s', (_name, keep) => {
      const { db, d, connect, orders } = shop(factory);
      d.app = { list: [] };
      db.beginWork();
      delete d.users;
      keep(connect().data);
      expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
      expect(orders()).toEqual(['o1', 'o2']);
    });

    test('makes no conflict of a commit that has nothing to do with it', () => {
      const { db, d, connect, orders } = shop(factory);
      d.stats = { visits: 0 };
      db.beginWork();
      d.users = { bob: {} };
      connect().data.stats.visits++;
      db.commit();
      expect(orders()).toEqual(['o2']);
    });
  });
}

import { deepStrictEqual } from 'node:assert';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { constraintTests } from './constraint-tests.js';
import { checkIndexes, createIndexes, randomWrite, settle, startingData } from './index-model.js';
import { moveTests } from './move-tests.js';

function people(factory: Factory, options = {}) {
  const made = fresh(factory, options);
  made.d.users = {
    ada: { age: 36, role: 'admin', address: { city: 'Oslo' } },
    bob: { age: 17, role: 'guest', address: { city: 'Oslo' } },
    cy: { age: null, role: 'admin', address: { city: 'Rome' } },
  };
  return { ...made, byCity: made.db.createIndex('byCity', made.d.users, 'address.city') };
}

function followModel(factory: Factory, seed: number, rounds: number) {
  const random = seeded(seed);
  let plain = startingData();
  let { db, reopen } = fresh(factory, { defaults: startingData() });
  createIndexes(db);
  const steps = () => {
    for (let step = random.below(10); step >= 0; step--) {
      const write = randomWrite(random);
      const next = structuredClone(plain);
      write(next);
      const allowed = settle(next, Object.keys(plain.teams));
      expect(
        failure(() => write(db.data)),
        `seed ${seed}: ${write}`,
      ).toBe(allowed ? undefined : 'DEEP_CONSTRAINT');
      if (allowed) plain = next;
    }
    if (random.below(15) === 0) {
      db.dropIndex('byCity');
      createIndexes(db);
    }
    checkIndexes(db, plain);
  };
  for (let round = 0; round < rounds; round++) {
    const before = plain;
    const way = random.below(10);
    if (way < 3) steps();
    else if (way < 5) db.transaction(steps);
    else if (way < 9) {
      db.beginWork();
      steps();
      if (way === 5) {
        db.rollback();
        plain = before;
      } else db.commit();
      checkIndexes(db, plain);
    } else {
      expect(db.verify().problems).toEqual([]);
      db = reopen(db);
    }
  }
  deepStrictEqual(db.export(), plain);
}

/** `rounds` sets the length of the model test. */
export function indexSuite(name: string, factory: Factory, rounds = 200) {
  describe(`indexes, ${name}`, () => {
    test.each([...Array(long ? 60 : 2).keys()])('agree with a full scan under random writes, seed %i', (seed) =>
      followModel(factory, seed, rounds),
    );

    test('look-ups give live records, keys and counts', () => {
      const { db, d, byCity } = people(factory);
      expect(byCity.get('Oslo')).toBe(d.users.ada);
      expect(byCity.getAll('Oslo')).toEqual([d.users.ada, d.users.bob]);
      expect([byCity.keys('Rome'), byCity.count('Oslo'), byCity.count()]).toEqual([['cy'], 2, 3]);
      for (const missing of ['Os', undefined, {}, Number.NaN]) {
        expect([byCity.get(missing), byCity.getAll(missing), byCity.count(missing)]).toEqual([undefined, [], 0]);
      }
      db.createIndex('byRole', d.users, 'role');
      expect(db.join({ byCity: 'Oslo', byRole: 'admin' })).toEqual([d.users.ada]);
      expect(db.join({ byCity: 'Lima', byRole: 'admin' })).toEqual([]);
    });

    test('ranges bound the value, and leave null out of "less than"', () => {
      const { db, d } = people(factory);
      const byAge = db.createIndex('byAge', d.users, 'age');
      const ages = (options) => Array.from(byAge.range(options), ([age]) => age);
      expect([...byAge.range({ gt: 17 })]).toEqual([[36, d.users.ada]]);
      expect([ages({}), ages({ lt: 36 }), ages({ lte: 36 })]).toEqual([[null, 17, 36], [17], [17, 36]]);
      expect([ages({ gte: 17, reverse: true, limit: 1 }), ages({ gt: 36, lt: 17 })]).toEqual([[36], []]);
      expect(Array.from(db.index('byCity').range({ prefix: 'Os' }), ([, user]) => user.age)).toEqual([36, 17]);
    });

    test('a range survives the removal of the records that it walks', () => {
      const { db, d } = fresh(factory);
      d.rows = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`r${n}`, { n }]));
      const seen = [];
      for (const [n] of db.createIndex('byN', d.rows, 'n').range()) {
        seen.push(n);
        delete d.rows[`r${n + 1}`];
      }
      expect(seen).toEqual(Array.from({ length: 50 }, (_, half) => 2 * half));
    });

    test('values keep their types, and an array is a compound value', () => {
      const { db, d } = fresh(factory);
      const values = [false, 1, 1n, new Date(1), '1', Buffer.from('1'), ['a', 1], ['a', 2]];
      const unfit = [{}, Number.NaN, /x/, [{}], undefined];
      d.rows = Object.fromEntries([...values, ...unfit].map((v, n) => [`r${n}`, { v }]));
      const index = db.createIndex('byV', d.rows, 'v');
      deepStrictEqual(
        Array.from(index.range(), ([value]) => value),
        values,
      );
      expect(values.map((value) => index.keys(value))).toEqual(values.map((_, n) => [`r${n}`]));
      d.rows.r6.v[0] = 'b';
      expect([...index.range({ prefix: ['a'] })]).toEqual([[['a', 2], d.rows.r7]]);
      expect(failure(() => (d.rows.r0.v = 'x'.repeat(2 ** 20)))).toBe('DEEP_LIMIT');
      expect(d.rows.r0.v).toBe(false);
    });

    test('an index too large to sort in memory is built from runs, in a transaction too', () => {
      useThresholds({ engine: { runBytes: 2 ** 17 } });
      const { db, d } = fresh(factory);
      const text = (n) =>
        String((n * 7) % 40)
          .padStart(2, '0')
          .repeat(3500);
      db.beginWork();
      d.rows = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [n, { n, text: text(n) }]));
      const index = db.createIndex('byText', d.rows, 'text', { unique: true });
      db.commit();
      expect(Array.from(index.range(), ([, row]) => (row.n * 7) % 40)).toEqual([...Array(40).keys()]);
      db.dropIndex('byText');
      d.rows.again = d.rows[0];
      expect(failure(() => db.createIndex('byText', d.rows, 'text', { unique: true }))).toBe('DEEP_CONSTRAINT');
    }, 30_000);

    test('paths reach into arrays, maps and keys with dots', () => {
      const { db, d } = fresh(factory);
      d.orders = { o: { items: [{ sku: 'x' }, { sku: 'y' }], meta: new Map([['a.b', 1]]) } };
      const first = db.createIndex('first', d.orders, 'items[0].sku');
      const any = db.createIndex('any', d.orders, 'items.sku', { multi: true });
      const dotted = db.createIndex('dotted', d.orders, ['meta', 'a.b']);
      d.orders.o.items.shift();
      d.orders.o.items.push({ sku: 'z' });
      d.orders.o.items[1].sku = 'w';
      d.orders.o.meta.set('a.b', 2);
      const held = (index) => Array.from(index.range(), ([value]) => value);
      expect([held(first), held(any), held(dotted)]).toEqual([['y'], ['w', 'y'], [2]]);
    });

    test('a removed record leaves the index, and comes back as it is then', () => {
      const { db, d, byCity } = people(factory);
      const { ada } = d.users;
      delete d.users.ada;
      ada.address.city = 'Lima';
      expect(byCity.count('Lima')).toBe(0);
      d.users.back = ada;
      expect(byCity.keys('Lima')).toEqual(['back']);
      db.clear(ada.address);
      expect(byCity.count('Lima')).toBe(0);
      db.clear(d.users);
      expect(byCity.count()).toBe(0);
    });

    test('create-if-missing writes are indexed', () => {
      const { db, d } = fresh(factory);
      const byTag = db.createIndex('byTag', (d.users ??= {}), 'tags', { multi: true });
      ((d.users.ada ??= {}).tags ??= []).push('new');
      expect(byTag.keys('new')).toEqual(['ada']);
    });

    test('a hash that takes the place of the indexed one inherits the index', () => {
      const { db, d } = fresh(factory);
      d.shop = { users: { a: { n: 1 } } };
      const index = db.createIndex('byN', d.shop.users, 'n', { unique: true });
      const old = d.shop.users;
      d.shop = { users: { b: { n: 1 } } };
      old.c = { n: 1 };
      expect(index.keys(1)).toEqual(['b']);
      expect(failure(() => (d.shop.users = { x: { n: 2 }, y: { n: 2 } }))).toBe('DEEP_CONSTRAINT');
      delete d.shop;
      expect([index.count(), db.indexes()[0].hash]).toEqual([0, undefined]);
      d.shop = {};
      d.shop.users = { e: { n: 1 } };
      expect(index.keys(1)).toEqual(['e']);
    });

    test('a hash that moves keeps its index', () => {
      const { db, d, byCity } = people(factory);
      d.archive = { people: d.users };
      d.users = { eve: { address: { city: 'Oslo' } } };
      d.archive.people.cy.address.city = 'Oslo';
      expect(byCity.keys('Oslo')).toEqual(['ada', 'bob', 'cy']);
      d.tenants = [{}, { a: { n: 1 } }];
      const byN = db.createIndex('byN', d.tenants[1], 'n');
      d.tenants.reverse();
      d.tenants[0].b = { n: 1 };
      expect(byN.keys(1)).toEqual(['a', 'b']);
    });

    test('the root can be indexed', () => {
      const { db, d } = fresh(factory);
      const index = db.createIndex('byN', d, 'n');
      d.a = { n: 1 };
      d.self = d;
      d.n = 1;
      expect([index.keys(1), Object.keys(d)]).toEqual([
        ['a', 'self'],
        ['a', 'self', 'n'],
      ]);
    });

    test('repeating a definition writes nothing; changing it is refused', () => {
      const { db, d, connect } = people(factory);
      const { version } = db;
      const reader = connect({ readOnly: true });
      for (const own of [db, reader]) own.createIndex('byCity', own.data.users, ['address', 'city'], { unique: false });
      expect(db.version).toBe(version);
      expect(() => db.createIndex('byCity', d.users, 'role')).toThrow(/exists with path/);
      expect(() => db.createIndex('byCity', d, 'address.city')).toThrow(/another collection/);
      expect(failure(() => reader.createIndex('other', reader.data.users, 'role'))).toBe('DEEP_READ_ONLY');
    });

    test('creating and dropping are part of a transaction', () => {
      const { db, d, byCity } = people(factory);
      db.beginWork();
      expect([db.dropIndex('byCity'), db.dropIndex('byCity')]).toEqual([true, false]);
      expect(failure(() => byCity.get('Oslo'))).toBe('DEEP_NOT_FOUND');
      db.createIndex('byRole', d.users, 'role');
      db.rollback();
      expect([byCity.count('Oslo'), failure(() => db.index('byRole'))]).toEqual([2, 'DEEP_NOT_FOUND']);
      db.beginWork();
      d.fresh = { a: { n: 1 } };
      const byN = db.createIndex('byN', d.fresh, 'n');
      db.commit();
      d.fresh.a.n = 2;
      expect(byN.keys(2)).toEqual(['a']);
      expect(db.indexes().map((info) => [info.name, info.path])).toEqual([
        ['byCity', ['address', 'city']],
        ['byN', ['n']],
      ]);
    });

    test('filters apply to paths, values and keys', () => {
      const turn = (value) => (typeof value === 'string' ? [...value].reverse().join('') : value);
      const filters = { storeKey: turn, fetchKey: turn, storeValue: turn, fetchValue: turn };
      const { d, byCity } = people(factory, { filters });
      d.users.bob.address.city = 'Lima';
      expect([byCity.keys('Rome'), byCity.get('Lima')]).toEqual([['cy'], d.users.bob]);
      expect([...byCity.range({ gte: 'Oslo', lte: 'Oslo' })]).toEqual([['Oslo', d.users.ada]]);
    });

    test('refuses bad arguments', () => {
      const { db, d, byCity } = people(factory);
      d.list = [];
      db.createIndex('ofRoot', d, 'n');
      const mistakes = [
        () => db.createIndex('', d.users, 'age'),
        () => db.createIndex('x', {}, 'age'),
        () => db.createIndex('x', d.users, 'age', { references: d.list }),
        ...['', 'a..b', 'a[x]', [], [{}], 5].map((path) => () => db.createIndex('x', d.users, path)),
        ...[
          { uniq: true },
          { unique: 1 },
          { onDelete: 'cascade' },
          { references: {} },
          { references: d, onDelete: 'x' },
        ].map((options) => () => db.createIndex('x', d.users, 'age', options)),
        () => byCity.range({ gt: {} }),
        () => db.join({}),
        () => db.join({ byCity: 'Oslo', ofRoot: 1 }),
      ];
      expect(mistakes.map(failure)).toEqual(mistakes.map(() => 'TypeError'));
    });

    constraintTests(factory);
    moveTests(factory);
  });
}

import { deepStrictEqual, notDeepStrictEqual } from 'node:assert';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { modelOrder, SortedModel } from './sorted-model.js';

const numbered = (...keys: number[]) => new SortedMap(keys.map((key) => [key, `v${key}`]));
const comparators = {
  backwards: (a, b) => modelOrder(b, a),
  caseless: (a, b) => modelOrder(a.toLowerCase(), b.toLowerCase()),
};

function followModel(factory: Factory, compare: string | undefined, rounds: number) {
  for (let seed = 0; seed < (long ? 20 : 1); seed++) {
    const random = seeded(seed);
    const model = new SortedModel(random, comparators[compare]);
    let { db, reopen } = fresh(factory, compare && { comparators });
    db.data.map = new SortedMap(null, { compare });
    const steps = () => {
      for (let step = random.below(25); step > 0; step--) model.write(db.data.map);
      model.read(db.data.map);
    };
    for (let round = 0; round < rounds; round++) {
      const before = [...model.pairs];
      const way = random.below(8);
      if (way < 2) steps();
      else if (way < 4) db.transaction(steps);
      else if (way < 7) {
        db.beginWork();
        steps();
        if (way === 4) {
          db.rollback();
          model.pairs = before;
        } else db.commit();
      } else db = reopen(db);
      model.read(db.data.map);
      if (round % 10 === 0) model.walkWhileWriting(db.data.map);
    }
    deepStrictEqual([...reopen(db).data.map], model.pairs);
  }
}

/** `rounds` sets the length of the model test. */
export function sortedSuite(name: string, factory: Factory, rounds = 150) {
  describe(`a stored SortedMap, ${name}`, () => {
    test('agrees with a sorted array under writes, rollbacks and reopens', () =>
      followModel(factory, undefined, rounds));

    test('looks like the map that it was made from', () => {
      const { db, d } = fresh(factory);
      const plain = new SortedMap([
        ['b', { n: 1 }],
        [[1, 'x'], 2],
        [new Date(5), [3]],
        [Buffer.from('z'), null],
      ]);
      d.map = plain;
      expect(d.map).toBeInstanceOf(SortedMap);
      expect(d.map).toBe(d.map);
      deepStrictEqual(d.map, plain);
      deepStrictEqual(db.export(d.map), plain);
      notDeepStrictEqual(d.map, numbered(1, 2, 3, 4));
      expect(inspect(d.map)).toBe(inspect(plain));
      expect(() => structuredClone(d.map)).toThrow();
      expect([db.size(d.map), [...db.keys(d.map)]]).toEqual([4, [...plain.keys()]]);
    });

    test('prints only the start of a large map', () => {
      const { d } = fresh(factory);
      d.map = numbered(...Array(3000).keys());
      const printed = inspect(d.map);
      expect(printed).toMatch(/99 => 'v99'.*2900 more items/s);
      expect(printed).not.toContain('v100');
    });

    test('holds live, shared values, and can be made on demand', () => {
      const { db, d, reopen } = fresh(factory);
      d.user = { visits: 0 };
      (d.map ??= new SortedMap()).set(1, d.user).set(2, d.map);
      d.map.get(1).visits++;
      const again = reopen(db).data;
      expect(again.user.visits).toBe(1);
      expect(again.map.get(2)).toBe(again.map);
    });

    test('is copied into another database', () => {
      const { d } = fresh(factory);
      const other = fresh(factory).d;
      d.map = new SortedMap([[1, { n: 1 }]]);
      other.map = d.map;
      other.map.get(1).n = 2;
      expect([d.map.get(1).n, other.map.get(1).n]).toEqual([1, 2]);
    });

    test('copies keys on the way in and out', () => {
      const { d } = fresh(factory);
      d.map = new SortedMap();
      for (const map of [d.map, new SortedMap()]) {
        const key = [new Date(1), Buffer.from('a')];
        map.set(key, 1).set(-0, 0);
        for (const leaked of [key, map.at(1)[0], [...map.keys()][1]]) {
          leaked[0].setTime(9);
          leaked[1].fill(0);
          leaked.push(1);
        }
        deepStrictEqual([...map.keys()], [0, [new Date(1), Buffer.from('a')]]);
      }
    });

    test('refuses what is not a key, and finds nothing under it', () => {
      const { d } = fresh(factory);
      d.map = numbered(1);
      const cycle = [];
      cycle.push(cycle);
      const wrong = [Number.NaN, null, undefined, true, {}, new Date(Number.NaN), [1, {}], [, 1], new Int16Array(1)];
      const large = ['é'.repeat(2 ** 19 + 1), Buffer.alloc(2 ** 20 + 1), ['x'.repeat(2 ** 20), 1], cycle];
      for (const key of [...wrong, ...large]) {
        expect(failure(() => d.map.set(key, 1))).toBe(large.includes(key) ? 'DEEP_LIMIT' : 'TypeError');
        expect([d.map.get(key), d.map.has(key), d.map.delete(key)]).toEqual([undefined, false, false]);
      }
      expect(d.map.size).toBe(1);
    });

    test('a cursor survives writes, and turns round at either end', () => {
      const { d } = fresh(factory);
      d.map = numbered(10, 20, 30);
      for (const map of [d.map, numbered(10, 20, 30)]) {
        const cursor = map.cursor();
        expect(() => cursor.set('x')).toThrow(/no entry/);
        expect(cursor.seek(15)).toEqual([20, 'v20']);
        map.delete(20);
        map.set(25, 'new');
        expect(cursor.next()).toEqual([25, 'new']);
        expect([cursor.delete(), cursor.delete()]).toEqual([true, false]);
        expect([cursor.prev(), cursor.prev(), cursor.prev()]).toEqual([[10, 'v10'], undefined, undefined]);
        expect(cursor.next()).toEqual([10, 'v10']);
        cursor.set('changed');
        expect([cursor.last(), cursor.next(), cursor.prev()]).toEqual([[30, 'v30'], undefined, [30, 'v30']]);
        expect([cursor.seek(99), cursor.prev(), cursor.first()]).toEqual([undefined, [30, 'v30'], [10, 'changed']]);
      }
    });

    test('a running range follows a rollback and another connection', async () => {
      const { db, d, connect } = fresh(factory);
      d.map = numbered(1, 3, 5, 7);
      db.beginWork();
      d.map.set(2, 'undone');
      const keys = d.map.keys();
      expect(keys.next().value).toBe(1);
      db.rollback();
      expect(keys.next().value).toBe(3);
      connect().data.map.delete(5);
      await new Promise((resolve) => setTimeout(resolve, 5));
      expect([...keys]).toEqual([7]);
    });

    test.each([
      ['an insert inside', { gte: 10, lt: 30 }, (map) => map.set(15, 0), 'DEEP_CONFLICT'],
      ['a delete inside', { gte: 10, lt: 30 }, (map) => map.delete(20), 'DEEP_CONFLICT'],
      ['an insert into an empty range', { gt: 10, lt: 20 }, (map) => map.set(15, 0), 'DEEP_CONFLICT'],
      ['an insert before', { gte: 10, lt: 30 }, (map) => map.set(5, 0), undefined],
      ['a write at the open bound', { gte: 10, lt: 30 }, (map) => map.set(30, 0), undefined],
      ['an insert past the limit', { gte: 10, limit: 2 }, (map) => map.set(25, 0), undefined],
    ])('a range read in a transaction, then %s', (_name, range, write, outcome) => {
      const { db, d, connect } = fresh(factory);
      d.map = numbered(10, 20, 30);
      db.beginWork();
      d.seen = [...d.map.range(range)].length;
      write(connect().data.map);
      expect(failure(() => db.commit())).toBe(outcome);
    });
  });
}

/** For engines that support `'comparators'`. */
export function comparatorSuite(name: string, factory: Factory) {
  describe(`named comparators, ${name}`, () => {
    test('the map agrees with a sorted array', () => followModel(factory, 'backwards', 80));

    test('storing sorts the entries, and merges keys that prove equal', () => {
      const { db, d } = fresh(factory, { comparators });
      d.map = new SortedMap(
        [
          ['b', 1],
          ['C', 2],
          ['a', 3],
          ['B', 4],
        ],
        { compare: 'caseless' },
      );
      const expected = [
        ['a', 3],
        ['b', 4],
        ['C', 2],
      ];
      expect([...d.map]).toEqual(expected);
      expect([...db.export(d.map).range()]).toEqual(expected);
      expect([d.map.get('A'), d.map.rank('c')]).toEqual([3, 2]);
      d.map.set('A', 5);
      expect(d.map.at(0)).toEqual(['a', 5]);
    });

    test('opening needs a comparator for as long as a map uses it', () => {
      const { db, d, connect } = fresh(factory, { comparators });
      d.maps = [new SortedMap([['a', 1]], { compare: 'caseless' }), new SortedMap([], { compare: 'caseless' })];
      d.maps.length = 1;
      db.optimize();
      expect(() => connect({ comparators: {} })).toThrow(/DEEP_UNSUPPORTED.*comparator.*caseless/);
      d.maps.length = 0;
      db.optimize();
      expect(connect({ comparators: {} }).data.maps).toEqual([]);
    });

    test('a connection that was opened before a comparator was needed gets a clear error, and keeps the rest', () => {
      const { d, connect } = fresh(factory, { comparators });
      const bare = connect({ comparators: {} });
      d.map = new SortedMap([['a', 1]], { compare: 'caseless' });
      d.other = 1;
      const uses = [
        () => bare.data.map.get('a'),
        () => [...bare.data.map],
        () => bare.data.map.set('b', 1),
        () => bare.export(),
        () => (bare.data.next = new SortedMap([], { compare: 'caseless' })),
      ];
      for (const use of uses) expect(use).toThrow(/comparator.*caseless/);
      expect(Object.keys(bare.data)).toEqual(['map', 'other']);
    });
  });
}

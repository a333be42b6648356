import { describe, expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { arrayIndexTests } from './array-index-tests.js';
import { manyTermsTests } from './many-terms-tests.js';
import { oracleTests } from './oracle-tests.js';
import { stringifyTests } from './stringify-tests.js';

const numbered = (count, more = (_n) => ({})) => Array.from({ length: count }, (_, n) => ({ n, ...more(n) }));
const nested = (levels, wrap, inner = {}) => Array.from({ length: levels }).reduce((filter) => wrap(filter), inner);

export function querySuite(where: string, factory: Factory, effort: number) {
  const withData = (defaults, options = {}) => fresh(factory, { defaults, ...options });

  /** Gives the positions of the values that a condition matches, which an index must not change. */
  function judge(values) {
    const rows = () => values.map((x, at) => (x === 'missing' ? { at } : { at, x }));
    const { db, d } = withData({ plain: rows(), single: rows(), multi: rows() });
    db.createIndex('single', d.single, 'x');
    db.createIndex('multi', d.multi, 'x', { multi: true });
    const positions = (list, x) => db.find(list, { x }).map(({ at }) => at);
    const matching = (x) => {
      for (const list of [d.single, d.multi])
        expect(positions(list, x).sort((a, b) => a - b)).toEqual(positions(d.plain, x));
      return positions(d.plain, x);
    };
    return { db, d, matching };
  }

  describe(`queries ${where}`, () => {
    oracleTests(factory, 4 * effort);
    arrayIndexTests(factory, effort);
    stringifyTests(factory);
    manyTermsTests(factory);

    test('records are live, and come from every kind of collection', () => {
      const pairs = () => numbered(3).map((one) => [`k${one.n}`, one]);
      const sparse = Object.assign([], { 2: { n: 1 }, 3: 5, 1000000000: { n: 1 } });
      const { db, d } = withData({
        all: [numbered(3), Object.fromEntries(pairs()), new Map(pairs()), new SortedMap(pairs()), new Set(numbered(3))],
        sparse,
        numbers: [3, 1, 'x', 2],
      });
      for (const collection of d.all) {
        db.findOne(collection, { n: 1 }).n = 9;
        expect(db.export(db.find(collection, { n: { $gt: 0 } }))).toEqual([{ n: 9 }, { n: 2 }]);
        expect([db.count(collection), db.findOne(collection, { n: 1 })]).toEqual([3, undefined]);
        expect([db.remove(collection, { n: { $lt: 3 } }), db.size(collection)]).toEqual([2, 1]);
      }
      expect(db.find(d.sparse, { n: 1 })[1]).toBe(d.sparse[1e9]);
      expect([db.count(d.sparse), db.count(d.sparse, { n: null })]).toEqual([3, 1]);
      expect(db.find(d.numbers, { $gte: 2 })).toEqual([3, 2]);
      expect(db.find(d.numbers, {}, { limit: 0 })).toEqual([]);
    });

    test('numbers and bigints match by size, and NaN only itself', () => {
      const { matching } = judge([
        1,
        1n,
        1.5,
        2n ** 53n + 1n,
        2 ** 53,
        Number.NaN,
        -0,
        Infinity,
        10n ** 400n,
        '1',
        true,
      ]);
      expect([1, 1n, 0, Number.NaN, 2n ** 53n + 1n, 2n ** 53n].map(matching)).toEqual([
        [0, 1],
        [0, 1],
        [6],
        [5],
        [3],
        [4],
      ]);
      expect(matching({ $gt: 1 })).toEqual([2, 3, 4, 7, 8]);
      expect(matching({ $lte: 1n })).toEqual([0, 1, 6]);
      expect(matching({ $gt: 2 ** 53, $lt: Infinity })).toEqual([3, 8]);
      expect([matching({ $gte: Number.NaN }), matching({ $gt: Number.NaN })]).toEqual([[5], []]);
    });

    test('null matches what is missing or undefined', () => {
      const { matching } = judge([null, undefined, 'missing', 0, [null], []]);
      expect([null, undefined, { $gte: null }].map(matching)).toEqual(Array(3).fill([0, 1, 2, 4]));
      expect(matching({ $exists: true })).toEqual([0, 3, 4, 5]);
    });

    test('a Set is a list, a Map has fields, and bytes and patterns match by their contents', () => {
      const values = [new Set(['a', 'b']), new Map([['k', 1]]), Buffer.from('ab'), new Uint16Array([1]), /a/g, 'xa'];
      const { db, d, matching } = judge([...values, 'x'.repeat(9000), new Date(Number.NaN)]);
      expect(['a', { $size: 2 }, { $all: ['b', 'a'] }, new Set(['b', 'a'])].map(matching)).toEqual(Array(4).fill([0]));
      expect([matching(new Map([['k', 1]])), matching({ k: 1 }), db.count(d.plain, { 'x.k': 1 })]).toEqual([
        [1],
        [],
        1,
      ]);
      expect([new Uint8Array([97, 98]), { $gt: Buffer.from('a') }, new Uint16Array([1])].map(matching)).toEqual([
        [2],
        [2],
        [3],
      ]);
      expect([matching(/a/g), matching({ $eq: /a/g })]).toEqual([[0, 5], [4]]);
      expect([matching('x'.repeat(9000)), matching(new Date(Number.NaN))]).toEqual([[6], [7]]);
    });

    test('a stored object in a filter matches its like, also through cycles', () => {
      const ring = (name) => {
        const one = { name, friends: [] };
        one.friends.push(one, one, one);
        return one;
      };
      const { db, d } = withData({ posts: ['ada', 'bob', 'ada'].map((name, n) => ({ n, by: ring(name) })) });
      expect(db.find(d.posts, { by: d.posts[0].by }).map(({ n }) => n)).toEqual([0, 2]);
      expect(db.count(d.posts, { [`by.${'friends.'.repeat(90)}name`]: 'bob' })).toBe(1);
      expect(failure(() => db.find(d.posts, { by: ring('ada') }))).toBe('DEEP_LIMIT');
    });

    test('a sort puts types in order, and a list by its first element in that direction', () => {
      const inOrder = [
        [],
        'missing',
        Number.NaN,
        -1,
        2n,
        3,
        'B',
        'a',
        {},
        [[1]],
        Buffer.from('a'),
        false,
        true,
        new Date(0),
        /a/,
      ];
      const { db, d } = judge(inOrder.toReversed());
      for (const list of [d.plain, d.single, d.multi])
        expect(db.find(list, {}, { sort: { x: 1 } }).map(({ at }) => at)).toEqual([...inOrder.keys()].reverse());
      d.lists = [{ x: [2, 3] }, { x: [9, 1] }];
      for (const x of [1, -1]) expect(db.findOne(d.lists, {}, { sort: { x } })).toBe(d.lists[1]);
    });

    test('values are data under $eq, and keys of the prototype are fields like any other', () => {
      const { db, d } = withData({
        users: [{ token: 'secret' }, { token: { $ne: null } }, JSON.parse('{"__proto__":1}')],
      });
      const body = JSON.parse('{"token":{"$ne":null}}');
      expect(db.find(d.users, { token: { $eq: body.token } })).toEqual([d.users[1]]);
      expect(db.find(d.users, { token: { $in: [body.token] } })).toEqual([d.users[1]]);
      expect(db.count(d.users, JSON.parse('{"__proto__":1}'))).toBe(1);
      expect(db.count(d.users, { $or: [{ constructor: { $exists: true } }, { 'token.length': 6 }] })).toBe(0);
    });

    test('a mistake is refused before anything is read or removed', () => {
      const { db, d } = withData({ list: numbered(2), empty: [] });
      const filters = [
        ...[null, 5, 'n', [], () => true, new Map(), { $where: 'true' }, { n: { $type: 1 } }, { n: () => true }],
        ...[
          { n: { $gt: 1, m: 2 } },
          { n: { $in: 1 } },
          { $or: {} },
          { $and: [1] },
          { n: { $or: [] } },
          { n: { $not: 1 } },
        ],
        ...[
          { n: { $size: -1 } },
          { n: { $exists: 'no' } },
          { n: { $regex: '(' } },
          { n: { $regex: 'a', $options: 'i' } },
        ],
        ...[
          { n: { $gt: {} } },
          { n: { $lt: undefined } },
          { n: { $elemMatch: 1 } },
          { n: Symbol() },
          { n: new URL('a:b') },
        ],
      ];
      for (const list of [d.list, d.empty])
        expect(filters.map((filter) => failure(() => db.remove(list, filter)))).toEqual(filters.map(() => 'TypeError'));
      const options = [{ sort: 'n' }, { sort: { n: 0 } }, { limt: 1 }, { limit: '1' }];
      expect(options.map((own) => failure(() => db.find(d.list, {}, own)))).toEqual(options.map(() => 'TypeError'));
      expect([() => db.remove(d.list), () => db.find([], {})].map(failure)).toEqual(['TypeError', 'TypeError']);
      expect(failure(() => db.find(d.list, {}, { skip: -1 }))).toBe('RangeError');
      expect(d.list).toHaveLength(2);
    });

    test('remove refuses undefined in its filter, and it and count refuse options', () => {
      const { db, d, connect } = withData({ list: [{ email: 'a' }, { n: 1 }, { n: 2 }] });
      const criteria = [
        undefined,
        { $eq: undefined },
        { $ne: undefined },
        { $in: ['a', undefined] },
        { at: undefined },
      ];
      for (const email of criteria)
        for (const filter of [{ email }, { $or: [{ email }] }])
          expect(() => db.remove(d.list, filter)).toThrow(/a value in the filter is undefined/);
      const calls = [() => db.remove(d.list, {}, { limit: 1 }), () => db.count(d.list, {}, { limit: 1 })];
      expect(calls.map(failure)).toEqual(['TypeError', 'TypeError']);
      expect(connect().data.list).toHaveLength(3);
      expect([db.count(d.list, { email: undefined }), db.remove(d.list, { email: null }, undefined)]).toEqual([2, 2]);
    });

    test('a position may stand in brackets, and a key that has brackets is still found', () => {
      const { db, d } = withData({ list: numbered(4, (n) => ({ p: [-n, { q: [n] }] })), grid: [[1], [2]] });
      const found = (filter, sort?) => db.find(d.list, filter, { sort }).map(({ n }) => n);
      expect([found({ 'p[0]': -2 }), found({ 'p[1].q[0]': { $gt: 2 } }), found({ 'p[0]': null })]).toEqual([
        [2],
        [3],
        [],
      ]);
      expect([found({}, { 'p[0]': 1 }), db.count(d.grid, { '[0]': 2 })]).toEqual([[3, 2, 1, 0], 1]);
      db.createIndex('first', d.list, 'p[0]');
      expect([found({ 'p[0]': -2 }), db.explain(d.list, { 'p[0]': -2 }).index]).toEqual([[2], 'first']);
      d.list.push({ n: 4, 'p[0]': -2, 'p[x]': 1 }, { n: 5, 'p[0]': -3 }, { n: 6 });
      expect([found({ 'p[0]': -2 }), found({ 'p[0]': null }), found({ 'p[x]': 1 })]).toEqual([[2, 4], [6], [4]]);
      expect([found({ 'p.0': -2 }), found({ p: null }, { 'p[0]': 1 })]).toEqual([[2], [6, 5, 4]]);
    });

    test('pages of any length fit together, however many records are level', () => {
      const { db, d } = withData({ list: numbered(200, (n) => ({ rank: n % 3, age: (n * 37) % 200 })) });
      for (const path of ['rank', 'age']) db.createIndex(path, d.list, path);
      // The first filter takes the index of the sort, and the second its own.
      for (const below of [100, 30]) {
        for (const rank of [1, -1]) {
          const page = (skip, limit) => db.find(d.list, { age: { $lt: below } }, { sort: { rank }, skip, limit });
          const ages = [page(0, 1), page(1, 9), page(10, 10), page(20, 50), page(70)].flat().map(({ age }) => age);
          expect(ages.sort((a, b) => a - b)).toEqual([...Array(below).keys()]);
        }
      }
    });

    test('explain counts the records that an index could not enter', () => {
      const { db, d } = withData({ list: [...numbered(5), { n: [1] }, { n: {} }] });
      db.createIndex('byN', d.list, 'n');
      expect(db.explain(d.list, { n: 1 })).toEqual({ index: 'byN', candidates: 3, sortsInMemory: false });
    });

    test('references to a SortedMap or an array are refused by name', () => {
      const { db, d } = withData({ list: [], sorted: new SortedMap() });
      const create = (references) => () => db.createIndex('byN', d.list, 'n', { references });
      expect(create(d.sorted)).toThrow(/references can't be a SortedMap/);
      expect(create(d.list)).toThrow(/references can't be an array/);
    });

    test('a filter may have 100 levels and 100,000 terms', () => {
      const { db, d } = withData({ list: numbered(2) });
      const counted = (filter) => failure(() => db.count(d.list, filter)) ?? db.count(d.list, filter);
      const among = (count) => ({ n: { $in: Array.from({ length: count }, (_, n) => n + 1) } });
      const deep = (levels) => nested(levels - 1, (filter) => ({ $and: [filter] }), { n: 1 });
      const doubled = nested(60, (filter) => ({ $or: [filter, filter] }));
      expect([deep(100), among(100_000)].map(counted)).toEqual([1, 1]);
      const tooLarge = [deep(101), deep(50_000), among(100_001), doubled, { ['a.'.repeat(101)]: 1 }, { n: Array(1e9) }];
      expect(tooLarge.map(counted)).toEqual(tooLarge.map(() => 'DEEP_LIMIT'));
    });

    test('the planner takes the index with the least to look at', () => {
      const { db, d } = withData({ list: numbered(100, (n) => ({ even: n % 2 === 0, ...(n % 10 && { late: n }) })) });
      for (const path of ['n', 'even', 'late']) db.createIndex(path, d.list, path);
      const chosen = (filter, options?) => db.explain(d.list, filter, options).index;
      expect(db.explain(d.list, { even: true, n: { $gt: 3, $lt: 9 } })).toEqual({
        index: 'n',
        candidates: 5,
        sortsInMemory: false,
      });
      expect(db.explain(d.list, { n: { $ne: 1 } }, { sort: { x: 1 } })).toEqual({
        index: undefined,
        candidates: 100,
        sortsInMemory: true,
      });
      expect(chosen({ $and: [{ even: true }, { n: { $gt: 3 } }] })).toBe('even');
      expect(chosen({ even: true }, { sort: { n: -1 }, limit: 3 })).toBe('n');
      expect(chosen({ n: { $in: [1, 2] } }, { sort: { late: 1 }, limit: 3 })).toBe('n');
      expect([chosen({ late: 11 }), chosen({ late: null }), chosen({}, { sort: { late: -1 } })]).toEqual([
        'late',
        undefined,
        'late',
      ]);
    });

    test.each([3, 2 ** 16])(
      'remove closes the gaps of an array in one commit, in stretches of %i',
      (closedElements) => {
        useThresholds({ engine: { closedElements } });
        const list = numbered(200, (n) => ({ drop: n % 3 === 0 || n > 180 }));
        delete list[100];
        const { db, d, connect } = withData({ list });
        const [{ version }, kept] = [db, d.list[1]];
        expect(db.remove(d.list, { drop: true })).toBe(80);
        expect([db.version, d.list[0] === kept, db.remove(d.list, { drop: true }), db.version]).toEqual([
          version + 1,
          true,
          0,
          version + 1,
        ]);
        for (let at = 199; at >= 0; at--) if (list[at]?.drop) list.splice(at, 1);
        expect(connect().export().list).toStrictEqual(list);
      },
    );

    describe.each(['a scan', 'an index'])('a transaction with %s', (way) => {
      const changes = {
        'a new match': (d) => d.list.push({ n: 3 }),
        'a record that comes to match': (d) => (d.list[0].n = 3),
        'one that comes to match by a list': (d) => (d.list[0].n = [3]),
        'a match that goes': (d) => d.list.splice(3, 1),
        'a match that changes': (d) => (d.list[3].n = 0),
      };

      function setUp() {
        const { db, d, connect } = withData({ list: numbered(50), other: {} });
        if (way === 'an index') db.createIndex('byN', d.list, 'n');
        db.beginWork();
        return { db, d, rival: connect() };
      }

      test.each(Object.keys(changes))('conflicts with %s', (name) => {
        const { db, d, rival } = setUp();
        d.other.count = db.count(d.list, { n: 3 });
        changes[name](rival.data);
        expect(db.find(d.list, { n: 3 })).toHaveLength(1);
        expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
      });

      test('sees its own writes, and does not mind another field', () => {
        const { db, d, rival } = setUp();
        d.list[7].n = 3;
        d.list.push({ n: 3, isNew: true });
        d.mine = [d.list[3], { n: 3 }];
        expect([db.count(d.list, { n: 3 }), db.count(d.mine, { n: 3 }), db.remove(d.list, { isNew: true })]).toEqual([
          3, 2, 1,
        ]);
        rival.data.list[20].note = 'x';
        db.commit();
        expect(rival.count(rival.data.list, { n: 3 })).toBe(2);
      });
    });

    test('a snapshot is asked as it was', async () => {
      const { db, d } = withData({ list: numbered(5) });
      db.createIndex('byN', d.list, 'n');
      const snapshot = db.snapshot();
      db.remove(d.list, { n: { $lt: 2 } });
      const { list } = snapshot.data;
      expect([db.findOne(list, { n: 1 }) === list[1], db.explain(list, { n: 1 }).index]).toEqual([true, 'byN']);
      expect(await db.promises.find(list, { n: 1 })).toEqual([{ n: 1 }]);
      expect(failure(() => db.remove(list, {}))).toBe('DEEP_READ_ONLY');
    });

    test('with filters, a query speaks of keys and values as the program sees them', () => {
      const flip = (value) => (typeof value === 'number' ? -value : value);
      const filters = {
        storeKey: (key) => `_${key}`,
        fetchKey: (key) => key.slice(1),
        storeValue: flip,
        fetchValue: flip,
      };
      const { db, d } = withData({ list: numbered(5, (n) => ({ in: { list: [n] } })) }, { filters });
      db.createIndex('byN', d.list, 'n');
      expect(db.find(d.list, { n: { $gt: 2 } }, { sort: { n: -1 } }).map(({ n }) => n)).toEqual([4, 3]);
      expect([db.count(d.list, { 'in.list': 2 }), db.count(d.list, { in: { list: [2] } })]).toEqual([1, 1]);
    });

    test('promises give plain copies, of one version however long they take', async () => {
      useThresholds({ engine: { chunkEntries: 5 } });
      const { db, d } = withData(
        { list: numbered(3000), map: new Map([[1, { a: [new Date(1)] }]]) },
        { maxTransactions: 2 },
      );
      const shift = setInterval(() => d.list.push(d.list.shift()), 1);
      const results = await Promise.all([1, 2, 3].map(() => db.promises.find(d.list, { n: { $gte: 1 } }))).finally(() =>
        clearInterval(shift),
      );
      for (const found of results) expect(found.sort((a, b) => a.n - b.n)).toStrictEqual(numbered(3000).slice(1));
      results[0][0].n = 'changed';
      expect(db.count(d.list, { n: 'changed' })).toBe(0);
      expect(await Promise.all([1, '1', {}].map((key) => db.promises.get(d.map, key)))).toEqual([
        { a: [new Date(1)] },
        undefined,
        undefined,
      ]);
      await db.transaction(async () => {
        d.list[0] = 'own';
        expect([await db.promises.get(d.list, 0), await db.promises.find(d.list, { $eq: 'own' })]).toEqual([
          'own',
          ['own'],
        ]);
      });
      await expect(db.promises.find(d.list, { $where: 1 })).rejects.toThrow(TypeError);
      await expect(db.promises.find(d.list, {}, { signal: AbortSignal.abort('no') })).rejects.toBe('no');
    });
  });
}

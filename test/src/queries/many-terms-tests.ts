import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { type Factory, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';

const wide = (last) => ({ ...Array.from({ length: 30 }, (_, n) => n), last });

/** What is stored, and another spelling of it. No two rows are equal. */
// biome-ignore format: a row for each pair
const spellings = () => [
  [{ a: 1, b: 2 }, { b: 2n, a: 1 }],
  [{ a: 2, b: 1 }, { b: 1, a: 2 }],
  [{ a: -0, b: undefined }, { a: 0, b: null }],
  [{ a: Object.assign([], { 2: 'x' }) }, { a: [null, undefined, 'x'] }],
  [{ a: { b: { c: [new Date(1)] } } }, { a: { b: { c: [new Date(1)] } } }],
  [{ a: { b: { c: [new Date(2)] } } }, { a: { b: { c: [new Date(2)] } } }],
  [new Map([[1, 'a'], ['1', 'b'], [true, 'c']]), new Map([[true, 'c'], ['1', 'b'], [1, 'a']])],
  [{ a: new Set(['x', 1]) }, { a: new Set([1, 'x']) }],
  [new SortedMap([[1, /a/]]), new SortedMap([[1, /a/]])],
  [Buffer.from('ab'), new Uint8Array([97, 98])],
  [new Uint16Array([1]), new Uint16Array([1])],
  [wide(1), wide(1)],
  [wide(2), wide(2)],
];

export function manyTermsTests(factory: Factory) {
  const flip = (value) => (typeof value === 'number' ? -value : value);
  const lens = { storeKey: (key) => `_${key}`, fetchKey: (key) => key.slice(1), storeValue: flip, fetchValue: flip };

  test.each([
    ['compared one by one', { comparedLiterals: 100 }, {}],
    ['told apart by short prints', { comparedLiterals: 0, printedEntries: 1 }, {}],
    ['told apart by long prints', { comparedLiterals: 0 }, {}],
    ['seen through filters', { comparedLiterals: 0 }, { filters: lens }],
  ])('the objects of an $in or an $or match by their contents: %s', (_name, engine, options) => {
    useThresholds({ engine });
    const { db, d } = fresh(factory, { defaults: { list: spellings().map(([x], n) => ({ n, x })) }, ...options });
    const found = (filter) => db.find(d.list, filter).map(({ n }) => n);
    for (const values of [spellings().map(([, x]) => x), d.list.map(({ x }) => x)]) {
      for (const half of [0, 1]) {
        const some = values.filter((_, n) => n % 2 === half);
        const expected = [...values.keys()].filter((n) => n % 2 === half);
        expect([found({ x: { $in: some } }), found({ $or: some.map((x) => ({ x })) })]).toEqual([expected, expected]);
      }
    }
  });

  test('an $in of stored objects with cycles finds their like', () => {
    const rings = Array.from({ length: 20 }, (_, n) => ({ name: n % 10 }));
    for (const ring of rings) ring.friends = [ring, ring];
    const { db, d } = fresh(factory, { defaults: { list: rings.map((by) => ({ by })) } });
    expect(db.count(d.list, { by: { $in: d.list.slice(0, 7).map(({ by }) => by) } })).toBe(14);
  });

  test('an $or of equalities on one path takes an index', () => {
    const { db, d } = fresh(factory, { defaults: { list: [1, 2, 3, 'a'].map((n) => ({ n })) } });
    db.createIndex('byN', d.list, 'n');
    const $or = [{ n: 1 }, { $or: [{ n: { $in: [3, 1] } }, { n: { $eq: 9 } }] }];
    expect([db.count(d.list, { $or }), db.explain(d.list, { $or }).index]).toEqual([2, 'byN']);
    expect([db.count(d.list, { $nor: $or }), db.count(d.list, { $or: [...$or, { n: /a/ }, { m: 2 }] })]).toEqual([
      2, 3,
    ]);
  });
}

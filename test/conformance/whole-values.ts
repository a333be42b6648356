import { expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { expectCode } from '../support/database.js';
import { fingerprint } from '../support/fingerprint.js';

const numbered = (count, key = (n) => `k${n}`) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [key(n), n]));

export function wholeValueCases({ subject }) {
  test('an export is a plain copy', () => {
    const { db, d } = subject({ list: [{ n: 1 }, { n: 2 }] });
    const copy = structuredClone(db.export(d));
    copy.list[0].n = 9;
    expect(d.list[0].n).toBe(1);
    expect(structuredClone(db.export({ found: d.list.filter(({ n }) => n > 1) }))).toEqual({ found: [{ n: 2 }] });
    expect(db.export(5)).toBe(5);
  });

  test('import merges hashes at every depth and replaces the rest', () => {
    const { db, d } = subject({ a: { b: { keep: 1, n: 1 }, list: [1, 2] }, text: 'x', o: {}, m: new Map([[1, 1]]) });
    const held = d.a.b;
    db.import({ a: { b: { n: 2, add: [] }, list: [3] }, text: { now: 1 }, o: null, m: new Map([[2, 2]]) }, d);
    const merged = { a: { b: { keep: 1, n: 2, add: [] }, list: [3] }, text: { now: 1 }, o: null, m: new Map([[2, 2]]) };
    expect(fingerprint(d)).toBe(fingerprint(merged));
    expect(held === d.a.b).toBe(true);
  });

  test('import appends to an array', () => {
    const { db, d } = subject({ list: [1] });
    db.import([2, , { n: 3 }], d.list);
    db.import(d.list, d.list);
    expect(d.list).toStrictEqual([1, 2, , { n: 3 }, 1, 2, , { n: 3 }]);
    expect(() => db.import({}, d.list)).toThrow(TypeError);
    expect(() => db.import([], d)).toThrow(TypeError);
  });

  test('import keeps sharing and cycles across the hashes that it merges into', () => {
    const { db, d } = subject({ a: { old: 1 }, b: { old: 2 }, kept: [] });
    const both = { list: [1] };
    const source = { a: both, b: both, stored: d.kept };
    source.self = source;
    db.import(source, d);
    db.import(source, d);
    expect([d.a.old, d.b.old, d.a.list === d.b.list, d.self === d, d.stored === d.kept]).toEqual([
      1,
      2,
      true,
      true,
      true,
    ]);
  });

  test('an import that fails half way changes nothing', () => {
    const { db, d } = subject({ a: { n: 1 } });
    expectCode(() => db.import({ first: 1, a: { n: 2, bad: () => {} } }, d), 'DEEP_UNSUPPORTED_VALUE');
    expect(d).toEqual({ a: { n: 1 } });
  });

  test('keys, entries, size and clear work on every kind', () => {
    const start = {
      o: { b: 1, 2: 2 },
      a: [5, , 6],
      m: new Map([[1, 2]]),
      s: new Set(['x']),
      t: new SortedMap([[1, 2]]),
    };
    const { db, d } = subject(start);
    const all = Object.values(d);
    expect(all.map((c) => [...db.keys(c)])).toEqual([['2', 'b'], [0, 2], [1], ['x'], [1]]);
    expect(all.map((c) => [...db.entries(c)].join(' '))).toEqual(['2,2 b,1', '0,5 2,6', '1,2', 'x,x', '1,2']);
    expect(all.map((c) => db.size(c))).toEqual([2, 3, 1, 1, 1]);
    for (const container of all) db.clear(container);
    expect(all.map((c) => db.size(c))).toEqual([0, 0, 0, 0, 0]);
    expect(() => db.size({})).toThrow(TypeError);
  });

  test('keys crosses a gap of billions', () => {
    const { db, d } = subject({ a: Object.assign([1], { 4e9: 2 }) });
    expect([...db.keys(d.a)]).toEqual([0, 4e9]);
  });

  test('a loop over keys skips deleted ones, and ends although it adds others', () => {
    const { db, d } = subject({ h: numbered(40) });
    const visited = [];
    for (const [key, n] of db.entries(d.h)) {
      visited.push(n);
      delete d.h[`k${n + 1}`];
      d.h[`${key}+`] = -1;
    }
    expect(visited).toEqual(Array.from({ length: 20 }, (_, n) => n * 2));
  });

  test("increment goes through a class's getter and setter, as += does", () => {
    class Price {
      cents = 500;
      get euros() {
        return this.cents / 100;
      }
      set euros(euros) {
        this.cents = euros * 100;
      }
    }
    const { db, d } = subject({ price: new Price() }, { classes: { Price } });
    expect([db.increment(d.price, 'euros', 2), { ...d.price }]).toEqual([7, { cents: 700 }]);
  });

  test('increment counts from 0, in any container with values', () => {
    const { db, d } = subject({ a: [], m: new Map(), big: 1n, text: 'x' });
    expect([db.increment(d, 'constructor'), db.increment(d, 'constructor', -3), db.increment(d, 'big')]).toEqual([
      1,
      -2,
      2n,
    ]);
    expect([db.increment(d.a, 0, 0.5), db.increment(d.m, 7), d.a[0], d.m.get(7)]).toEqual([0.5, 1, 0.5, 1]);
    expect(() => db.increment(d, 'text')).toThrow(TypeError);
    expect(() => db.increment(d, 'n', NaN)).toThrow(RangeError);
  });
}

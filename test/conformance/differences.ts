import { expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { expectCode } from '../support/database.js';

export function differenceCases({ subject }) {
  test('an assigned object is copied and left untouched', () => {
    const { d } = subject();
    const mine = { y: 0, list: [] };
    d.x = mine;
    mine.y = 1;
    d.x.list.push(1);
    expect(mine).toStrictEqual({ y: 1, list: [] });
    expect(d.x).toEqual({ y: 0, list: [1] });
  });

  test('dates and bytes are copied both ways', () => {
    const [date, bytes] = [new Date(1), Buffer.from([1])];
    const { db, d } = subject({ date, bytes });
    for (const each of [date, d.date, db.export(d).date]) each.setTime(2);
    for (const each of [bytes, d.bytes, db.export(d).bytes]) each[0] = 2;
    expect([d.date.getTime(), d.bytes[0]]).toEqual([1, 1]);
  });

  test('what is not data is refused with its path, and nothing is written', () => {
    const { d } = subject({ users: { ada: {} }, m: new Map(), s: new Set() });
    const strangers = [
      ...[() => {}, Symbol('s'), Promise.resolve(), new (class Thing {})(), new Error('x'), new WeakMap(), Object(1)],
      ...[new (class List extends Array {})(), new (class Table extends Map {})(), new (class Day extends Date {})()],
      new (class Ranking extends SortedMap {})(),
      Object.create({ inherited: 1 }),
    ];
    for (const value of strangers) {
      const error = expectCode(
        () => (d.users.ada.x = { ok: 1, 'a b': [, new Map([[7, value]])] }),
        'DEEP_UNSUPPORTED_VALUE',
      );
      expect(error.message).toContain('users.ada.x["a b"][1][7]');
    }
    expect(() => (d.t = new (class Thing {})())).toThrow('classes: { Thing }');
    expectCode(() => d.m.set(new Date(), 1), 'DEEP_UNSUPPORTED_VALUE');
    expectCode(() => d.m.set({}, () => {}), 'DEEP_UNSUPPORTED_VALUE');
    expectCode(() => d.s.add(Symbol()), 'DEEP_UNSUPPORTED_VALUE');
    expectCode(() => (d.t = new Set([Buffer.alloc(1)])), 'DEEP_UNSUPPORTED_VALUE');
    expect(d).toEqual({ users: { ada: {} }, m: new Map(), s: new Set() });
  });

  test('symbol keys, accessors and names on arrays are refused on a stored object', () => {
    const { d } = subject({ a: [], m: new Map() });
    expect(() => (d[Symbol('k')] = 1)).toThrow(TypeError);
    expect(() => Object.defineProperty(d, 'g', { get: () => 1 })).toThrow(TypeError);
    expect(() => Object.defineProperty(d, 'hidden', { value: 1 })).toThrow(TypeError);
    for (const name of ['name', -1, 1.5, 2 ** 32 - 1]) expect(() => (d.a[name] = 1)).toThrow(TypeError);
    expect(() => (d.m.name = 1)).toThrow(TypeError);
    expect(d).toStrictEqual({ a: [], m: new Map() });
  });

  test('in an assigned value, getters are read once and the rest is skipped', () => {
    const { d } = subject();
    let reads = 0;
    const counted = { get: () => ++reads, enumerable: true };
    const list = Object.defineProperty(Object.assign([0], { name: 'x' }), 0, counted);
    d.o = Object.defineProperties({ [Symbol('k')]: 1, list }, { n: counted, hidden: { value: 1 } });
    expect(d.o).toStrictEqual({ list: [2], n: 1 });
    expect(reads).toBe(2);
  });

  test('freezing, a new prototype and structuredClone throw and leave it usable', () => {
    const { d } = subject({ o: {}, a: [], m: new Map(), s: new Set() });
    for (const value of [d.o, d.a]) {
      for (const fix of [Object.freeze, Object.seal, Object.preventExtensions])
        expect(() => fix(value)).toThrow(TypeError);
    }
    for (const value of Object.values(d)) {
      expect(() => Object.setPrototypeOf(value, {})).toThrow(TypeError);
      expect(() => structuredClone(value)).toThrow(/cloned/);
    }
    d.o.n = d.a.push(d.m.set(1, 1).size);
    expect(d).toEqual({ o: { n: 1 }, a: [1], m: new Map([[1, 1]]), s: new Set() });
  });

  test('a frozen Map, Set or SortedMap goes on changing, as a plain one does', () => {
    const { db, d } = subject({ m: new Map(), s: new Set(), sorted: new SortedMap() });
    Object.freeze(d.m).set(1, 2);
    Object.freeze(d.s).add(1);
    Object.freeze(d.sorted).set(1, 2);
    expect(Object.values(db.export(d)).map((each) => [...each])).toEqual([[[1, 2]], [1], [[1, 2]]]);
  });
}

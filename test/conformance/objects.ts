import assert from 'node:assert';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import _ from 'lodash';
import { expect, test } from 'vitest';
import { tied } from '../../src/index.js';

const mixed = () => ({
  name: 'Ada',
  list: [1, , { deep: [[[[1]]]] }, []],
  empty: {},
  map: new Map<unknown, unknown>([
    ['k', { n: 1 }],
    [2, new Set(['x'])],
  ]),
  set: new Set([1, 'two']),
  when: new Date(5),
  many: Array.from({ length: 130 }, (_, n) => n),
});

export function objectCases({ subject, sameAsPlain }) {
  test('every kind of value comes back as itself', () => {
    const values = () => [
      ...[null, undefined, true, false, 0, -0, NaN, Infinity, -Infinity, 0.1, 2 ** 31, -(2 ** 53), 5e-324],
      ...[0n, -1n, 2n ** 200n, '', 'a\0b', '\ud800', 'x\udfff', '\ufffd', '😀', '\ufeffé', 'long'.repeat(9000)],
      ...[new Date(0), new Date(0).toISOString(), new Date(NaN), new Date(-8.64e15), /a\/[\n]/giu, Buffer.from('hi')],
      ...[Buffer.alloc(0), new Uint8Array([1]), new Uint8ClampedArray([2]), new Int16Array([-3]), new ArrayBuffer(3)],
      ...[new Float64Array([1, -0, 2]).subarray(1), new BigInt64Array([-4n]), new DataView(new ArrayBuffer(2))],
    ];
    sameAsPlain(
      () => ({ inList: values() }),
      (d) => {
        for (const [n, value] of values().entries()) d[`v${n}`] = value;
      },
    );
  });

  test('integer keys come first, and the rest in insertion order', () =>
    sameAsPlain(
      () => ({ z: 1, 10: 1, a: 1 }),
      (d) => {
        for (const key of ['2', '-1', '01', '4294967294', '4294967295', '1.5', 'b', '0']) d[key] = key;
        delete d.z;
        d.z = 2;
        d.a = 3;
        const visited = [];
        for (const key in d) visited.push(key);
        return visited;
      },
    ));

  test('a large hash keeps its order through deletes and inserts', () =>
    sameAsPlain(
      () => ({ h: Object.fromEntries(_.range(300).map((n) => [n % 3 ? `k${n}` : 900 - n, n])) }),
      (d) => {
        for (const key of Object.keys(d.h).filter((_, at) => at % 29 === 0)) delete d.h[key];
        Object.assign(d.h, { k1: 'again', 5: 'low', fresh: 1 });
      },
    ));

  test('odd keys stay apart and unchanged', () =>
    sameAsPlain(
      () => ({}),
      (d) => {
        for (const key of ['k', 'k\0', '', 'a.b', '\ud800', '\ufffd', 'x'.repeat(10_000)]) d[key] = key.length;
      },
    ));

  test('no key is taken by the library', () =>
    sameAsPlain(
      () => ({}),
      (d) => {
        const names = ['id', 'stamp', 'kind', 'scope', 'proxy', 'length', 'export', 'then', 'toString', 'constructor'];
        const before = names.map((name) => [typeof d[name], name in d]);
        d.o = {};
        for (const name of names) d.o[name] = name;
        return before;
      },
    ));

  test('operators, spread and Object functions agree', () =>
    sameAsPlain(
      () => ({ a: 1, u: undefined, o: { p: [1] } }),
      (d) => {
        const { a, ...rest } = d;
        Object.defineProperty(d, 'a', { value: 5 });
        Object.defineProperty(d, 'b', { value: [], writable: true, enumerable: true, configurable: true });
        return [
          [a, rest, { ...d }, Object.values(d), Object.entries(d), Reflect.ownKeys(d), JSON.stringify(d), `${d}`],
          ['u' in d, 'x' in d, Object.hasOwn(d, 'u'), Object.hasOwn(d, 'valueOf'), delete d.x, delete d.u],
          [Object.getOwnPropertyDescriptors(d), d instanceof Object, Object.isFrozen(d), Object.isExtensible(d)],
          [
            Object.getPrototypeOf(d) === Object.prototype,
            Array.isArray(d),
            Array.isArray(d.o.p),
            Object.getPrototypeOf(d.o.p) === Array.prototype,
          ],
        ];
      },
    ));

  test('an heir and a wrapping proxy work', () =>
    sameAsPlain(
      () => ({ o: { n: 1 }, a: [1] }),
      (d) => {
        const heir = Object.create(d.o);
        heir.n++;
        new Proxy(d.o, {}).wrapped = true;
        new Proxy(d.a, {}).push(2);
        return heir.n;
      },
    ));

  test('await passes a stored object through', async () => {
    const { d, db } = subject({ a: [] });
    expect((await d) === d && (await d.a) === d.a).toBe(true);
    expect([tied(d) === db, tied(d.a) === db, tied({}), tied(1)]).toEqual([true, true, undefined, undefined]);
  });

  test('printing looks like the plain object', () => {
    const make = () => {
      const value = mixed();
      return Object.assign(value, { self: value, again: value.empty });
    };
    const { d } = subject({ o: make() });
    for (const options of [{}, { depth: 0 }, { depth: null }, { maxArrayLength: 2 }, { colors: true, sorted: true }]) {
      expect(inspect(d.o, options)).toBe(inspect(make(), options));
      expect(inspect([d.o.map, { at: d.o.list }], options)).toBe(inspect([make().map, { at: make().list }], options));
    }
  });

  test('assert, matchers and lodash see a plain object', () => {
    const { d } = subject({ o: mixed() });
    assert.deepStrictEqual(d.o, mixed());
    assert.deepStrictEqual(mixed(), d.o);
    expect(d.o).toStrictEqual(mixed());
    expect(d.o).toMatchObject({ name: 'Ada', set: new Set(['two', 1]) });
    expect(d.o.many).toContain(7);
    expect(_.isEqual(d.o, mixed()) && _.isPlainObject(d.o) && _.isMap(d.o.map)).toBe(true);
    assert.deepStrictEqual(_.cloneDeep(_.omit(d.o, 'list')), _.omit(mixed(), 'list'));
    d.o.map.get(2).add('y');
    assert.notDeepStrictEqual(d.o, mixed());
    expect(d.o).not.toEqual(mixed());
    expect(_.isEqual(d.o, mixed())).toBe(false);
  });

  test('lodash changes it in place', () =>
    sameAsPlain(
      () => ({ a: [{ n: 1 }, { n: 2 }, { n: 3 }], o: { x: { y: 1 } } }),
      (d) => {
        _.set(d, 'p.q[1].r', 1);
        _.merge(d, { o: { x: { z: [2] }, w: { v: 1 } } });
        _.unset(d, 'o.x.y');
        return _.remove(d.a, { n: 2 });
      },
    ));

  test('assigning a stored object shares it', () =>
    sameAsPlain(
      () => ({ a: { n: 1 } }),
      (d) => {
        d.b = d.a;
        d.c = { list: [d.a] };
        delete d.a;
        d.b.n++;
        return d.b === d.c.list[0];
      },
    ));

  test('sharing and cycles inside a value are kept', () =>
    sameAsPlain(
      () => ({}),
      (d) => {
        const part = [1];
        const o = { x: part, y: { part }, me: undefined };
        o.me = o;
        d.o = o;
        d.o.x.push(2);
        d.root = d;
      },
    ));

  test('removed objects stay usable, and can come back', () =>
    sameAsPlain(
      () => ({ u: { v: 'old', inner: [1] }, a: { n: 1 }, b: { n: 2 } }),
      (d) => {
        const old = d.u;
        d.u = { v: 'new' };
        old.v = 'x';
        const spare = d.a;
        d.a = d.b;
        d.b = spare;
        const moved = d.a;
        delete d.a;
        for (let n = 0; n < 20; n++) d.churn = { n: [n] };
        d.back = moved;
        old.inner.push(2);
        return old;
      },
    ));

  test('__proto__ is an ordinary key', () => {
    const text = '{"__proto__":{"z":1},"constructor":5}';
    const { db, d, reopened } = subject();
    const proto = '__proto__';
    expect([d[proto], proto in d]).toEqual([undefined, false]);
    d.o = JSON.parse(text);
    d.p = {};
    d.p[proto] = { z: 1 };
    d.p.constructor = 5;
    db.import(JSON.parse(`{"q":{},"o":${text}}`), d);
    db.import(JSON.parse(text), d.q);
    expect(JSON.stringify(db.export(d))).toBe(`{"o":${text},"p":${text},"q":${text}}`);
    expect([{}.z, d.p.z, db.export(d.p).z]).toEqual([undefined, undefined, undefined]);
    expect(JSON.stringify(reopened().p)).toBe(text);
  });

  test('frozen objects, dictionaries and values of another realm are stored as data', () => {
    const { d } = subject();
    d.f = Object.freeze({ x: { y: 1 } });
    d.f.x.y = 2;
    d.bare = Object.assign(Object.create(null), { a: 1 });
    d.far = runInNewContext('({ a: [new Date(1), new Map([[1, /x/]]), new Set(), new Uint16Array(1)] })');
    const far = { a: [new Date(1), new Map([[1, /x/]]), new Set(), new Uint16Array(1)] };
    assert.deepStrictEqual(d, { f: { x: { y: 2 } }, bare: { a: 1 }, far });
  });

  test('an object from another database is copied', () => {
    const other = subject({ p: { c: [1] } });
    const { d } = subject();
    d.x = { p: other.d.p, c: other.d.p.c };
    other.d.p.c.push(2);
    expect(d.x).toEqual({ p: { c: [1] }, c: [1] });
    expect(d.x.c === d.x.p.c).toBe(true);
  });
}

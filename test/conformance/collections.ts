import assert from 'node:assert';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { classNameOf, SortedMap, withClassName } from '../../src/index.js';

let constructed = 0;

class Point {
  constructor(x, y) {
    constructed++;
    Object.assign(this, { x, y });
  }
  get sum() {
    return this.x + this.y;
  }
  set both(value) {
    this.x = this.y = value;
  }
  move(by) {
    this.x += by;
    return this;
  }
  *[Symbol.iterator]() {
    yield this.x;
  }
}

class Pixel extends Point {}

const classes = { Point, Pixel };

export function collectionCases({ subject, sameAsPlain }) {
  test('Map keys keep their type and order', () =>
    sameAsPlain(
      () => ({ m: new Map([['gone', 1]]), o: {} }),
      ({ m, o }) => {
        const keys = [2, '2', 2n, 1, NaN, -0, null, undefined, true, '', '\ud800', o, 0.5];
        for (const [n, key] of keys.entries()) m.set(key, { n }).set(0, 'zero');
        const visited = [];
        m.forEach((value, key, map) => void visited.push([value, key, map === m]));
        return [
          [m.delete('gone'), m.delete('gone'), m.delete({}), m.size, keys.map((key) => m.get(key)), visited],
          [m.has(o), m.has({}), m.has(Symbol.iterator), m.get(new Date()), [...m.keys()], [...m.values()], new Map(m)],
          [m instanceof Map, `${m}`, `${m.keys()}`, Object.keys(m), JSON.stringify(m)],
        ];
      },
    ));

  test('a Set holds primitives and containers', () =>
    sameAsPlain(
      () => ({ s: new Set([1, [1]]), o: {}, cleared: new Set([{}]) }),
      ({ s, o, cleared }) => {
        s.add(2).add(1).add(o).add(o).add({ fresh: o });
        cleared.clear();
        return [s.delete(1), s.has(o), s.size, [...s.entries()], new Set(s), Array.from(s)];
      },
    ));

  test('a new container can be a key, and its own value', () =>
    sameAsPlain(
      () => ({ m: new Map() }),
      ({ m }) => {
        const key = { k: [1] };
        m.set(key, key);
        [...m.keys()][0].k.push(2);
      },
    ));

  test('iteration follows changes made during it', () =>
    sameAsPlain(
      () => ({
        s: new Set(Array(40).keys()),
        m: new Map([
          [1, 1],
          [2, 2],
        ]),
      }),
      ({ s, m }) => {
        const visited = [];
        for (const n of s) {
          visited.push(n);
          if (n % 7 === 0) s.delete(n + 1);
          if (n === 2 && s.delete(3)) s.add(3);
          if (n === 39) s.add(100);
        }
        for (const [key, value] of m) {
          visited.push(value);
          if (key === 1) m.set(2, 'changed');
          if (key !== 2) continue;
          m.clear();
          m.set(3, 'after');
        }
        const iterator = s.values();
        const [first] = iterator;
        return [visited, first, iterator.next()];
      },
    ));

  test('a SortedMap is a live container', () =>
    sameAsPlain(
      () => ({
        s: new SortedMap([
          [2, { n: 1 }],
          [1, 'a'],
        ]),
      }),
      ({ s }) => {
        s.set(0, []).get(2).n++;
      },
    ));

  test('instances keep their methods and accessors', () =>
    sameAsPlain(
      () => ({ p: new Point(1, 2), list: [new Pixel(0, 0)] }),
      (d) => {
        d.list[0].both = 4;
        expect(() => (d.p.sum = 1)).toThrow(TypeError);
        return [
          d.p.move(2).sum,
          d.list[0] instanceof Point,
          'move' in d.p,
          [...d.p],
          inspect(d.list),
          d.p.constructor.name,
        ];
      },
      { classes },
    ));

  test('a class prints itself with its own hook, at any depth', () => {
    class Tag {
      names = { short: 't' };
      [inspect.custom]() {
        return `<${this.names.short}>`;
      }
    }
    const { d } = subject({ list: [new Tag()] }, { classes: { Tag } });
    expect(inspect([d.list[0], d.list], { depth: 1 })).toBe('[ <t>, [ <t> ] ]');
  });

  test('the constructor is not run', () => {
    const expected = new Point(1, 2);
    const { db, d } = subject({ p: expected }, { classes });
    const before = constructed;
    assert.deepStrictEqual(d.p, expected);
    assert.deepStrictEqual(db.export(d.p), expected);
    expect(constructed).toBe(before);
  });

  test('a class that is not registered reads as a plain object and keeps its name', () => {
    const { db, d, reopened } = subject({ p: withClassName({ x: 1, y: 2 }, 'Point') });
    assert.deepStrictEqual(d.p, { x: 1, y: 2 });
    d.p.x = 5;
    d.copy = db.export(d.p);
    const other = subject({}, { classes });
    other.d.p = d.p;
    expect(other.d.p.sum).toBe(7);
    d.back = other.d.p;
    expect(Object.values(reopened()).map(classNameOf)).toEqual(['Point', 'Point', 'Point']);
  });
}

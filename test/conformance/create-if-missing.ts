import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';

class Counter {
  n = 0;
  bump() {
    this.n++;
  }
  set label(text) {
    this.text = text;
  }
}

export function createIfMissingCases({ subject, sameAsPlain }) {
  test('a write to the result of ??= or ||= is stored', () =>
    sameAsPlain(
      () => ({ users: {}, grid: [], zero: 0, none: null }),
      (d) => {
        for (let round = 0; round < 2; round++) {
          (d.tags ??= []).push('t');
          (d.map ??= {}).k = round;
          ((d.a ??= {}).b ??= []).push(1);
          (d.seen ??= new Set()).add(round).add('x');
          (d.lookup ||= new Map()).set(round, []).get(round).push(1);
          (d.sorted ??= new SortedMap()).set(-round - 1, round);
          (d.grid[2] ??= [])[round] = 'cell';
          ((d.rows ??= [])[0] ??= {}).n = round;
          (d.zero ||= []).push(1);
          (d.none ??= { list: [] }).list.push(1);
          (d.counter ??= new Counter()).bump();
          (d.named ??= new Counter()).label = 'x';
          const user = (d.users.ada ??= { visits: 0 });
          user.visits++;
        }
      },
      { classes: { Counter } },
    ));

  test('the literal stays in step with the stored object', () =>
    sameAsPlain(
      () => ({}),
      (d) => {
        const list = (d.list ??= [3]);
        const o = (d.o ??= { a: 1 });
        list.push(1, 2);
        list.sort();
        const seen = [list.length, list.shift(), [...list], Object.keys(list), JSON.stringify(list), inspect(list)];
        list.length = 0;
        list.push('only');
        o.b = 2;
        d.o.a = 5;
        d.shared = o;
        return [seen, { ...o }, 'b' in o, JSON.stringify(o), inspect(o), Array.isArray(list)];
      },
    ));

  test('setting the length of the literal is stored', async () => {
    const { db, d, reopened } = subject();
    const a = (d.a ??= [1, 2, 3]);
    a.length = 2;
    expect(d.a).toEqual([1, 2]);
    db.beginWork();
    a.length = 1;
    db.rollback();
    expect([...a, ...d.a]).toEqual([1, 2, 1, 2]);
    (d.b ??= [1]).length = 0;
    await null;
    expect(reopened()).toEqual({ a: [1, 2], b: [] });
  });

  test('a delete on the literal is stored', () => {
    const { d, reopened } = subject();
    const o = (d.o ??= { a: 1, b: 2 });
    delete o.a;
    expect(d.o).toEqual({ b: 2 });
    delete o.b;
    expect(reopened().o).toEqual({});
  });

  test('an assignment is a copy when another access came after the read', () => {
    const { db, d } = subject({ other: 1 });
    const mine = [{ n: 1 }, { n: 1 }, { n: 1 }];
    if (!d.a && d.other) d.a = mine[0];
    if (!d.b && db.data) d.b = mine[1];
    if (!d.x) d.c = mine[2];
    for (const object of mine) object.n = 2;
    expect([d.a.n, d.b.n, d.c.n]).toEqual([1, 1, 1]);
    expect(mine).toStrictEqual([{ n: 2 }, { n: 2 }, { n: 2 }]);
  });

  test.each(['rollback', 'close'])('the object stays fit for its owner after %s', (ending) => {
    const { db, d } = subject();
    const [mine, list, set] = [{ a: 1 }, [1], new Set([1])];
    db.beginWork();
    if (!d.mine) d.mine = mine;
    if (!d.list) d.list = list;
    if (!d.set) d.set = set;
    mine.b = { c: 2 };
    list.push(2);
    set.add(2);
    db[ending]();
    mine.later = true;
    list.push(3);
    const expected = [{ a: 1, b: { c: 2 }, later: true }, [1, 2, 3], new Set([1, 2])];
    expect(JSON.stringify([mine, list, set])).toBe(JSON.stringify(expected));
    expect(inspect([mine, list, set])).toBe(inspect(expected));
    expect([{ ...mine }, [...list], new Set(set)]).toEqual(expected);
  });

  test('what was changed below the object is still there after close', () => {
    const { db, d } = subject();
    const mine = (d.mine ??= { list: [] });
    mine.list.push(1);
    db.close();
    expect(JSON.stringify(mine)).toBe('{"list":[1]}');
  });

  test('the same object can be used again after a rollback', () => {
    const { db, d } = subject();
    const start = { n: 0 };
    db.beginWork();
    d.o ??= start;
    db.rollback();
    (d.o ??= start).n++;
    expect(d.o).toEqual({ n: 1 });
  });
}

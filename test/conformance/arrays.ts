import { expect, test } from 'vitest';

const start = () => ({ a: [3, { n: 1 }, , 'b', undefined, [2], , 10] });

const changes = {
  push: [[], [1, {}, undefined]],
  unshift: [[], [[], 2]],
  pop: [[]],
  shift: [[]],
  reverse: [[]],
  sort: [[], [(a, b) => `${b}`.length - `${a}`.length]],
  splice: [[], [6], [undefined], [-3, 2], [1, undefined, 'x'], [1, 3, {}, 5], [99, 1, 0], [NaN, -1], ['1', 1.9]],
  fill: [[{}, 1, 3], [0, -2], [7, 5, 2], ['all']],
  copyWithin: [
    [0, 4],
    [2, 0, 4],
    [-2, 1],
    [9, 0],
  ],
};

export function arrayCases({ subject, sameAsPlain }) {
  test.each(Object.keys(changes))('%s agrees, holes included', (method) =>
    sameAsPlain(
      () => ({ lists: changes[method].map(() => start().a), empty: [] }),
      (d) => changes[method].map((args, at) => [d.lists[at][method](...freshCopies(args)), d.empty[method]()]),
    ),
  );

  test('the built-in methods work when called on it', () =>
    sameAsPlain(
      () => ({ lists: listOf(5, () => start().a) }),
      ({ lists }) => [
        Array.prototype.splice.call(lists[0], 1, 2, 'x', 'y', 'z'),
        Array.prototype.shift.call(lists[1]),
        Array.prototype.unshift.call(lists[2], 0),
        Array.prototype.sort.call(lists[3]),
        Array.prototype.reverse.call(lists[4]),
        lists[0].push.call([], 1),
      ],
    ));

  test('the reading methods agree', () =>
    sameAsPlain(start, ({ a }) => [
      [a.map((x) => x), a.filter(Boolean), a.slice(1, -1), a.concat(a), [0].concat(a), a.flat(), a.join(), [...a]],
      [a.indexOf(a[1]), a.includes(undefined), a.lastIndexOf(undefined), a.at(-1), a.findLast((x) => x?.n)],
      [[...a.entries()], a.toReversed(), a.toSorted(), a.with(0, 1), a.reduce((n) => n + 1), JSON.stringify(a)],
      [Reflect.ownKeys(a), Object.getOwnPropertyDescriptor(a, 'length'), 2 in a, 4 in a, a[-1], a['01'], a.id],
    ]));

  test('length, holes and far indexes', () =>
    sameAsPlain(
      () => ({ a: [1, 2, 3], b: [[1], 2], far: Object.assign([], { 4e9: 'x' }) }),
      (d) => {
        d.a[6] = 7;
        delete d.a[0];
        delete d.a[99];
        d.a.length = '9';
        d.b.length = 0;
        d.far[2 ** 32 - 2] = 'last';
        for (const length of [-1, 1.5, 2 ** 32]) expect(() => (d.a.length = length)).toThrow(RangeError);
        return [d.far.length, Reflect.deleteProperty(d.a, 'length')];
      },
    ));

  test('a filtered copy replaces its source', () =>
    sameAsPlain(
      () => ({ a: [{ n: 1 }, { n: 2 }, { n: 3 }] }),
      (d) => {
        d.a = d.a.filter((x) => x.n !== 2);
      },
    ));

  test('an element moves from one list to another', () =>
    sameAsPlain(
      () => ({ q: [[1], [2]], done: [] }),
      (d) => {
        const same = d.q;
        d.q = same;
        d.done.push(d.q.shift());
      },
    ));

  test('swapping two elements keeps both', () =>
    sameAsPlain(
      () => ({ a: [{ n: 1 }, { n: 2 }] }),
      (d) => {
        [d.a[0], d.a[1]] = [d.a[1], d.a[0]];
      },
    ));

  test('a held element follows its object through a sort', () =>
    sameAsPlain(
      () => ({ a: [{ n: 3 }, { n: 1 }, { n: 2 }] }),
      (d) => {
        const held = d.a[0];
        d.a.sort((x, y) => x.n - y.n);
        held.n = 9;
      },
    ));

  test('a long array agrees at both ends and in the middle', () =>
    sameAsPlain(
      () => ({ a: listOf(2500, (n) => n) }),
      ({ a }) => [a.splice(700, 900, 'mid'), a.unshift(...listOf(300, String)), a.shift(), a.pop()],
    ));

  test('a method that throws changes nothing', () => {
    const { d } = subject({ a: [3, 1, 2] });
    expect(() => d.a.push(4, () => {})).toThrow(/a\[4\]/);
    expect(() => d.a.splice(1, 2, Symbol())).toThrow(/a\[1\]/);
    expect(() => d.a.sort(() => JSON.parse('{'))).toThrow(SyntaxError);
    expect(() => d.a.sort(1)).toThrow(TypeError);
    expect(d.a).toEqual([3, 1, 2]);
  });

  test('a sort loses nothing that was added while it compared', () => {
    const { d } = subject({ a: [3, 1] });
    d.a.sort((x, y) => {
      if (d.a.length === 2) d.a.push(2);
      return x - y;
    });
    expect(d.a).toEqual([1, 2, 3]);
  });
}

function listOf(length, make) {
  return Array.from({ length }, (_, n) => make(n));
}

function freshCopies(args) {
  return args.map((arg) => (typeof arg === 'object' ? structuredClone(arg) : arg));
}

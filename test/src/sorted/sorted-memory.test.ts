import { deepStrictEqual, notDeepStrictEqual } from 'node:assert';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { failure } from '../../support/targets.js';
import { modelOrder, SortedModel } from './sorted-model.js';

const backwards = (a, b) => modelOrder(b, a);

test.each([
  ['the default order', undefined, modelOrder],
  ['a named comparator', { compare: 'backwards', comparators: { backwards } }, backwards],
])('agrees with a sorted array in %s', (_name, options, order) => {
  for (let seed = 0; seed < (long ? 50 : 1); seed++) {
    const model = new SortedModel(seeded(seed), order);
    const map = new SortedMap(null, options);
    for (let step = 0; step < 1500; step++) {
      model.write(map);
      if (step % 3 === 0) model.read(map);
      if (step % 100 === 0) model.walkWhileWriting(map);
    }
    deepStrictEqual([...map], model.pairs);
  }
});

test('ranks and positions hold across many blocks, as it grows and shrinks', () => {
  const random = seeded(1);
  const map = new SortedMap();
  const present = new Set<number>();
  for (let round = 0; round < 12; round++) {
    const from = random.below(20_000);
    for (let step = 0; step < 4000; step++) {
      const key = round % 3 === 2 ? from + step : random.below(20_000);
      if (round % 3 === 2) deepStrictEqual(map.delete(key), present.delete(key));
      else map.set(key, present.add(key) && -key);
    }
    const keys = [...present].sort((a, b) => a - b);
    deepStrictEqual(map.at(-1)[0], keys.at(-1));
    for (let at = 0; at < keys.length; at += 97) {
      deepStrictEqual([map.rank(keys[at]), map.at(at)], [at, [keys[at], -keys[at]]]);
    }
    deepStrictEqual([...map.keys()], keys);
    deepStrictEqual(
      Array.from(map.range({ reverse: true }), ([key]) => key),
      keys.reverse(),
    );
  }
});

test('is a Map to the tools that look at one', () => {
  const map = new SortedMap([
    ['b', 2],
    ['a', 1],
  ]);
  expect(map).toBeInstanceOf(Map);
  expect([...new Map(map)]).toEqual([
    ['a', 1],
    ['b', 2],
  ]);
  expect(structuredClone(map)).toEqual(new Map(map));
  expect(inspect(map)).toMatch(/^SortedMap\(2\).* \{ 'a' => 1, 'b' => 2 \}$/);
  deepStrictEqual(
    map,
    new SortedMap([
      ['a', 1],
      ['b', 2],
    ]),
  );
  notDeepStrictEqual(
    map,
    new SortedMap([
      ['a', 1],
      ['b', 3],
    ]),
  );
  notDeepStrictEqual(new SortedMap([[[1], 1]]), new SortedMap([[[2], 1]]));
});

test('an iterator goes on after a loop is left, as a Map iterator does', () => {
  const keys = new SortedMap([
    [1, 0],
    [2, 0],
    [3, 0],
  ]).keys();
  const [first] = keys;
  expect([first, ...keys]).toEqual([1, 2, 3]);
});

test('a named comparator without its function holds entries, and refuses questions of order', () => {
  const map = new SortedMap([['a', 1]], { compare: 'later' });
  expect(map.get('a')).toBe(1);
  for (const ask of [() => map.range(), () => map.rank('a'), () => map.at(0), () => map.cursor()]) {
    expect(ask).toThrow(/comparator 'later'/);
  }
});

test('refuses bad arguments', () => {
  const map = new SortedMap();
  const typeErrors = [
    () => new SortedMap([1]),
    () => new SortedMap([], { comparer: 'x' }),
    () => new SortedMap([], { compare: backwards }),
    () => new SortedMap([], { compare: 'toString', comparators: {} }),
    () => map.range({ from: 1 }),
    () => map.range({ prefix: 5 }),
    () => map.range({ gt: {} }),
    () => map.range({ reverse: 'yes' }),
    () => map.range({ limit: '1' }),
    () => map.rank(null),
    () => map.at('0'),
    () => map.forEach(),
  ];
  expect(typeErrors.map(failure)).toEqual(typeErrors.map(() => 'TypeError'));
  for (const limit of [-1, 1.5, Number.NaN]) expect(() => map.range({ limit })).toThrow(RangeError);
});

import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { SortedMap } from '../../src/index.js';
import { openForTest } from '../support/database.js';

const pairs = Array.from({ length: 1500 }, (_, n): [number, number] => [n, n]);

test.each([new Map(pairs), new Set(pairs.keys()), new SortedMap(pairs)])(
  'a large collection that is cut short prints its whole size (%#)',
  (big) => {
    const { data } = openForTest(':memory:', { defaults: { big } });
    data.again = data.big;
    expect(inspect(data.big)).toMatch(/^\w+\(1500\) .*1400 more items/s);
    expect(inspect(data).match(/\(\d+\)/g)).toEqual(['(1500)', '(1500)']);
    expect(inspect(data, { depth: 0 })).toBe(inspect({ big, again: big }, { depth: 0 }));
  },
);

test('a large Map that contains itself prints at any depth', () => {
  const { map } = openForTest(':memory:', { defaults: { map: new Map(pairs) } }).data;
  map.set(0, map);
  expect(inspect(map, { depth: null })).toMatch(/^<ref \*1> Map\(1500\) \{\s+0 => \[Circular \*1\]/);
});

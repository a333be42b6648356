import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatPath, parsePath } from '../../../src/formats/graph/path.js';

test.each([
  ['', []],
  ['.', []],
  ['.a', ['a']],
  ['users.ada.tags[0]', ['users', 'ada', 'tags', 0]],
  ['users["a.b"].c', ['users', 'a.b', 'c']],
  [`a['it\\'s "x"']`, ['a', `it's "x"`]],
  ['[1][""]', [1, '']],
  ['a.0.first name', ['a', '0', 'first name']],
  ['/a~1b/~01/0/', ['a/b', '~1', '0', '']],
])('%j is %j', (path, steps) => {
  expect(parsePath(path)).toEqual(steps);
});

test.each(['a..b', 'a.', 'a[', 'a[b]', 'a[0]b', 'a["\\x"]', '/a~2'])('%j is refused', (path) => {
  expect(() => parsePath(path)).toThrow(/can't be read at character \d/);
});

test('a path in a message can be typed back in', () => {
  const step = fc.oneof(fc.nat(), fc.string(), fc.string({ unit: 'binary' }));
  const property = fc.property(fc.array(step, { minLength: 1 }), (steps) => {
    expect(parsePath(formatPath(steps))).toEqual(steps);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

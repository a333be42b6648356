import { expect, test } from 'vitest';
import { withoutSelfCheck } from '../../support/self-check.js';
import { workspace } from './run.js';

const posts = Array.from({ length: 3000 }, (_, n) => ({ n, half: n % 2, at: new Date(n) }));

test('find prints the matches as JSON Lines, or their number', () => {
  withoutSelfCheck();
  const { ok, run, store } = workspace();
  store('a.db', { posts, words: { a: 'x\u001b', b: 1 } });
  const numbers = (...args) =>
    run(['find', 'a.db', 'posts', ...args])
      .stdout.trim()
      .split('\n')
      .map((line) => JSON.parse(line).n);
  expect(numbers('{"half":1}')).toHaveLength(1500);
  expect(numbers('{"n":{"$lt":5}}', '--sort', '-half,n', '--skip', '1', '--limit', '3')).toEqual([3, 0, 2]);
  expect(numbers('--sort', '-half', '--sort', '-n', '--limit', '2')).toEqual([2999, 2997]);
  expect(numbers('--sort', '{"n":-1}', '--limit', '1')).toEqual([2999]);
  expect(ok('find', 'a.db', 'posts', '{"at":{"$lte":{"$date":"1970-01-01T00:00:00.009Z"}}}', '--count')).toBe('10\n');
  expect(ok('find', 'a.db', 'posts', '{"n":1}', '--typed')).toBe(
    '{"n":1,"half":1,"at":{"$date":"1970-01-01T00:00:00.001Z"}}\n',
  );
  expect(ok('find', 'a.db', 'words', '{"$regex":{"$regexp":"/X/i"}}')).toBe('"x\\u001b"\n');
  expect(ok('find', 'a.db', 'posts', '{"n":-1}')).toBe('');
});

test('find names its mistakes', () => {
  const { fails, store } = workspace();
  store('a.db', { posts: [{ n: 1 }] });
  expect(fails(2, 'find', 'a.db', 'posts', '{n')).toMatch(/The filter must be JSON/);
  expect(fails(2, 'find', 'a.db', 'posts', '{"$where":"1"}')).toMatch(/no operator '\$where'/);
  expect(fails(2, 'find', 'a.db', 'posts', '--limit', 'ten')).toMatch(/--limit takes a whole number/);
  expect(fails(2, 'find', 'a.db', 'posts', '--sort', 'n:desc')).toMatch(/can't take 'n:desc'. Write paths like -age/);
  expect(fails(2, 'find', 'a.db', 'posts', '{"n":{"$regex":"a","$options":"i"}}')).toMatch(/like {"\$regexp":/);
  expect(fails(2, 'find', 'a.db', 'posts', '{"n":{"$date":"May"}}')).toMatch(/^dbm-deep: "\$date" can't take 'May'/);
  expect(fails(1, 'find', 'a.db', 'post')).toMatch(/has no key "post"/);
  expect(fails(3, 'find', 'a.db', 'posts[0].n')).toMatch(/has no records/);
});

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { binary, records, workspace } from './run.js';

test('set creates the file and missing parents, and tells JSON from strings', () => {
  const { ok, stored, files } = workspace();
  ok('set', 'a.db', 'users.ada.tags[0]', 'admin');
  ok('set', 'a.db', '/users/ada/tags/-', '{"n":12345678901234567890}');
  ok('set', 'a.db', 'users["a.b"]', '-5');
  ok('set', 'a.db', '__proto__.zip', '1234', '--string');
  const data = stored('a.db');
  expect(data.users).toEqual({ ada: { tags: ['admin', { n: 12345678901234567890n }] }, 'a.b': -5 });
  expect(Object.entries(data)[1]).toEqual(['__proto__', { zip: '1234' }]);
  expect(files()).toEqual(['a.db']);
});

test('set and import fill an empty file, and give it the root that their path calls for', () => {
  const { ok, stored, write } = workspace();
  for (const name of ['a.db', 'b.db']) write(name, '');
  write('in.json', '{"n":2}');
  ok('set', 'a.db', '/-', '1');
  ok('import', 'b.db', 'in.json', '--at', '/-');
  expect([stored('a.db'), stored('b.db')]).toEqual([[1], [{ n: 2 }]]);
});

test('several processes that set keys in one new file lose none', async () => {
  const { folder, stored } = workspace();
  const set = (key) => promisify(execFile)(process.execPath, [binary(), 'set', 'a.db', key, '1'], { cwd: folder });
  await Promise.all(['a', 'b', 'c', 'd'].map(set));
  expect(stored('a.db')).toEqual({ a: 1, b: 1, c: 1, d: 1 });
});

test('get, keys and delete follow paths through objects, arrays and maps', () => {
  const { ok, store, stored } = workspace();
  store('a.db', { list: ['x', { y: 'two\nlines' }, 'z'], map: new Map([[1, { constructor: 5 }]]) });
  expect(ok('get', 'a.db', 'list')).toBe('["x",{"y":"two\\nlines"},"z"]\n');
  expect(ok('get', 'a.db', '/list/1/y', '--raw')).toBe('two\nlines\n');
  expect(ok('get', 'a.db', 'map.1.constructor')).toBe('5\n');
  expect(ok('keys', 'a.db')).toBe('list\nmap\n');
  ok('delete', 'a.db', 'list[1]');
  ok('delete', 'a.db', 'map[1].constructor');
  expect(stored('a.db')).toEqual({ list: ['x', 'z'], map: new Map([[1, {}]]) });
});

test('a mistyped path names the part that is missing, and changes nothing', () => {
  const { fails, store, read } = workspace();
  store('a.db', { users: { ada: { age: 3, tags: [] } } });
  const before = read('a.db');
  expect(fails(1, 'get', 'a.db', 'users.adda.age')).toMatch(/in a\.db: users has no key "adda"/);
  expect(fails(1, 'keys', 'a.db', 'users.toString')).toMatch(/has no key "toString"/);
  expect(fails(1, 'delete', 'a.db', 'users.ada.tags[0]')).toMatch(/users\.ada\.tags is an array of length 0/);
  expect(fails(1, 'set', 'a.db', 'users.ada.age.x', '1')).toMatch(/users\.ada\.age is a single value/);
  expect(read('a.db').equals(before)).toBe(true);
});

test('wrong usage is 2, other failures are 3, and neither leaves a file', () => {
  const { fails, files, write, read } = workspace();
  expect(fails(2, 'gett', 'a.db')).toMatch(/Did you mean get/);
  expect(fails(2, 'set', 'a.db', 'a..b', '1')).toMatch(/character 3/);
  expect(fails(2)).toMatch(/Usage/);
  expect(fails(3, 'get', 'a.db')).toMatch(/DEEP_NOT_FOUND.*a\.db/);
  expect(fails(3, 'optimize', 'a.db')).toMatch(/DEEP_NOT_FOUND/);
  expect(fails(3, 'set', 'no/a.db', 'a', '1')).toMatch(/folder no does not exist/);
  expect(files()).toEqual([]);
  write('a.json', '{"a":1}');
  expect(fails(3, 'set', 'a.json', 'a', '2')).toMatch(/dbm-deep import/);
  expect(fails(3, 'set', 'a.json/a.db', 'a', '1')).toMatch(/folder a.json does not exist/);
  expect(String(read('a.json'))).toBe('{"a":1}');
});

test('stored text cannot drive a terminal', () => {
  const { ok, fails, store } = workspace();
  store('a.db', { '\x1b[2J': '\x9b31m\x07', 'a\nb': 1, plain: 2 });
  expect(ok('keys', 'a.db')).toBe('"\\u001b[2J"\n"a\\nb"\nplain\n');
  expect(ok('get', 'a.db', '["\\u001b[2J"]')).toBe('"\\u009b31m\\u0007"\n');
  expect(fails(3, 'get', '\x1b[2J.db')).toContain('\\u001b[2J.db');
});

test('| head ends quietly', () => {
  const { shell, store } = workspace();
  store('a.db', records(20_000));
  const { stdout, stderr, status } = shell('set -o pipefail; $CLI keys a.db | head -1 && $CLI export a.db | head -c 8');
  expect({ stdout, stderr, status }).toEqual({ stdout: 'user0\n{"user0"', stderr: '', status: 0 });
});

test('every command has help with an example', () => {
  const { ok } = workspace();
  const commands = [...ok('--help').matchAll(/^ {2}(\w+) \[options\]/gm)].map((match) => match[1]);
  expect(commands).toHaveLength(19);
  for (const command of commands) expect(ok(command, '--help')).toContain(`Examples:\n  dbm-deep ${command} `);
  expect(ok('--version')).toMatch(/^\d+\.\d+\.\d+/);
});

test('shell has db and data, and stores what is typed', () => {
  const { run, stored } = workspace();
  const input =
    'void (data.a = { list: [1], when: new Date(0) })\ndata.a.list.push(2)\nnope\ndata.a.list\ndb.size(data)\n';
  const { stdout, status } = run(['shell', 'a.db'], { input });
  expect({ status, stdout }).toEqual({
    status: 0,
    stdout: expect.stringMatching(/^2\n.*nope is not defined\n\[ 1, 2 \]\n1\n$/),
  });
  expect(stored('a.db')).toEqual({ a: { list: [1, 2], when: new Date(0) } });
});

test('export does not write over another database', () => {
  const { run, store, stored } = workspace();
  store('a.db', { a: 1 });
  store('b.db', { b: 2 });
  expect(run(['export', 'a.db', '-o', 'b.db'])).toMatchObject({
    stderr: expect.stringContaining('b.db is a database'),
  });
  expect(stored('b.db')).toEqual({ b: 2 });
});

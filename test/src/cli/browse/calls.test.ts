import { expect, test } from 'vitest';
import { SortedMap, withClassName } from '../../../../src/index.js';
import { freshSchema, openOn, useServer } from '../../../engine/postgres/support/servers.js';
import { connect, openForTest, scratchDatabase, targetOf } from '../../../support/database.js';
import { browse, column, json, keysOf, people } from './served.js';

const server = useServer();
const LONG_KEY = 'k'.repeat(5000);
const LONG_TEXT = `${'x'.repeat(2 ** 15 - 1)}😀${'y'.repeat(40_000)}`;
const upTo = (count: number) => Array.from({ length: count }, (_, n) => String(n));

function sample() {
  const list = people(250);
  const ada = withClassName({ name: 'Ada' }, 'User');
  return {
    list,
    hash: Object.fromEntries(people(250).map((one) => [`u${one.n}`, one])),
    sorted: new SortedMap(upTo(250).map((n) => [Number(n), n])),
    users: { ada },
    orders: [{ by: ada, for: list[7], own: {}, 'a.b': 2 }, { 'a.b': 1 }],
    numbers: [3, 1, 2],
    scalars: [undefined, null, -0, Number.NaN, 5n, '5', '\ud800\u202e\n', new Date(0), /a/g, Buffer.from([0, 255])],
    sparse: Object.assign([], { 1: new Float64Array([-0]), 4000000: 'b' }),
    keys: { ...JSON.parse('{"__proto__":1,"":2,"a b":3}'), [LONG_KEY]: LONG_TEXT },
    map: new Map<unknown, unknown>([
      [1, new Set([1n])],
      ['1', 2],
      [ada, 3],
    ]),
  };
}

function onFile() {
  const db = scratchDatabase({ encryptionKey: Buffer.alloc(32, 1), sync: 'never' });
  db.import(sample());
  return { db, started: browse([targetOf(db)], { DBM_DEEP_KEY: `hex:${'01'.repeat(32)}` }) };
}

async function onServer() {
  const schema = freshSchema();
  const db = openForTest(server.url, { schema });
  db.import(sample());
  await server.query(`CREATE ROLE reader LOGIN PASSWORD 'hush'; GRANT USAGE ON SCHEMA ${schema} TO reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA ${schema} TO reader; GRANT SELECT ON ALL SEQUENCES IN SCHEMA ${schema} TO reader`);
  const url = server.url.replace(/\/\/.*@/, '//reader:hush@');
  return { db, started: browse([url, '--schema', schema]) };
}

test.each([
  ['an encrypted file', onFile],
  ['PostgreSQL, for a role that may not watch', onServer],
])('the data is shown as it is stored in %s', async (_, start) => {
  const { db, started } = await start();
  const { ask, refAt, refusal } = await started;
  const table = async (path: string, from = 0) => ask('table', { ref: await refAt(path), from });
  const lines = async (path: string) => (await table(path)).rows.map(({ key, value }) => `${key.text} ${value.text}`);
  const find = async (path: string, filter: string, sort?: object, from = 0) =>
    ask('find', { ref: await refAt(path), filter, sort, from });

  expect(await lines('scalars')).toEqual([
    ...['0 undefined', '1 null', '2 -0', '3 NaN', '4 5n', '5 "5"', '6 "\\ud800\\u202e\\n"'],
    ...['7 1970-01-01T00:00:00.000Z', '8 /a/g', '9 Buffer(2) <00 ff>'],
  ]);
  expect(await lines('sparse')).toEqual(['0 1 hole', '1 Float64Array(1) <-0>', '2 3,999,998 holes', '4000000 "b"']);
  expect(await lines('map')).toEqual(['1 Set', '"1" 2', 'User 3']);
  expect((await lines('keys')).slice(0, 3)).toEqual(['__proto__ 1', '"" 2', '"a b" 3']);

  const long = (await table('keys')).rows[3];
  expect([long.value.whole, JSON.stringify(long).length < 1000]).toEqual(['72,769 characters', true]);
  const entry = { ref: await refAt('keys'), key: long.key.token };
  const portions = [];
  for (let from = 0; from !== undefined; from = portions.at(-1).next)
    portions.push(await ask('portion', { ...entry, ofKey: false, from }));
  expect([portions.length, portions.map(({ text }) => text).join('')]).toEqual([3, LONG_TEXT]);
  expect(await ask('portion', { ...entry, ofKey: true, from: 0 })).toEqual({ text: LONG_KEY });

  for (const path of ['list', 'hash', 'sorted']) {
    const pages = [];
    for (let from = 0; from !== undefined; from = pages.at(-1).next) pages.push(await table(path, from));
    expect(pages.map(({ rows }) => rows.length)).toEqual([100, 100, 50]);
    expect(pages.flatMap(keysOf)).toEqual(upTo(250).map((n) => (path === 'hash' ? `u${n}` : n)));
  }

  const expected = people(250)
    .filter(({ age }) => age >= 10)
    .sort((a, b) => b.age - a.age)
    .map(({ n }) => String(n));
  const [filter, byAge] = ['{"age":{"$gte":10}}', { column: '"age"', direction: -1 }];
  expect(column(await find('list', filter, byAge, 100), 'n')).toEqual(expected.slice(100));
  expect(await ask('count', { ref: await refAt('hash'), filter })).toBe(200);
  expect(column(await find('orders', '', { column: '"a.b"', direction: 1 }), '"a.b"')).toEqual(['1', '2']);
  expect(keysOf(await find('numbers', '', { direction: 1 }))).toEqual(['1', '2', '0']);
  expect(await refusal('find', { ref: await refAt('list'), filter: '{"a":{"$near":1}}', from: 0 })).toMatch(
    /^400 .*\$near/,
  );

  const before = await ask('pulse');
  expect(before.name).not.toContain('hush');
  db.createIndex('byN', db.data.list, 'n', { unique: true });
  expect((await ask('pulse')).mark).not.toBe(before.mark);
  expect(await ask('indexes')).toEqual([
    { name: 'byN', collection: 'list', path: 'n', entries: 250, rules: ['unique'] },
  ]);
  const indexed = await find('list', '{"n":{"$in":[7,240]}}');
  const records = indexed.rows.map(({ value }) => value.ref);
  expect(indexed.index).toBe('byN');
  expect((await ask('keys', { ref: await refAt('list'), records })).map(({ text }) => text)).toEqual(['7', '240']);

  const refs = await Promise.all(['by', 'for', 'own'].map((name) => refAt(`orders[0].${name}`)));
  const homes = (await ask('homes', { refs })).map((steps) => steps?.map(({ key }) => key.text));
  expect(homes).toEqual([['users', 'ada'], ['list', '7'], undefined]);
  expect(Object.fromEntries(await ask('storage')).Size).toMatch(/^[\d.]+ [kM]B$/);

  const { steps } = await ask('path', { path: 'list[7]' });
  const wanted = { steps: steps.map(({ key, value }) => ({ key: key.token, ref: value.ref })) };
  const place = async () => (await ask('place', wanted)).steps.map(({ key }) => key.text);
  db.data.list.shift();
  expect(await place()).toEqual(['list', '6']);
  db.data.list.splice(6, 1);
  expect(await place()).toEqual(['list']);
});

const text = (text: string) => ({ text, isJson: false });

function emptyFile() {
  const db = scratchDatabase({ sync: 'never' });
  return { db, args: [targetOf(db)] };
}

function emptySchema() {
  const { db, schema } = openOn(server);
  return { db, args: [server.url, '--schema', schema] };
}

test.each([
  ['a file', emptyFile],
  ['PostgreSQL', emptySchema],
])('edits of %s store what was typed, and destroy nothing unseen', async (_, start) => {
  const { db, args } = start();
  const scalars = [undefined, -0, 1e21, 5n, 'a\r\nb', '\ud800', '"', '\na', new Date(5), /a/g, new Int16Array([-1])];
  db.import({ scalars, hash: { a: 1, b: 2 }, map: new Map([[1, 'one']]), set: new Set([1]), list: [1, 2, 3] });
  const { ask, refAt, refusal, opened } = await browse([...args, '--write']);
  const stored = () => connect(db).export();
  const add = async (path: string, key, value) => refusal('add', { ref: await refAt(path), key, value });
  const d = db.data;

  for (const at of scalars.keys())
    await ask('set', await opened('scalars', at).then((o) => ({ ...o, value: o.source })));
  await ask('set', { ...(await opened('hash', 'a')), value: text('12') });
  await ask('delete', await opened('hash', 'b'));
  await ask('set', { ...(await opened('map', 1)), value: json('{"$bigint":"1"}') });
  await ask('set', { ...(await opened('set', 1)), value: json('2') });
  await ask('delete', await opened('list', 0));
  await add('hash', text('__proto__'), json('{"x":1}'));
  await add('map', text('1'), json('null'));
  await add('list', undefined, json('[4]'));
  expect(await add('hash', text('a'), json('0'))).toMatch(/^409 That key exists/);
  expect(await add('set', undefined, json('2'))).toMatch(/^409/);
  expect(await add('list', undefined, json('word'))).toMatch(/^400 That is not JSON/);
  expect(stored()).toEqual({
    scalars,
    hash: JSON.parse('{"a":"12","__proto__":{"x":1}}'),
    map: new Map<unknown, unknown>().set(1, 1n).set('1', null),
    set: new Set([2]),
    list: [2, 3, [4]],
  });

  db.replace({
    same: [5, 5, 6],
    rows: [{ n: 1 }, { n: 1 }, { n: 2, deep: { x: 1 } }],
    users: { a: { id: 1 }, b: { id: 2 } },
  });
  db.createIndex('byId', d.users, 'id', { unique: true });
  const refused = async (call: string, entry, meanwhile: () => unknown) => {
    meanwhile();
    const { version } = db;
    const answer = await refusal(call, { ...entry, value: json('1') });
    expect(db.version).toBe(version);
    return answer;
  };
  const CHANGED = /^409 This has changed or moved/;
  expect(await refused('set', await opened('users.b', 'id'), () => {})).toMatch(/^422 .*byId/);
  expect(await refused('set', await opened('rows[2]', 'n'), () => (d.rows[2].n = 3))).toMatch(CHANGED);
  expect(await refused('delete', await opened('rows', 2), () => d.rows[2].deep.x++)).toMatch(CHANGED);
  expect(await refused('delete', await opened('same', 0), () => d.same.push(d.same.shift()))).toMatch(CHANGED);
  expect(await refused('delete', await opened('rows', 0), () => d.rows.shift())).toMatch(CHANGED);
  const held = d.users.a;
  expect(await refused('set', await opened('users.a', 'id'), () => delete d.users.a)).toMatch(/^409 .*removed/);
  expect(held.id).toBe(1);

  const field = await opened('rows[1]', 'n');
  d.rows.unshift({ n: 0 });
  await ask('set', { ...field, value: json('9') });
  expect(stored().rows).toEqual([{ n: 0 }, { n: 1 }, { n: 9, deep: { x: 2 } }]);
});

// The features of release 1.1, used with each other and with the older ones.
import { writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { z } from 'zod';
import { importFile } from '../../src/formats/index.js';
import { JSONFile, LowSync } from '../../src/lowdb/index.js';
import { workspace } from '../src/cli/run.js';
import { connect, expectCode, openForTest, reopen, scratchDatabase } from '../support/database.js';
import { scratchFile } from '../support/scratch.js';

const encryptionKey = Buffer.alloc(32, 7);
const [PAST, FUTURE] = [new Date(0), new Date('2999-01-01')];
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });
const never = () => expect.fail('a migration ran again');
const titles = (posts) => posts.map(({ title }) => title);

const filters = {
  storeKey: (key) => `k:${key}`,
  fetchKey: (key) => key.slice(2),
  storeValue: (value) => (typeof value === 'string' ? `v:${value}` : value),
  fetchValue: (value) => (typeof value === 'string' ? value.slice(2) : value),
};

class Post {
  constructor(public title: string) {}
  rename(title: string) {
    this.title = title;
  }
}

const validate = { 'posts.*': z.object({ title: z.string().max(3) }) };
const somePosts = () => ({ posts: [{ title: 'a' }, { title: 'b' }] });

function blog(options = {}) {
  const db = scratchDatabase({ defaults: somePosts(), validate, ...options });
  return { db, posts: db.data.posts, byTitle: db.createIndex('byTitle', db.data.posts, 'title', { unique: true }) };
}

describe.each([
  ['classes', { classes: { Post } }],
  ['filters', { classes: { Post }, filters }],
  ['encryption and history', { classes: { Post }, encryptionKey, history: 3 }],
])('with %s', (_name, options) => {
  test('a live object is held to the schema and the index of its array, and found by queries', () => {
    const { db, posts, byTitle } = blog({ ...options, assign: 'live' });
    const post = new Post('c');
    db.append(posts, post);
    post.rename('abc');
    expect(expectCode(() => post.rename('long'), 'DEEP_INVALID').path).toMatch(/^posts\W2/);
    expectCode(() => post.rename('a'), 'DEEP_CONSTRAINT');
    expectCode(() => db.append(posts, new Post('d'), new Post('long')), 'DEEP_INVALID');
    expect(db.remove(posts, { title: 'a' })).toBe(1);
    expect([post.title, byTitle.keys('abc')]).toEqual(['abc', [1]]);
    const again = reopen(db);
    expect(again.findOne(again.data.posts, { title: { $lt: 'b' } })).toBeInstanceOf(Post);
    expect(again.stringify()).toBe('{"posts":[{"title":"b"},{"title":"abc"}]}');
  });

  test("a migration's index expires records, also after optimize and in a backup, and a watcher hears", async () => {
    const migration = (data, db) => {
      db.replace({ posts: [FUTURE, PAST].map((until, at) => Object.assign(new Post(`${at}`), { until })) });
      db.createIndex('expiry', data.posts, 'until', { expireAfter: 1000 });
    };
    const db = scratchDatabase({ ...options, validate, migrations: [migration] });
    const path = scratchFile();
    db.optimize();
    db.backup(path);
    const copy = openForTest(path, { ...options, migrations: [never] });
    const heard = vi.fn();
    db.watch(db.data.posts, heard);
    await eventually(() => expect([titles(db.data.posts), titles(copy.data.posts)]).toEqual([['0'], ['0']]));
    await eventually(() => expect(heard).toHaveBeenCalled());
  });
});

describe('a schema', () => {
  const bad = () => ({ posts: [{ title: 'c' }, { title: 'long' }] });

  test.each([
    ['replace', (db) => db.replace(bad())],
    ['import', (db) => db.import(bad())],
    ['promises.import', (db) => db.promises.import(bad())],
    ['importFile', (db) => importFile(db, Buffer.from(JSON.stringify(bad())))],
    ['increment', (db) => db.increment(db.data.posts, 2)],
    ['create-if-missing', (db) => (db.data.posts[2] ??= {})],
    ['a write to what a query found', (db) => (db.findOne(db.data.posts, { title: 'b' }).title = 7)],
    ['an append in an async transaction', (db) => db.transaction(async () => db.append(db.data.posts, {}))],
  ])('refuses %s whole', async (_name, write) => {
    const { db, byTitle } = blog();
    const { version } = db;
    await expect(async () => write(db)).rejects.toMatchObject({ code: 'DEEP_INVALID' });
    expect([connect(db).export(), db.version, byTitle.count()]).toEqual([somePosts(), version, 2]);
  });

  test('on an array holds back remove and take', async () => {
    const { db, posts } = blog({ validate: { posts: z.array(z.any()).min(2) } });
    expectCode(() => db.remove(posts, { title: 'a' }), 'DEEP_INVALID');
    await expect(db.promises.take(posts)).rejects.toMatchObject({ code: 'DEEP_INVALID' });
    expect(titles(posts)).toEqual(['a', 'b']);
  });

  test("judges a branch at its end, which that branch's queries need not wait for", () => {
    const { db, posts, byTitle } = blog();
    const [mended, spoiled] = [db.branch(), db.branch()];
    for (const { data } of [mended, spoiled]) db.append(data.posts, { title: 'long' });
    expectCode(() => spoiled.commit(), 'DEEP_INVALID');
    db.findOne(mended.data.posts, { title: 'long' }).title = 'c';
    expect(db.count(posts)).toBe(2);
    mended.commit();
    expect(byTitle.keys('c')).toEqual([2]);
  });

  test('leaves a live object its own when it refuses it', () => {
    const { db, posts } = blog({ assign: 'live' });
    const post = { title: 'long' };
    expectCode(() => posts.push(post), 'DEEP_INVALID');
    post.title = 'c';
    expect(posts).toHaveLength(2);
    posts.push(post);
    post.title = 'd';
    expect(titles(connect(db).data.posts)).toEqual(['a', 'b', 'd']);
  });
});

test('replace ties a live value, moves the index and keeps the count, and restore takes all that back', async () => {
  const { db, byTitle } = blog({ assign: 'live', migrations: [() => {}] });
  db.tag('before');
  const next = { posts: [{ title: 'x' }] };
  db.replace(next);
  next.posts[0].title = 'y';
  expect([byTitle.keys('a'), byTitle.keys('y')]).toEqual([[], [0]]);
  expect(await db.promises.find(db.data.posts, { title: 'y' })).toEqual([{ title: 'y' }]);
  expect(titles(db.find(db.snapshot('before').data.posts, { title: 'a' }))).toEqual(['a']);
  connect(db, { migrations: [never] }).restore('before');
  expect([byTitle.keys('a'), db.explain(db.data.posts, { title: 'a' }).index]).toEqual([[0], 'byTitle']);
});

test('a migration that restore has undone runs again, and one that imports and queries is one commit', () => {
  const { db } = blog();
  db.tag('before');
  const migration = (data, db) => {
    importFile(db, Buffer.from('{"extra":{"title":"c"}}'));
    db.append(data.posts, data.extra);
    db.remove(data.posts, { title: { $lt: 'b' } });
  };
  for (let round = 0; round < 2; round++) {
    const { version } = db;
    connect(db, { migrations: [migration] });
    expect([titles(db.data.posts), db.version]).toEqual([['b', 'c'], version + 1]);
    db.restore('before');
  }
});

test('an expired record stays in snapshots and branches, and its live object writes nowhere else', async () => {
  const { db, posts, byTitle } = blog({ assign: 'live' });
  db.createIndex('expiry', posts, 'until', { expireAfter: 0 });
  const post = { title: 'c', until: FUTURE };
  posts.unshift(post);
  post.until = PAST;
  const [snapshot, branch] = [db.snapshot(), db.branch()];
  await eventually(() => expect(titles(posts)).toEqual(['a', 'b']));
  post.title = 'd';
  expect([byTitle.keys('a'), byTitle.keys('d')]).toEqual([[0], []]);
  for (const { data } of [snapshot, branch]) expect(db.count(data.posts, { until: PAST })).toBe(1);
});

test("lowdb's data takes queries, indexes and expiry, also once it has been assigned anew", async () => {
  const file = scratchFile('db.json');
  writeFileSync(file, JSON.stringify(somePosts()));
  const low = new LowSync(new JSONFile(file), {});
  const db = low.database;
  onTestFinished(() => db.close());
  db.createIndex('byTitle', low.data.posts, 'title', { unique: true });
  db.createIndex('expiry', low.data.posts, 'until', { expireAfter: 0 });
  expectCode(() => low.update(({ posts }) => posts.push({ title: 'c' }, { title: 'a' })), 'DEEP_CONSTRAINT');
  const post = { title: 'c', until: FUTURE };
  low.data = { posts: [...low.data.posts, post] };
  expect(titles(db.find(low.data.posts, {}, { sort: { title: -1 } }))).toEqual(['c', 'b', 'a']);
  post.until = PAST;
  await eventually(() => expect(titles(low.data.posts)).toEqual(['a', 'b']));
  expect(db.verify().problems).toEqual([]);
});

test('the count of migrations is no index', () => {
  const db = scratchDatabase({ defaults: somePosts(), migrations: [() => {}] });
  expect(db.indexes()).toEqual([]);
  db.createIndex('byTitle', db.data.posts, 'title');
  expect(db.indexes().map(({ name }) => name)).toEqual(['byTitle']);
  db.dropIndex('byTitle');
  expect(() => db.dropIndex('')).toThrow(TypeError);
  expect(reopen(db, { migrations: [never] }).indexes()).toEqual([]);
});

test.each(['copy', 'salvage'])('%s carries the count of migrations and expireAfter', async (command) => {
  const { path, run, using } = workspace();
  const migrations = [
    (data) =>
      (data.posts = [
        { title: 'a', until: PAST },
        { title: 'b', until: FUTURE },
      ]),
    (data, db) => db.createIndex('expiry', data.posts, 'until', { expireAfter: 5000 }),
  ];
  using('from.db', () => {}, { migrations, encryptionKey });
  const env = { DBM_DEEP_KEY: `hex:${encryptionKey.toString('hex')}` };
  expect(run([command, 'from.db', 'to.db'], { env }).status).toBe(0);
  const db = openForTest(path('to.db'), { migrations: [never, never], encryptionKey });
  expectCode(() => connect(db, { migrations: [never] }), 'DEEP_FORMAT_VERSION');
  expect(db.indexes()).toMatchObject([{ name: 'expiry', expireAfter: 5000 }]);
  expect(titles(db.data.posts)).toEqual(['a', 'b']);
  await eventually(() => expect(titles(db.data.posts)).toEqual(['b']));
});

import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';

const idsOf = (records) => records.map(({ id }) => id);
const sortedIds = (records) => idsOf(records).sort((a, b) => a - b);

/** One statement that does the same to plain data and to stored data. */
function randomWrite(random, id: number) {
  const [at, other, count, n] = [random.below(12), random.below(12), random.below(4), random.below(4)];
  const post = (offset = 0) => ({ id: id + offset, n, author: { name: `a${count}` }, tags: [`t${n}`, `t${count}`] });
  const onPost = (write) => (d) => typeof d.posts[at] === 'object' && write(d.posts[at], d);
  return random.pick([
    (d) => d.posts.push(post()),
    (d) => d.posts.push(post(), 7, post(1), post(2)),
    (d) => d.posts.unshift(post(), post(1)),
    (d, db) => (db ? db.append(d.posts, post()) : d.posts.push(post())),
    (d) => d.posts.shift(),
    (d) => d.posts.pop(),
    (d) => d.posts.splice(at, count, post()),
    (d) => d.posts.sort((a, b) => (a.n ?? -1) - (b.n ?? -1)),
    (d) => d.posts.reverse(),
    (d) => d.posts.copyWithin(at, other, other + count),
    (d) => d.posts.fill(post(), at, at + count),
    (d) => (d.posts[at] = post()),
    (d) => (d.posts[at] = d.posts[other] ?? 0),
    (d) => d.posts.push(d.posts[other] ?? 0),
    (d) => delete d.posts[at],
    (d) => (d.posts.length = Math.min(d.posts.length, at + 8)),
    (d) => (d.posts = d.posts.filter((one) => one.n !== n)),
    (d) => (d.posts = [post(), ...d.posts.filter(Boolean), post(1)]),
    (d, db) => db?.remove(d.posts, { n }) ?? removeFrom(d.posts, (one) => one?.n === n),
    onPost((one) => (one.n = n)),
    onPost((one) => (one.n = [n, count])),
    onPost((one) => delete one.n),
    onPost((one) => (one.author.name = `a${n}`)),
    onPost((one, d) => (one.author = d.posts[other]?.author ?? one.author)),
    onPost((one) => one.tags.splice(0, 1, `t${n}`)),
  ]);
}

function removeFrom(list, matches) {
  for (let at = list.length - 1; at >= 0; at--)
    if (matches(list[at]) || [list[at]?.n].flat().some((n) => matches({ n }))) list.splice(at, 1);
}

function expectTrue(db, posts) {
  const where = (matches) => posts.filter((post) => typeof post === 'object' && matches(post));
  for (let n = 0; n < 4; n++) {
    const [name, tag] = [`a${n}`, `t${n}`];
    const named = (post) => post?.author?.name === name;
    expect(sortedIds(db.find(db.data.posts, { n }))).toEqual(sortedIds(where((post) => [post.n].flat().includes(n))));
    expect(sortedIds(db.index('byAuthor').getAll(name))).toEqual(sortedIds(where(named)));
    expect(db.index('byAuthor').keys(name)).toEqual([...posts.keys()].filter((at) => named(posts[at])));
    expect(db.index('byTag').count(tag)).toBe(where((post) => post.tags.includes(tag)).length);
    const both = where((post) => named(post) && post.tags.includes('t1'));
    expect(sortedIds(db.join({ byAuthor: name, byTag: 't1' }))).toEqual(sortedIds(both));
  }
}

export function arrayIndexTests(factory: Factory, steps: number) {
  test.each([1, 2])('indexes on an array stay true through random writes: seed %i', (seed) => {
    if (seed % 2)
      useThresholds({ engine: { exchangedRecords: 2, comparedRecords: 9, closedElements: 5, pageEntries: 3 } });
    const random = seeded(seed);
    const { db, d, connect } = fresh(factory, { defaults: { posts: [] }, warnings: false });
    const plain = { posts: [] };
    db.createIndex('byN', d.posts, 'n');
    db.createIndex('byAuthor', d.posts, 'author.name');
    db.createIndex('byTag', d.posts, 'tags', { multi: true });
    const reader = connect();
    for (let step = 0; step < steps; step++) {
      const isInWork = random() < 0.3;
      if (isInWork) db.beginWork();
      for (let part = 0; part < 3; part++) {
        const write = randomWrite(random, 10 * step + 3 * part);
        write(d, db);
        write(plain, undefined);
      }
      if (isInWork) expectTrue(db, plain.posts);
      if (isInWork) db.commit();
      expect(reader.export()).toEqual(plain);
      expectTrue(reader, plain.posts);
      if (step % 5 === 0) expect(reader.verify().problems).toEqual([]);
    }
  });

  test('a unique index on an array refuses another record, and allows a swap', () => {
    const { db, d } = fresh(factory, { defaults: { users: [{ mail: 'a' }, { mail: 'b' }] } });
    db.createIndex('byMail', d.users, 'mail', { unique: true });
    expect(() => d.users.push({ mail: 'c' }, { mail: 'a' })).toThrow(/'a' is the 'mail' of two records/);
    expect(failure(() => (d.users[1].mail = 'a'))).toBe('DEEP_CONSTRAINT');
    expect(failure(() => (d.users = [...d.users, { mail: 'b' }]))).toBe('DEEP_CONSTRAINT');
    [d.users[0], d.users[1]] = [d.users[1], d.users[0]];
    d.users[0] = { mail: 'b', isNew: true };
    expect(db.export()).toEqual({ users: [{ mail: 'b', isNew: true }, { mail: 'a' }] });
    d.twins = [{ mail: 'a' }, { mail: 'a' }];
    expect(failure(() => db.createIndex('other', d.twins, 'mail', { unique: true }))).toBe('DEEP_CONSTRAINT');
  });

  test.each([
    ['cascade', [1, 3]],
    ['nullify', [0, 1, 2, 3, 0]],
    ['restrict', undefined],
  ])('a foreign key from an array to a Map, with %s', (onDelete, left) => {
    const users = new Map([1, 2, '1'].map((key) => [key, {}]));
    const posts = [1, 2, 1, '1'].map((by, id) => ({ id, by }));
    const { db, d, connect } = fresh(factory, { defaults: { users, posts: [...posts, posts[0]] } });
    db.createIndex('byUser', d.posts, 'by', { references: d.users, onDelete });
    expect(failure(() => d.posts.push({ by: '2' }))).toBe('DEEP_CONSTRAINT');
    expect(failure(() => d.users.delete(1))).toBe(left ? undefined : 'DEEP_CONSTRAINT');
    expect(idsOf(connect().data.posts)).toEqual(left ?? [0, 1, 2, 3, 0]);
    expect(db.count(d.posts, { by: 1 })).toBe(left ? 0 : 3);
    expect(failure(() => db.createIndex('bad', d.users, 'post', { references: d.posts }))).toBe('TypeError');
  });

  test('indexes on a Map, a Set and a SortedMap follow entries under keys of every kind', () => {
    const { db, d } = fresh(factory, {
      defaults: { map: new Map(), set: new Set(), sorted: new SortedMap(), key: {} },
    });
    const keys = {
      map: ['a', 1, 1n, Number.NaN, undefined, null, true, d.key],
      sorted: [1, 1n, new Date(1), 'a', ['a', 1]],
    };
    for (const name of ['map', 'sorted']) {
      const index = db.createIndex(name, d[name], 'n');
      for (const key of keys[name]) d[name].set(key, { n: 1 });
      expect(index.keys(1)).toEqual(keys[name]);
      for (const key of keys[name].slice(1)) d[name].set(key, { n: 2 });
      d[name].delete(keys[name].at(-1));
      d[name].get(1n).n = 3;
      expect([1, 2, 3].map((n) => index.count(n))).toEqual([1, keys[name].length - 3, 1]);
      expect(db.verify().problems).toEqual([]);
      expect(db.remove(d[name], { n: { $gte: 2 } })).toBe(keys[name].length - 2);
      expect([...d[name].keys()]).toEqual([keys[name][0]]);
    }
    const inSet = db.createIndex('set', d.set, 'n');
    d.set.add(d.key).add(d.key).add(5);
    d.key.n = 4;
    expect(inSet.keys(4)).toEqual([d.key]);
    d.set.delete(d.key);
    expect(inSet.count()).toBe(0);
  });

  test('an index passes to a collection of another kind, and stays with an array that moves', () => {
    const { db, d } = fresh(factory, { defaults: { posts: [{ n: 1 }] } });
    const index = db.createIndex('byN', d.posts, 'n');
    d.posts = { first: d.posts[0], second: { n: 1 } };
    expect(index.keys(1)).toEqual(['first', 'second']);
    d.posts = [{ n: 2 }, d.posts.first];
    d.old = d.posts;
    d.posts = [];
    expect([index.keys(1), db.indexes()[0].collection === d.old]).toEqual([[1], true]);
  });

  test('transactions that append to one indexed array do not conflict', () => {
    const { db, d, connect } = fresh(factory, { defaults: { posts: [{ n: 0 }] } });
    db.createIndex('byN', d.posts, 'n');
    const other = connect();
    db.beginWork();
    db.append(d.posts, { n: 1 });
    other.append(other.data.posts, { n: 1 }, { n: 2 });
    db.commit();
    expect(other.index('byN').keys(1)).toEqual([1, 3]);
  });
}

import assert from 'node:assert';
import { format, inspect } from 'node:util';
import { reactive } from '@vue/reactivity';
import _ from 'lodash';
import { describe, expect, test } from 'vitest';
import { open, SortedMap, tied } from '../../../src/index.js';
import { connect, expectCode, openForTest, scratchDatabase } from '../../support/database.js';
import { long } from '../../support/scratch.js';
import { withoutSelfCheck } from '../../support/self-check.js';
import { warningsOf } from '../../support/warnings.js';

const live = (options = {}) => scratchDatabase({ assign: 'live', sync: 'never', ...options });
const stored = (db) => connect(db, { defaults: undefined }).export();
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const sample = () => ({
  list: [1, { n: 2 }],
  map: new Map([['k', [1]]]),
  set: new Set([1]),
  when: new Date(0),
  inner: { a: 1 },
});

function change(o) {
  o.added = { deep: [] };
  o.added.deep.push(1);
  o.list.unshift(0);
  o.list[5] = 'far';
  o.map.set('j', 2).get('k').pop();
  o.set.add(2).delete(1);
  o.when.setUTCDate(3);
  delete o.inner.a;
  return o;
}

describe.each([
  ['the original', (original) => original],
  ['the stored object', (_, proxy) => proxy],
])('writes through %s', (_name, choose) => {
  test('show in both, however they are looked at', () => {
    const db = live();
    const original = sample();
    db.data.o = original;
    change(choose(original, db.data.o));
    const expected = change(sample());
    for (const seen of [original, db.data.o]) {
      expect(seen).toEqual(expected);
      expect([Object.keys(seen), seen.list.length, 'a' in seen.inner]).toEqual([Object.keys(expected), 6, false]);
      expect([JSON.stringify(seen), inspect(seen, { depth: 9 })]).toEqual([
        JSON.stringify(expected),
        inspect(expected, { depth: 9 }),
      ]);
      expect(_.isEqual(_.cloneDeep(seen), expected) && _.isPlainObject(seen)).toBe(true);
      assert.deepEqual(seen, expected);
    }
    expect(original).toStrictEqual(expected);
    assert.deepStrictEqual(structuredClone(original), expected);
    expect(format('%o', original.inner)).toBe('{}');
    expect(stored(db)).toEqual({ o: expected });
  });

  test('are undone in both by a rollback', async () => {
    const db = live();
    const original = sample();
    db.data.o = original;
    const fail = () => {
      change(choose(original, db.data.o));
      throw new Error('undo');
    };
    db.beginWork();
    expect(() => db.transaction(fail)).toThrow('undo');
    assert.deepStrictEqual(structuredClone(original), sample());
    change(choose(original, db.data.o));
    db.rollback();
    assert.deepStrictEqual(structuredClone(original), sample());
    await expect(db.transaction(async () => fail())).rejects.toThrow('undo');
    assert.deepStrictEqual(structuredClone(original), sample());
    expect(stored(db)).toEqual({ o: sample() });
  });

  test.each(['close', 'rollback'])('leave a plain object after %s', (ending) => {
    const db = live();
    const original = sample();
    db.beginWork();
    db.data.o = original;
    change(choose(original, db.data.o));
    db[ending]();
    assert.deepStrictEqual(original, change(sample()));
    expect([tied(original), Reflect.ownKeys(original), Reflect.ownKeys(original.map)]).toEqual([
      undefined,
      Object.keys(original),
      [],
    ]);
    expect(Object.getOwnPropertyDescriptor(original, 'list')).toMatchObject({ writable: true });
    original.when.setTime(1);
  });
});

test('an original gives its own children, and is taken by the methods of the database', () => {
  const db = live();
  const [child, sorted] = [{ n: 1 }, new SortedMap([[2, 'b']])];
  const original = { list: [child], map: new Map([[child, child]]), sorted };
  db.data.o = original;
  db.data.o.sorted.set(1, 'a');
  const found = [
    original.list[0],
    original.list.find(Boolean),
    original.map.get(child),
    ...[...original.map][0],
    original.list.pop(),
  ];
  expect(found.filter((each) => each !== child)).toEqual([]);
  expect([db.increment(child, 'n'), child.n, db.size(original), tied(child)]).toEqual([2, 2, 3, db]);
  expect([...sorted, ...Map.prototype.keys.call(sorted)]).toEqual([[1, 'a'], [2, 'b'], 2, 1]);
});

test('an original gives back what was put into it', () => {
  const db = live();
  const [user, counts] = [{}, Object.create(null)];
  const original = { team: [], pattern: /a/g, bytes: Buffer.from('a') };
  const { pattern, bytes } = original;
  Object.assign(db.data, { user, original, counts });
  original.team.push(db.data.user, user);
  pattern.exec('aa');
  const same = [
    original.team[0] === db.data.user,
    original.team[1] === user,
    original.pattern === pattern,
    original.bytes === bytes,
  ];
  expect([same, counts.constructor]).toEqual([[true, true, true, true], undefined]);
});

test("lodash's clone of an original is an object of its own", () => {
  const db = live();
  const original = { inner: { n: 1 } };
  db.data.a = original;
  const clone = _.cloneDeep(original);
  db.data.b = clone;
  clone.inner.n = 2;
  db.import({ c: _.cloneDeep(original) });
  expect(stored(db)).toEqual({ a: { inner: { n: 1 } }, b: { inner: { n: 2 } }, c: { inner: { n: 1 } } });
});

test('an original that is used while its transaction waits to be published stays tied', async () => {
  const db = live({ sync: 'commit' });
  const job = { n: 0 };
  let isDone = false;
  const storing = db.transaction(async () => void (db.data.job = job)).then(() => (isDone = true));
  for (let turns = 0; !isDone; turns++) await (turns < 50 ? job.n : pause(job.n));
  await storing;
  job.n = 1;
  expect(stored(db)).toEqual({ job: { n: 1 } });
});

test('import and defaults copy', () => {
  const [first, second] = [{ n: 1 }, { n: 1 }];
  const db = live({ defaults: { first } });
  db.import({ second });
  first.n = second.n = 2;
  expect(stored(db)).toEqual({ first: { n: 1 }, second: { n: 1 } });
});

test('imports, cascades, restores and branches reach the original', () => {
  const db = live({ history: 20 });
  const [users, orders] = [{ ada: {} }, { 1: { by: 'ada' } }];
  Object.assign(db.data, { users, orders });
  db.createIndex('by', orders, 'by', { references: users, onDelete: 'cascade' });
  const before = db.version;
  db.import({ users: { bob: { n: 1 } } });
  delete db.data.users.ada;
  expect([Object.keys(users), Object.keys(orders)]).toEqual([['bob'], []]);
  db.restore(before);
  expect([Object.keys(users), Object.keys(orders)]).toEqual([['ada'], ['1']]);
  const branch = db.branch();
  branch.data.users.eve = {};
  branch.commit();
  expect(Object.keys(users)).toEqual(['ada', 'eve']);
});

test("another connection's writes show at the original's next use", () => {
  const db = live();
  const [o, list] = [{ a: 1, b: 1 }, [1]];
  Object.assign(db.data, { o, list });
  const other = connect(db).data;
  Object.assign(other.o, { a: 2, c: 3 });
  delete other.o.b;
  other.list.push(2);
  db.flush();
  expect([o.a, o.b, o.c, Object.keys(o), [...list]]).toEqual([2, undefined, 3, ['a', 'c'], [1, 2]]);
});

test('a refused write changes neither', () => {
  const db = live();
  const users = { a: { email: 'a' }, b: { email: 'b' } };
  db.data.users = users;
  db.createIndex('email', users, 'email', { unique: true });
  expectCode(() => (users.b.email = 'a'), 'DEEP_CONSTRAINT');
  expectCode(() => (users.c = { email: 'a' }), 'DEEP_CONSTRAINT');
  expectCode(() => (users.a.f = () => {}), 'DEEP_UNSUPPORTED_VALUE');
  expect(structuredClone(users)).toEqual({ a: { email: 'a' }, b: { email: 'b' } });
});

test('a delete that is refused a moment later is warned of, and the key comes back', async () => {
  const db = live();
  const users = { ada: {} };
  Object.assign(db.data, { users, orders: { 1: { by: 'ada' } } });
  db.createIndex('by', db.data.orders, 'by', { references: users });
  const warnings = await warningsOf(async () => {
    delete users.ada;
    await pause(50);
  });
  expect([warnings.map(({ code }) => code), Object.keys(users)]).toEqual([['DEEP_LOST_WRITE'], ['ada']]);
});

test('a delete on an original that has long lain unused is stored with no further call', async () => {
  const db = live();
  const user = { name: 'ada', password: 'x' };
  db.data.user = user;
  for (let n = 0; n < 3000; n++) db.data.other = { n };
  await pause(20);
  delete user.password;
  const other = connect(db);
  await expect.poll(() => other.export().user, { timeout: 20_000 }).toEqual({ name: 'ada' });
});

test('a deleted element is not taken for another after the array has moved', async () => {
  const db = live();
  const list = [...Array(100).keys()];
  db.data.list = list;
  const warnings = await warningsOf(() => {
    delete list[50];
    db.data.list.shift();
    db.close();
  });
  expect([warnings.length, stored(db).list]).toEqual([1, [...Array(100).keys()].slice(1)]);
});

test('concurrent transactions that are run again leave the originals in step', async () => {
  const db = live();
  const [log, totals] = [[], { n: 0 }];
  Object.assign(db.data, { log, totals });
  const entries = [...Array(6).keys()].map((id) => ({ id }));
  const work = async (entry) => {
    log.push(entry);
    await pause(1);
    entry.n = totals.n++;
    totals[`by ${entry.id}`] = true;
  };
  await Promise.all(entries.map((entry) => db.transaction(async () => work(entry))));
  expect(structuredClone({ log, totals })).toEqual(stored(db));
  expect([Object.keys(totals).length, entries.map(({ n }) => n).sort()]).toEqual([7, [0, 1, 2, 3, 4, 5]]);
  expect(entries.every((entry) => log.includes(entry))).toBe(true);
});

test.each(['auto', 'live'])("assign: '%s' writes an object that is tied in two databases to both", (assign) => {
  const [a, b] = [live({ assign }), live({ assign })];
  const shared = {};
  const x = (a.data.cfg ??= shared);
  b.data.cfg ??= shared;
  x.n = 1;
  (x.list ??= []).push(1);
  expect([stored(a), stored(b)]).toEqual(Array(2).fill({ cfg: { n: 1, list: [1] } }));
  b.close();
  x.n = 2;
  expect([stored(a).cfg.n, stored(b).cfg.n]).toEqual([2, 1]);
});

test("assign: 'copy' never touches the object", () => {
  const db = live({ assign: 'copy', warnings: false });
  const list = (db.data.list ??= []);
  list.push(1);
  assert.deepStrictEqual([list, stored(db)], [[1], { list: [] }]);
});

test('getters, frozen objects and heirs behave as they did', () => {
  const db = live();
  const original = {
    n: 1,
    frozen: Object.freeze({ inner: [] }),
    get twice() {
      return this.n * 2;
    },
  };
  db.data.o = original;
  const heir = Object.create(original);
  heir.n = 5;
  original.n = 2;
  original.frozen.inner.push(1);
  expect([original.twice, heir.n, heir.twice]).toEqual([4, 5, 10]);
  expect(stored(db).o).toEqual({ n: 2, frozen: { inner: [1] }, twice: 2 });
});

test('an original that is frozen while tied still reads after close', () => {
  const db = live();
  const original = { n: 1 };
  db.data.o = original;
  Object.freeze(original);
  expect(() => (original.n = 2)).toThrow(/frozen/);
  db.close();
  expect([original.n, inspect(original)]).toEqual([1, '{ n: 1 }']);
});

describe('an unused original that grows large through the stored object', () => {
  const COUNT = 3000;
  function grown(start, add) {
    // It would compare the whole original after each write.
    if (!long) withoutSelfCheck();
    const db = openForTest(':memory:', { assign: 'live', cacheSize: 0 });
    db.data.c = start;
    for (let n = 0; n < COUNT; n++) add(db.data.c, n, 'x'.repeat(1000));
    return start;
  }

  test('loads again at its next use', () => {
    const list = grown([], (c, _, text) => c.push(text));
    expect([list.length, Object.keys(list).length < COUNT, [...list].length, Object.keys(list).length]).toEqual([
      COUNT,
      true,
      COUNT,
      COUNT,
    ]);
    const map = grown(new Map(), (c, n, text) => c.set(n, text));
    expect(() => structuredClone(map)).toThrow();
    expect([map.size, structuredClone(map).size]).toEqual([COUNT, COUNT]);
  });

  test('is never spread in part', () => {
    const hash = grown({}, (c, n, text) => (c[n] = text));
    expect(() => ({ ...hash })).toThrow(/let go of its entries/);
    expect(Object.keys({ ...hash }).length).toBe(COUNT);
  });
});

describe.each([
  ["Vue's reactive", reactive],
  [
    'a proxy that wraps all it passes on',
    function wrap(target) {
      const get = (own, key, receiver) => {
        const value = Reflect.get(own, key, receiver);
        return typeof value === 'object' && value ? wrap(value) : value;
      };
      return new Proxy(target, { get });
    },
  ],
])('through %s', (_name, wrap) => {
  test.each(['auto', 'live'])("writes are stored under assign: '%s'", (assign) => {
    const db = live({ assign, defaults: { list: [3, 1], o: {} } });
    const d = wrap(db.data);
    d.list.push(2);
    d.list.sort();
    d.o.n = 1;
    const literal = wrap((db.data.made ??= { list: [] }));
    literal.n = 1;
    literal.n++;
    literal.list.push(1);
    expect(stored(db)).toEqual({ list: [1, 2, 3], o: { n: 1 }, made: { list: [1], n: 2 } });
  });
});

test('matchers and %o take a literal and a stored object for what they hold', () => {
  const d = open(':memory:').data;
  expect((d.l ??= [1])).toEqual([1]);
  expect((d.o ??= { a: 1 })).toStrictEqual({ a: 1 });
  expect(format('%o', d.o)).toBe('Proxy [ { a: 1 }, stored ]');
});

describe('replace', () => {
  test.each(['auto', 'live'])("makes a value the whole data in one commit, under assign: '%s'", (assign) => {
    const db = live({ assign, defaults: { old: 1, kept: { n: 1 } } });
    const { data, version } = db;
    const { kept } = data;
    const value = { first: 1, kept };
    value.self = value;
    db.replace(value);
    expect(
      [db.data, db.data.self, db.data.kept, db.version - version].map((each, at) => each === [data, data, kept, 1][at]),
    ).toEqual(Array(4).fill(true));
    expect(Object.keys(stored(db))).toEqual(['first', 'kept', 'self']);
  });

  test('takes a stored part, and a value that holds the old data', () => {
    const db = live({ defaults: { a: { n: 1 } } });
    db.replace({ old: db.data });
    expect(stored(db)).toEqual({ old: { a: { n: 1 } } });
    db.replace(db.data.old.a);
    expect(stored(db)).toEqual({ n: 1 });
    const list = live({ defaults: [1, 2] });
    list.replace(list.data.filter((n) => n > 1));
    expect(stored(list)).toEqual([2]);
  });

  test('ties the new value, and lets the former go', () => {
    const db = live();
    const [first, second] = [{ a: 1 }, { b: [] }];
    db.replace(first);
    db.replace(second);
    first.a = 2;
    second.b.push(1);
    second.c = 1;
    assert.deepStrictEqual([first, stored(db)], [{ a: 2 }, { b: [1], c: 1 }]);
  });

  test('changes nothing if the value is refused', () => {
    const db = live({ defaults: { n: 1 } });
    for (const value of [[], 1, null, new Map(), new Date()])
      expect(() => db.replace(value)).toThrow(/replace\(\) takes one/);
    expectCode(() => db.replace({ f() {} }), 'DEEP_UNSUPPORTED_VALUE');
    expect(stored(db)).toEqual({ n: 1 });
  });

  test('is named by an assignment to data, in sloppy code too', () => {
    const db = live();
    const assign = new Function('db', 'value', 'db.data = value');
    assign(db, db.data);
    expect(() => assign(db, {})).toThrow(/replace/);
  });
});

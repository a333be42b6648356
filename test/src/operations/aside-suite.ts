import { describe, expect, test, vi } from 'vitest';
import { handleOf } from '../../../src/handles/handle.js';
import { SortedMap } from '../../../src/index.js';
import { type Factory, failure, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';

class Point {
  x = 1;
}

function everything() {
  const shared = { n: 1 };
  const key = { key: true };
  const top = {
    list: [1, , 'three', shared, shared, [[]]],
    map: new Map<unknown, unknown>([
      [key, shared],
      ['key', key],
      [2n, new Date(5)],
    ]),
    set: new Set([key, 'a', Number.NaN]),
    sorted: new SortedMap<unknown, unknown>([
      [['a', 1], { in: 1 }],
      [2, Buffer.from('b')],
    ]),
    wide: Object.fromEntries(Array.from({ length: 40 }, (_, n) => [n % 2 ? `k${n}` : n, { n }])),
    point: new Point(),
    text: 'é€'.repeat(20_000),
    pattern: /a/g,
  };
  return top;
}

const cyclic = () => {
  const top = everything();
  return Object.assign(top, { back: { top } });
};

const USES = {
  read: (top) => top.list[3].n,
  keys: (top) => Object.keys(top.wide),
  has: (top) => ['list' in top, 1 in top.list],
  assign: (top) => (top.list[3].n = 2),
  delete: (top) => delete top.text,
  push: (top) => top.list.push({ n: 9 }),
  splice: (top) => top.list.splice(2, 1),
  length: (top) => (top.list.length = 1),
  'Map keys': (top) => top.map.get(top.map.get('key')).n,
  'Map set': (top) => top.map.set('more', 1).size,
  'Set loop': (top) => [...top.set].length,
  'sorted set': (top) => top.sorted.set(1, 1).size,
  'sorted loop': (top) => [...top.sorted.keys()],
  class: (top) => top.point instanceof Point,
};

/** The stored top, and an object with its fields, so that a use can begin at either level. */
function setAside(factory: Factory, make = everything, options = {}) {
  const made = fresh(factory, { classes: { Point }, ...options });
  made.d.top = make();
  const { top } = made.d;
  const fields = { ...top };
  delete made.d.top;
  made.db.optimize();
  expect(handleOf(top).aside?.isWhole).toBe(true);
  return { ...made, top, fields };
}

export function asideSuite(where: string, factory: Factory) {
  describe(`a removed object that optimize has taken out ${where}`, () => {
    test.each([
      ['a tree', everything],
      ['a cycle', cyclic],
    ])('leaves no trace of %s, and can be put back', (_, make) => {
      const { sectors } = fresh(factory).db.stats();
      const { db, d, top, fields, connect } = setAside(factory, make);
      expect(db.stats().sectors).toBe(sectors);
      d.again = top;
      fields.list.push('more');
      expect(d.again).toBe(top);
      expect(d.again.list).toBe(fields.list);
      const expected = make();
      expected.list.push('more');
      const stored = connect().export().again;
      expect(stored).toEqual(expected);
      expect(stored.list[3]).toBe(stored.map.get(stored.map.get('key')));
    });

    test('works as a plain one, whatever its first use is', () => {
      const { db, d } = fresh(factory, { classes: { Point } });
      for (const [name, use] of Object.entries(USES)) {
        const plain = everything();
        d.top = plain;
        const { top } = d;
        const start = ['has', 'delete'].includes(name) ? top : { ...top };
        delete d.top;
        db.optimize();
        const { version } = db;
        expect([name, use(start)]).toEqual([name, use(plain)]);
        if (name === 'read') expect(db.version).toBe(version);
        expect(db.export(top)).toEqual(plain);
      }
    });

    test('makes no version by being read under a lock', () => {
      const { db, top } = setAside(factory);
      const { version } = db;
      expect(db.lock(() => top.wide.length)).toBe(everything().wide.length);
      expect([db.version, db.export(top)]).toEqual([version, everything()]);
    });

    test('comes from a temporary file if it is large', () => {
      useThresholds({ engine: { asideBytesBeforeSpill: 1000, asideBlockBytes: 1000, mostAsideBytes: 2000 } });
      const { db, top } = setAside(factory);
      expect(db.export(top)).toEqual(everything());
    });

    test('is as it was after each kind of transaction is rolled back', async () => {
      const { db, d, top, fields } = setAside(factory);
      let first: { n: number };
      const change = () => {
        first = top.wide[0];
        first.n = 7;
        d.again = top;
        throw new RangeError('no');
      };
      expect(() => db.transaction(change)).toThrow('no');
      await expect(db.transaction(async () => change())).rejects.toThrow('no');
      db.beginWork();
      expect(change).toThrow('no');
      db.rollback();
      expect([first.n, first === fields.wide[0], 'again' in d]).toEqual([0, true, false]);
      expect(db.export(top)).toEqual(everything());
    });

    test('is put back by an async transaction', async () => {
      const { db, d, top, connect } = setAside(factory);
      await db.transaction(async () => {
        d.again = top.list;
      });
      top.list[3].n = 5;
      expect(connect().data.again[4].n).toBe(5);
    });

    test('is read by an older transaction as it was then, which runs again to write', async () => {
      const { db, d, connect } = fresh(factory);
      d.item = { n: 1 };
      const { item } = d;
      const seen = [];
      let goOn: (value?: unknown) => void;
      const paused = new Promise((resolve) => (goOn = resolve));
      const work = db.transaction(async () => {
        seen.push('item' in d);
        await paused;
        seen.push(item.n);
        d.again = item;
      });
      await vi.waitUntil(() => seen.length > 0);
      item.n = 2;
      delete d.item;
      db.optimize();
      goOn();
      await work;
      item.n++;
      expect([seen, connect().data.again.n]).toEqual([[true, 1, false, false, 2], 3]);
    });

    test('still leads to what stayed in the data, also once that is removed too', () => {
      const { db, d } = fresh(factory);
      d.user = { name: 'Ada' };
      d.post = { author: d.user, root: d };
      const { post } = d;
      delete d.post;
      db.optimize();
      d.user.name = 'Grace';
      delete d.user;
      db.optimize();
      expect([post.author.name, post.root === d]).toEqual(['Grace', true]);
    });

    test('stays tied to its original', () => {
      const { db, d, connect } = fresh(factory, { assign: 'live' });
      const original = { inner: { n: 1 } };
      d.item = original;
      delete d.item;
      db.optimize();
      original.inner.n++;
      d.again = original;
      original.inner.n++;
      expect(connect().export()).toEqual({ again: { inner: { n: 3 } } });
    });

    test('is left in while a watcher follows it', async () => {
      const { db, d } = fresh(factory, { defaults: { watched: { n: 0 } } });
      const { watched } = d;
      const heard = vi.fn();
      db.watch(watched, heard);
      db.clear(d);
      db.optimize();
      watched.n++;
      await vi.waitUntil(() => heard.mock.calls.length > 0);
    });

    test('lets a loop go on where it was, also after a rollback', () => {
      const { db, d } = fresh(factory);
      const numbers = Array.from({ length: 40 }, (_, n) => n);
      d.map = new Map(numbers.map((n) => [{ n }, n]));
      const { map } = d;
      db.clear(d);
      const visited = [];
      const keys = map.keys();
      for (const key of keys) {
        visited.push(key.n);
        map.delete(key);
        if (key.n % 15 !== 5) continue;
        db.optimize();
        expect(handleOf(map).aside?.isWhole).toBe(true);
        db.beginWork();
        visited.push(keys.next().value.n);
        db.rollback();
      }
      expect(visited).toEqual(numbers);
    });

    test('serves several async transactions, and the code outside them', async () => {
      const { db, top } = setAside(factory);
      const count = () =>
        db.transaction(async () => {
          const { x } = top.point;
          await new Promise(setImmediate);
          top.point.x = x + 1;
        });
      const counting = Promise.all([count(), count(), count()]);
      expect(top.list[0]).toBe(1);
      await counting;
      expect(top.point.x).toBe(4);
    });

    test('is no conflict for an async transaction, or for a beginWork around the optimize', async () => {
      const { db, d, top } = setAside(factory);
      expect(await db.transaction(async () => top.point.x, { retries: 0 })).toBe(1);
      db.beginWork();
      d.x = ++top.point.x;
      db.optimize();
      db.commit();
      expect(d.x).toBe(2);
    });

    test('is closed with its database', () => {
      const { db, top, reopen } = setAside(factory);
      reopen(db);
      expect(failure(() => top.text)).toBe('DEEP_CLOSED');
    });
  });
}

import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { z } from 'zod';
import { type Factory, fresh } from '../support/targets.js';

const HOUR = 3_600_000;
const ago = (ms) => Date.now() - ms;
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });

export function expiry(name: string, factory: Factory): void {
  describe(`expiry on ${name}`, () => {
    test('removes what is due from every kind of collection, in steps, and tells watchers', async () => {
      const kept = [
        { at: ago(0) },
        { at: new Date() },
        { at: '2001-01-01' },
        { at: null },
        { at: new Date(Number.NaN) },
        {},
        5,
      ];
      const records = () => structuredClone([{ at: new Date(ago(2 * HOUR)) }, ...kept, { at: ago(2 * HOUR) }]);
      const twice = { at: 0 };
      const many = Array.from({ length: 450 }, (_, n) => ({ at: -n }));
      const defaults = {
        list: [twice, ...records(), ...many, twice],
        hash: { ...records() },
        map: new Map(records().map((record, n) => [n % 2 ? n : BigInt(n), record])),
        set: new Set(records()),
      };
      const { db, d, connect } = fresh(factory, { defaults });
      const watcher = connect({ readOnly: true });
      const listener = vi.fn();
      db.watch(d.hash, listener);
      db.transaction(() => {
        for (const key of Object.keys(defaults)) db.createIndex(key, d[key], 'at', { expireAfter: HOUR });
      });
      const left = () =>
        Object.values(watcher.export()).map((all) => (all.values ? [...all.values()] : Object.values(all)));
      await eventually(() => expect(left()).toEqual([kept, kept, kept, kept]));
      await eventually(() => expect(listener).toHaveBeenCalled());
      expect(db.indexes()[0].expireAfter).toBe(HOUR);
      expect(() => db.createIndex('list', d.list, 'at', { expireAfter: 1 })).toThrow(/exists with expireAfter/);
      expect(() => db.createIndex('other', d.list, 'at', { expireAfter: -1 })).toThrow(RangeError);
    });

    test('is done by a later connection, and spares a record whose time was moved', async () => {
      const { db, d, reopen } = fresh(factory, { defaults: { sessions: { a: { at: ago(0) }, b: { at: ago(0) } } } });
      db.createIndex('expiry', d.sessions, 'at', { expireAfter: 300 });
      d.sessions.b.at += HOUR;
      const { sessions } = reopen(db).data;
      await eventually(() => expect(Object.keys(sessions)).toEqual(['b']));
    });

    test('follows foreign keys and schemas, and goes on past what they hold back', async () => {
      const users = Object.fromEntries(['held', 'cascaded', 'required', 'free'].map((key, at) => [key, { at }]));
      const defaults = {
        users,
        orders: { o: { user: 'held' } },
        carts: [{ user: 'cascaded' }],
        posts: [{ user: 'required' }],
      };
      const { db, d } = fresh(factory, { defaults, validate: { 'posts.*.user': z.string() } });
      for (const [key, onDelete] of Object.entries({ orders: 'restrict', carts: 'cascade', posts: 'nullify' }))
        db.createIndex(key, d[key], 'user', { references: d.users, onDelete });
      db.createIndex('expiry', d.users, 'at', { expireAfter: 0 });
      await eventually(() => expect([Object.keys(d.users), d.carts.length]).toEqual([['held', 'required'], 0]));
      delete d.orders.o;
      await eventually(() => expect(Object.keys(d.users)).toEqual(['required']));
    });

    test("stays out of the program's transactions and locks", async () => {
      const { db, d, connect } = fresh(factory, { defaults: { sessions: { a: { at: 0 } } } });
      await db.lock(async () => {
        db.createIndex('expiry', d.sessions, 'at', { expireAfter: 0 });
        await delay(700);
        expect(Object.keys(d.sessions)).toEqual(['a']);
      });
      db.beginWork();
      const reader = connect({ readOnly: true });
      await eventually(() => expect(reader.export().sessions).toEqual({}));
      expect(Object.keys(d.sessions)).toEqual(['a']);
      db.rollback();
      expect(Object.keys(d.sessions)).toEqual([]);
    });
  });
}

import * as v from 'valibot';
import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { SortedMap } from '../../src/index.js';
import { type Factory, failure, fresh } from '../support/targets.js';

const users = {
  zod: z.object({ age: z.number().min(0), tags: z.array(z.string()), address: z.object({ city: z.string() }) }),
  valibot: v.object({
    age: v.pipe(v.number(), v.minValue(0)),
    tags: v.array(v.string()),
    address: v.object({ city: v.string() }),
  }),
};
const user = (age = 1) => ({ age, tags: ['a'], address: { city: 'Oslo' } });

function refusal(work) {
  try {
    work();
  } catch (error) {
    expect(error.code).toBe('DEEP_INVALID');
    return error;
  }
  throw new Error('it was not refused');
}

/** A schema that lists what it is given. */
function spy(schema = z.any()) {
  const seen = [];
  const validate = (value) => seen.push(value) && schema['~standard'].validate(value);
  return { seen, '~standard': { validate } };
}

export function validation(name: string, factory: Factory): void {
  const setUp = (validate, defaults, options = {}) => {
    const made = fresh(factory, { validate, defaults, ...options });
    return { ...made, stored: () => made.connect().export() };
  };

  describe(`validation on ${name}`, () => {
    test.each(Object.keys(users))('%s refuses a change at any depth, through any handle', (library) => {
      const start = { users: { ada: user(), bob: user() }, others: {} };
      const { db, d, stored } = setUp({ 'users.*': users[library] }, start);
      const { address, tags } = d.users.bob;
      const error = refusal(() => (address.city = 7));
      expect(error.message).toMatch(/users\.bob does not fit its schema \(address\.city: /);
      expect([error.path, error.issues.length]).toEqual(['users.bob', 1]);
      const writes = [
        () => tags.push(1),
        () => db.append(tags, 1),
        () => db.increment(d.users.bob, 'age', -5),
        () => delete d.users.bob.age,
        () => db.clear(address),
        () => (d.users.bob = 5),
        () => (d.users = { ada: user(), bob: {} }),
        () => db.import({ users: { bob: { age: 'old' } } }),
        () => db.replace({ users: { bob: null } }),
      ];
      for (const write of writes) expect(refusal(write).path).toBe('users.bob');
      expect(stored()).toEqual(start);
      d.others.shared = address;
      refusal(() => (d.others.shared.city = null));
      delete d.users.bob;
      address.city = 7;
      expect(refusal(() => (d.users.ada.address = address)).path).toBe('users.ada');
      expect(stored()).toEqual({ users: { ada: user() }, others: { shared: { city: 7 } } });
    });

    test('only what changed is checked, once, and nothing is transformed', () => {
      const schema = spy(z.object({ age: z.coerce.number(), role: z.string().default('user') }));
      const many = Array.from({ length: 300 }, (_, n) => user(n));
      const { db, d, stored } = setUp(
        { 'list.*': schema, 'hash.*': schema },
        { list: many, hash: { ...structuredClone(many) } },
      );
      const checked = (write) => {
        schema.seen.length = 0;
        write();
        return schema.seen.map(({ age }) => age);
      };
      expect(checked(() => d.list[70].tags.push('b'))).toEqual([70]);
      expect(checked(() => (d.hash[80].address.city = 'Rome'))).toEqual([80]);
      expect(checked(() => d.list.unshift(user('500')))).toEqual(['500']);
      expect(checked(() => [d.list.pop(), delete d.hash[1], (d.other = {})])).toEqual([]);
      expect(checked(() => db.transaction(() => [(d.hash.x = user(1)), d.hash.x.age++, d.hash.x.age++]))).toEqual([3]);
      expect(stored().list[0]).toEqual(user('500'));
    });

    test('a transaction is judged at its end, and leaves nothing if it fails', async () => {
      const { db, d, stored } = setUp({ 'users.*': users.zod }, { users: {}, n: 0 });
      const kinds = [
        (work) => db.transaction(work),
        (work) => db.transaction(async () => work()),
        (work) => [db.beginWork(), work(), db.commit()],
      ];
      for (const [at, run] of kinds.entries()) {
        await run(() => {
          db.transaction(() => (d.users[at] = {}));
          Object.assign(d.users[at], user());
          d.users.gone = 'invalid';
          delete d.users.gone;
          db.beginWork();
          d.users.undone = {};
          d.users.undone.age = {};
          db.rollback();
        });
        const failing = async () => run(() => [d.n++, (d.users[at].address.city = 0)]);
        await expect(failing).rejects.toMatchObject({ code: 'DEEP_INVALID', path: `users["${at}"]` });
        expect(db.inTransaction).toBe(false);
      }
      expect(stored()).toEqual({ users: { 0: user(), 1: user(), 2: user() }, n: 0 });
    });

    test('two transactions that are each valid cannot make an invalid record together', () => {
      const range = z.object({ low: z.number(), high: z.number() }).refine(({ low, high }) => low <= high);
      const { db, d, connect } = setUp(
        { 'ranges.*': range },
        { ranges: { a: { low: 0, high: 9 } }, loose: { low: 0, high: 9 } },
      );
      const other = connect().data;
      db.beginWork();
      d.ranges.a.low = 8;
      other.ranges.a.high = 1;
      expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
      db.beginWork();
      d.loose.low = 10;
      other.ranges.b = other.loose;
      expect(failure(() => db.commit())).toBe('DEEP_CONFLICT');
    });

    test('paths name scalars, the root, and the entries of every kind of container', () => {
      const validate = {
        '': z.looseObject({ port: z.number() }),
        'lists.*[*]': z.number(),
        'first[0]': z.literal('a'),
        'map.*': z.object({ n: z.number() }),
        'set.*': z.string(),
        'sorted.*.name': z.string(),
      };
      const start = {
        port: 1,
        lists: { a: [1, 2] },
        first: ['a', 'b'],
        map: new Map([[{ k: 1 }, { n: 1 }]]),
        set: new Set(),
        sorted: new SortedMap(),
      };
      const { db, d } = setUp(validate, start);
      const [key] = d.map.keys();
      key.k = 'a key is no value';
      d.sorted.set(1, { other: 1 });
      db.transaction(() => [d.lists.a.push('x'), d.lists.a.pop()]);
      const writes = {
        '': () => delete d.port,
        'lists.a[1]': () => d.lists.a.splice(1, 0, 'x'),
        'lists.b[0]': () => (d.lists.b = [{}]),
        'first[0]': () => d.first.shift(),
        'map[object]': () => (d.map.get(key).n = 'x'),
        'set[5]': () => d.set.add(5),
        'sorted[1].name': () => (d.sorted.get(1).name = 5),
      };
      expect(Object.values(writes).map((write) => refusal(write).path)).toEqual(Object.keys(writes));
    });

    test('what a foreign key does to other records is checked', () => {
      const { db, d } = setUp(
        { 'users.*': z.object({ team: z.string() }) },
        { teams: { red: {} }, users: { ada: { team: 'red' } } },
      );
      db.createIndex('byTeam', d.users, 'team', { references: d.teams, onDelete: 'nullify' });
      expect(refusal(() => delete d.teams.red).path).toBe('users.ada');
    });

    test('verify finds what another connection stored, which stops no other write', async () => {
      const { db, d, connect } = setUp({ 'users.*': users.zod }, { users: { ada: user() } });
      connect({ validate: undefined }).data.users['b\x1bb'] = { ...user(), age: -1 };
      d.users.ada.age++;
      const problem = expect.stringMatching(/^The value at users\["b\\u001bb"\] does not fit its schema \(age: /);
      for (const result of [db.verify(), await db.promises.verify()])
        expect(result).toEqual({ ok: false, problems: [problem] });
      d.users['b\x1bb'].age = 0;
    });

    test('an async schema is a TypeError, and so is a wrong option', () => {
      const { d, connect, stored } = setUp({ n: z.number().refine(async () => true) }, {});
      expect(() => (d.n = 1)).toThrow(/is async/);
      expect(stored()).toEqual({});
      const wrong = [{ n: v.objectAsync({}) }, { n: {} }, { 'a..b': z.any() }, { 'a*': z.any() }, z.any(), []];
      for (const validate of wrong) expect(() => connect({ validate })).toThrow(TypeError);
      expect(failure(() => connect({ validate: { m: z.string() }, defaults: { m: 1 } }))).toBe('DEEP_INVALID');
    });
  });
}

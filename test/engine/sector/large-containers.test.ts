import { describe, expect, test } from 'vitest';
import { engineOf } from '../../../src/database.js';
import { PARTS } from '../../../storage/store/store-reader.js';
import { reopen, scratchDatabase } from '../../support/database.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { useThresholds } from '../../support/thresholds.js';

const seeds = Array.from({ length: long ? 40 : 1 }, (_, seed) => seed);
const settings = [{ sync: 'never' }, { sync: 'never', maxBuckets: 2, dataSectorSize: 64, cacheSize: 2 ** 20 }];

function valueFrom(random) {
  const roll = random.below(100);
  if (roll < 50) return random.below(1e6);
  if (roll < 80) return { n: random.below(1e6), list: [roll] };
  return 'x'.repeat(roll < 98 ? random.below(300) : random.below(20_000));
}

/** Runs steps on the stored and the plain container alike, in transactions and savepoints that are sometimes undone. */
function churn(options, random, initial, step) {
  let db = scratchDatabase(options);
  let plain = initial;
  db.data.it = plain;
  const attempt = (depth: number, phase: number) => {
    const undone = random() < 0.2;
    const before = undone ? structuredClone(plain) : undefined;
    const failure = new Error('undo');
    try {
      db.transaction(() => {
        for (let left = 1 + random.below(12); left > 0; left--) {
          if (depth < 2 && random() < 0.05) attempt(depth + 1, phase);
          const change = step(plain, phase);
          expect(change(db.data.it)).toEqual(change(plain));
        }
        if (undone) throw failure;
      });
    } catch (error) {
      if (error !== failure) throw error;
      plain = before;
    }
  };
  for (let phase = 0; phase < 4; phase++) {
    for (let round = 0; round < 10; round++) attempt(0, phase);
    if (phase === 2) db.optimize();
    db = reopen(db);
    const stored = db.export(db.data.it);
    expect(stored).toStrictEqual(plain);
    const keysOf = (container) => (container instanceof Map ? [...container.keys()] : Object.keys(container));
    expect(keysOf(stored)).toEqual(keysOf(plain));
  }
}

describe.each(settings)('with %j', (options) => {
  test.each(seeds)('a large array stays equal to a plain one (seed %i)', (seed) => {
    const random = seeded(seed);
    const some = (most: number) => Array.from({ length: random.below(most) }, () => valueFrom(random));
    churn(
      options,
      random,
      Array.from({ length: 5000 }, (_, at) => at),
      (plain, phase) => {
        const at = random.below(plain.length + 1);
        const count = random.below(random.pick([2, 40, phase % 2 ? 2500 : 300]));
        const items = some(random.pick([3, 40, phase % 2 ? 40 : 600]));
        const copies = () => structuredClone(items);
        return random.pick([
          (list) => list.splice(at, count, ...copies()).length,
          (list) => list.splice(at, count).length,
          (list) => copies().map((item) => list.push(item)),
          (list) => copies().map((item) => list.unshift(item)),
          (list) => items.slice(0, 50).map(() => JSON.stringify(list.shift())),
          (list) => items.slice(0, 50).map(() => JSON.stringify(list.pop())),
          (list) => JSON.stringify([list[at], list.slice(at, at + 70), at in list]),
          (list) => delete list[at],
          (list) => (list[at + count] = 1),
          (list) => (list.length = Math.max(0, list.length + count - 100)),
        ]);
      },
    );
  });

  test.each(seeds)('a large hash and a large map stay equal to plain ones (seed %i)', (seed) => {
    const random = seeded(seed);
    const keyAt = (at: number) =>
      at % 3 === 0 ? String(at) : at % 701 === 0 ? `${at}`.padEnd(9000, '.') : `key ${at}`;
    const entries = () => Array.from({ length: 5000 }, (_, at) => [keyAt(at), at] as const);
    const hash = {
      set: (it, key, value) => Reflect.set(it, key, value),
      get: Reflect.get,
      delete: Reflect.deleteProperty,
    };
    const map = {
      set: (it, key, value) => it.set(key, value).size,
      get: (it, key) => it.get(key),
      delete: (it, key) => it.delete(key),
    };
    for (const [initial, access] of [
      [Object.fromEntries(entries()), hash],
      [new Map(entries()), map],
    ] as const) {
      churn(options, random, initial, (_plain, phase) => {
        const first = random.below(6000);
        const stride = random.pick([1, 1, 7]);
        const keys = Array.from({ length: random.below(phase % 2 ? 500 : 60) }, (_, at) =>
          keyAt((first + at * stride) % 6000),
        );
        const values = keys.map(() => valueFrom(random));
        const write = (it) => keys.slice(0, 60).map((key, at) => access.set(it, key, structuredClone(values[at])));
        const remove = (it) => keys.map((key) => access.delete(it, key));
        const read = (it) => JSON.stringify(keys.map((key) => access.get(it, key)));
        return random.pick(phase % 2 ? [remove, remove, read] : [write, write, remove, read]);
      });
    }
  });
});

test('keys far longer than a sector are kept whole and in order', () => {
  const db = scratchDatabase({ sync: 'never' });
  const keys = Array.from({ length: 12 }, (_, at) => `${at}:`.padEnd(300_000, 'k'));
  for (const [at, key] of keys.entries()) db.data[key] = at;
  expect(Object.entries(reopen(db).data)).toEqual(keys.map((key, at) => [key, at]));
});

test('a container with thousands of parents outlives all but the last', () => {
  const db = scratchDatabase({ sync: 'never' });
  const shared = { hits: 0 };
  db.data.orders = Array.from({ length: 5000 }, () => ({ by: shared, also: shared }));
  db.data.orders.length = 1;
  db.optimize();
  db.data.orders[0].by.hits++;
  expect(db.data.orders[0].also).toEqual({ hits: 1 });
});

test('a look-up among many records reads a few blocks', () => {
  const users = Object.fromEntries(
    Array.from({ length: 50_000 }, (_, at) => [`user${at}`, { address: { city: `c${at}` } }]),
  );
  const db = reopen(scratchDatabase({ defaults: { users } }), { defaults: undefined });
  const cache = engineOf(db).store[PARTS].blocks;
  expect(db.data.users.user31234.address.city).toBe('c31234');
  expect(cache.loadedBytes).toBeLessThan(100_000);
});

test("a transaction's deferred keys are found, undone by a savepoint, and stored", () => {
  useThresholds({ engine: { deferringEntries: 40 } });
  const db = scratchDatabase({ sync: 'never', cacheSize: 2 ** 14, defaults: { table: {} } });
  const [{ table }, plain] = [db.data, {}];
  const add = (into, from: number, to: number) => {
    for (let n = from; n < to; n++) into[`k${n % 450}`] = n;
  };
  db.transaction(() => {
    for (const into of [table, plain]) add(into, 0, 100);
    const undone = () => {
      add(table, 100, 400);
      delete table.k50;
      add(table, 400, 420);
      throw new Error('undone');
    };
    expect(() => db.transaction(undone)).toThrow('undone');
    expect(['k50', 'k99', 'k100', 'k410'].map((key) => key in table)).toEqual([true, true, false, false]);
    for (const into of [table, plain]) add(into, 200, 700);
  });
  expect(Object.entries(reopen(db).data.table)).toEqual(Object.entries(plain));
});

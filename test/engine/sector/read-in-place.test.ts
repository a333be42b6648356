import { expect, test } from 'vitest';
import { connect, reopen, scratchDatabase } from '../../support/database.js';
import { seeded } from '../../support/random.js';

test('short arrays that are read from their bytes agree with plain ones', () => {
  const random = seeded(4);
  const values = [0, 63, 208, -1.5, '', 'é€', 'x'.repeat(300), null, undefined, new Date(5), 7n, { a: 1 }, [2]];
  const arrays = Array.from({ length: 300 }, (_, number) => {
    const array = new Array(random.below(40));
    for (let at = 0; at < array.length; at++) {
      if (number % 2 === 0 || random() < 0.8) array[at] = structuredClone(random.pick(values));
    }
    return array;
  });
  let db = scratchDatabase({ defaults: { arrays } });
  const probes = [(array) => array.length];
  for (const at of [0, 1, 5, 17, 31, 32, 39, 2 ** 32 - 2]) probes.push((array) => [at in array, array[at]]);
  for (const probe of probes) {
    // One read may decode an array, and so hide the bytes from the next.
    db = reopen(db);
    expect(db.export(db.data.arrays.map(probe))).toStrictEqual(arrays.map(probe));
  }
});

test('an export whose space is reused under it still gives one whole version', () => {
  const records = (round: number) => Array.from({ length: 3000 }, (_, at) => ({ round, text: `${at}`.repeat(50) }));
  const writer = scratchDatabase({ sync: 'never', defaults: { records: records(0) } });
  let fetched = 0;
  const fetchValue = (value) => {
    for (let round = 1; fetched === 10 && round <= 3; round++) {
      writer.data.records = records(round);
      writer.optimize();
    }
    fetched++;
    return value;
  };
  const reader = connect(writer, { cacheSize: 2 ** 16, filters: { fetchValue } });
  fetched = 0;
  expect(reader.export()).toEqual({ records: records(3) });
  expect(fetched).toBeGreaterThan(6000);
});

test.each(['hash', 'map'])(
  'the values of a large %s are replaced in its leaves, and those split as they grow',
  (kind) => {
    const random = seeded(5);
    const keys = Array.from({ length: 400 }, (_, at) => (at % 5 === 0 ? `${at}` : `key ${at}`));
    const plain = new Map(keys.map((key) => [key, 0]));
    let db = scratchDatabase({ sync: 'never' });
    // In a Map, each key is a container, from which the distance to a stored value is counted.
    db.data.names = Object.fromEntries(keys.map((key) => [key, { key }]));
    db.data.it = kind === 'map' ? new Map(keys.map((key) => [db.data.names[key], 0])) : Object.fromEntries(plain);
    const store = (key, value) =>
      kind === 'map' ? db.data.it.set(db.data.names[key], value) : Reflect.set(db.data.it, key, value);
    for (let round = 0; round < 6; round++) {
      db = reopen(db);
      for (let step = 0; step < 400; step++) {
        const key = random.pick(keys);
        const value = random.pick([step, { step }, [step], 'x'.repeat(random.below(60 * round)), new Date(step), null]);
        const undone = random() < 0.1;
        const write = () => {
          store(key, value);
          if (undone) throw new Error('undo');
        };
        if (undone) expect(() => db.transaction(write)).toThrow('undo');
        else write();
        if (!undone) plain.set(key, value);
      }
      const stored = db.export(db.data.it);
      const entries = kind === 'map' ? [...stored].map(([{ key }, value]) => [key, value]) : Object.entries(stored);
      expect(new Map(entries)).toEqual(plain);
    }
  },
);

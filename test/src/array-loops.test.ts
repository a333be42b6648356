import { expect, test } from 'vitest';
import { connect, scratchDatabase } from '../support/database.js';
import { seeded } from '../support/random.js';
import { useThresholds } from '../support/thresholds.js';

const LOOPS = 'find findIndex findLast findLastIndex some every forEach filter map reduce reduceRight'.split(' ');
const shown = (value) => (value instanceof Date ? value.toJSON() : JSON.stringify(value));

function sample(random) {
  const kinds = [
    (n) => n,
    (n) => ({ n }),
    (n) => `${n}`.padEnd(300, '.'),
    (n) => new Date(n),
    () => null,
    () => undefined,
  ];
  const list = Array.from({ length: 45 }, (_, n) => kinds[random.below(kinds.length)](n));
  for (let holes = random.below(3); holes > 0; holes--) delete list[random.below(45)];
  return list;
}

/** Notes what it is given, and now and then changes the array. */
function meddler(list, seed: number, log: unknown[]) {
  const random = seeded(seed);
  const changes = [
    () => list.length < 60 && list.push({ pushed: log.length }),
    () => list.shift(),
    () => list.pop(),
    () => list.splice(random.below(45), 2, 'spliced'),
    () => delete list[random.below(45)],
    () => (list[random.below(45)] = log.length),
    () => list.reverse(),
  ];
  return function (...given) {
    log.push([this, given.at(-1) === list, ...given.slice(0, -1).map(shown)]);
    changes[random.below(4 * changes.length)]?.();
    return log.length % 31 === 0 ? seed % 2 : 1 - (seed % 2);
  };
}

test.each([...LOOPS, 'for…of'])('%s takes the steps of a plain array while its callback changes that', (name) => {
  useThresholds({ engine: { smallItems: 4, nodeEntries: 4, endElements: 3, refillElements: 2 } });
  const db = scratchDatabase({ sync: 'never', warnings: false });
  for (let seed = 1; seed <= 6; seed++) {
    db.data.list = sample(seeded(seed));
    const [stored, plain] = [db.data.list, sample(seeded(seed))].map((list) => {
      const log = [];
      const callback = meddler(list, seed, log);
      if (name === 'for…of') for (const value of list) callback(value, list);
      const result = list[name]?.(callback, ...(seed > 3 ? ['self'] : []));
      return { log, result: shown(result), keys: Object.keys(Object(result)), after: shown(list) };
    });
    expect(stored).toEqual(plain);
  }
});

test('searches find what a plain array has, long texts and stored objects too', () => {
  const plain = sample(seeded(4));
  const { list } = scratchDatabase({ defaults: { list: plain } }).data;
  for (const [at, value] of [...plain.entries(), [-1, 'missing'], [-1, Number.NaN]]) {
    if (value instanceof Date) continue;
    const sought = value?.n === undefined ? value : list[at];
    expect([list.indexOf(sought), list.includes(sought)]).toEqual([plain.indexOf(value), plain.includes(value)]);
  }
});

test("a loop sees another connection's change to a later element, and a rollback", () => {
  const db = scratchDatabase({ defaults: { list: Array.from({ length: 100 }, (_, n) => n) } });
  const [{ list }, other] = [db.data, connect(db).data.list];
  expect(list.map((value, at) => (at === 40 ? (other[41] = -1) : value)).slice(39, 43)).toEqual([39, -1, -1, 42]);
  const undone = () =>
    db.transaction(() => {
      list[42] = 'undone';
      throw new Error(list[42]);
    });
  expect(undone).toThrow('undone');
  expect(list[42]).toBe(42);
});

test('a call with no callback, or on an empty array, fails as a plain one does', () => {
  const { list } = scratchDatabase({ defaults: { list: [] } }).data;
  for (const name of LOOPS) expect(() => list[name](5)).toThrow(/5 is not a function/);
  expect(() => list.reduce(Math.max)).toThrow('Reduce of empty array with no initial value');
  const values = list.values();
  expect([values.next().done, list.push(1), values.next().done, `${values}`]).toEqual([
    true,
    1,
    true,
    `${[].values()}`,
  ]);
});

test('map and filter make the kind of array that the program has asked for', () => {
  const db = scratchDatabase();
  db.data.list = [1, 2, 3];
  class Special extends Array {}
  const usual = Object.getOwnPropertyDescriptor(Array, Symbol.species);
  Object.defineProperty(Array, Symbol.species, { value: Special, configurable: true });
  let made: unknown[];
  try {
    made = [db.data.list.map((n) => 2 * n), db.data.list.filter((n) => n > 1)];
  } finally {
    Object.defineProperty(Array, Symbol.species, usual);
  }
  expect(made).toStrictEqual([Special.of(2, 4, 6), Special.of(2, 3)]);
});

import { Query } from 'mingo';
import sift from 'sift';
import { expect, test } from 'vitest';
import { SortedMap } from '../../../src/index.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { type Factory, fresh } from '../../support/targets.js';
import { useThresholds } from '../../support/thresholds.js';
import { filter, INDEXED_PATHS, record } from './random-queries.js';

const idsOf = (records) => records.map(({ id }) => id);
const ascending = (ids) => ids.toSorted((a, b) => a - b);
const keyed = (records) => records.map((one) => [`k${String(one.id).padStart(3, '0')}`, one]);
const copy = (records) => structuredClone(records);
const SMALL = { chunkEntries: 7, pageEntries: 5, firstRecords: 2, nodeEntries: 4, tupleNodeEntries: 4, smallItems: 8 };

/** The same records in each kind of collection, and with each kind of index. */
function store(factory: Factory, records) {
  const { db, d, reopen } = fresh(factory);
  db.import({
    plain: copy(records),
    single: copy(records),
    multi: copy(records),
    hash: Object.fromEntries(keyed(copy(records))),
    map: new Map(copy(records).map((one) => [one.id % 2 ? one.id : { n: one.id }, one])),
    set: new Set(copy(records)),
    sorted: new SortedMap(keyed(copy(records))),
  });
  for (const path of INDEXED_PATHS) {
    for (const name of ['single', 'multi', 'hash'])
      db.createIndex(name + path, d[name], path, { multi: name === 'multi' });
  }
  for (const name of ['map', 'set', 'sorted']) db.createIndex(name, d[name], 'a', { multi: name === 'set' });
  return reopen(db);
}

export function oracleTests(factory: Factory, rounds: number) {
  const seeds = Array.from({ length: long ? 40 : 2 }, (_, at) => at + 1);

  test.each(seeds)('random filters match what sift and mingo match, with any index or none: seed %i', (seed) => {
    if (seed % 2) useThresholds({ engine: SMALL });
    const random = seeded(seed);
    const records = Array.from({ length: 60 }, (_, id) => record(random, id));
    const db = store(factory, records);
    const others = ['single', 'multi', 'hash', 'map', 'set', 'sorted'];
    const tally = { judged: 0, disputed: 0, matched: 0, indexed: 0 };
    for (let round = 0; round < rounds; round++) {
      const asked = filter(random);
      const shown = JSON.stringify(asked, (_key, part) => (part instanceof RegExp ? String(part) : part));
      const found = idsOf(db.find(db.data.plain, asked));
      const [bySift, byMingo] = [sift(asked), new Query(asked)];
      for (const one of records) {
        // The two differ from each other, and from MongoDB, in some corners.
        if (bySift(one) !== byMingo.test(one)) tally.disputed++;
        else if (found.includes(one.id) !== bySift(one))
          expect.fail(`${shown} on ${JSON.stringify(one)} is not ${bySift(one)}`);
        else tally.judged++;
      }
      tally.matched += found.length;
      for (const name of ['single', 'multi', random.pick(others)]) {
        const collection = db.data[name];
        expect(ascending(idsOf(db.find(collection, asked))), `${shown} in ${name}`).toEqual(found);
        expect(db.count(collection, asked), `${shown} in ${name}`).toBe(found.length);
        if (db.explain(collection, asked).index) tally.indexed++;
      }
    }
    expect(tally.disputed).toBeLessThan(tally.judged / 20);
    expect(tally.matched).toBeGreaterThan(tally.judged / 10);
    expect(tally.indexed).toBeGreaterThan(rounds / 4);
  });

  test.each(seeds)('random sorts and pages are those of mingo, with any index or none: seed %i', (seed) => {
    if (seed % 2) useThresholds({ engine: SMALL });
    const random = seeded(seed);
    const records = Array.from({ length: 60 }, (_, id) => ({ a: null, b: 0, c: 0, ...record(random, id, 0) }));
    // Missing sorts as null does.
    const sparse = records.map(({ a, ...rest }) => (a === null && seed % 2 && rest.id % 2 ? rest : { a, ...rest }));
    const db = store(factory, sparse);
    let ordered = 0;
    for (let round = 0; round < rounds / 2; round++) {
      const asked = random.pick([
        {},
        {},
        { a: { $gte: random.below(3) } },
        { b: { $in: [0, 1, 'a'] } },
        { c: { $ne: 1 } },
      ]);
      const paths = random.pick([['a'], ['a'], ['b'], ['a', 'b'], ['c', 'a']]);
      const sort = Object.fromEntries(paths.map((path) => [path, random.pick([1, -1])]));
      const [skip, limit] = [random.pick([0, 0, 3, 50]), random.pick([1, 5, 20, 100])];
      const options = { sort, skip, limit };
      const cursor = new Query(asked).find(records).sort({ ...sort, id: 1 });
      const expected = idsOf(cursor.skip(skip).limit(limit).all());
      const shown = JSON.stringify([asked, options]);
      expect(idsOf(db.find(db.data.plain, asked, options)), shown).toEqual(expected);
      for (const name of ['single', 'multi', 'hash']) {
        // Level records come in the order of the index that found them.
        const isSorted = !db.explain(db.data[name], asked, options).sortsInMemory;
        const own = isSorted ? options : { ...options, sort: { ...sort, id: 1 } };
        expect(idsOf(db.find(db.data[name], asked, own)), `${shown} in ${name}`).toEqual(expected);
        ordered += Number(isSorted);
      }
    }
    expect(ordered).toBeGreaterThan(rounds / 10);
  });
}

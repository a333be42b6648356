import { engineOf } from '../../../src/database.js';
import { SortedMap } from '../../../src/index.js';
import { Disk } from './disk.js';
import { openOn } from './open-on.js';

const range = (length: number) => Array.from({ length }, (_, at) => at);

/** A closed file with every type of sector and of value. */
export function richFile(): Buffer {
  const disk = new Disk();
  const db = openOn(disk.connect(), { maxBuckets: 16, history: 2, sync: 'never' });
  const shared = { name: 'shared' };
  const holes = [1, 2];
  holes[500] = 3;
  db.import({
    values: [
      null,
      undefined,
      true,
      -5,
      1e9,
      0.5,
      10n ** 30n,
      'é',
      '€',
      '\ud800',
      new Date(0),
      /a+/g,
      Buffer.from('ab'),
    ],
    floats: new Float64Array([1, 2]),
    holes,
    long: 'l'.repeat(5000),
    wide: { ['w'.repeat(9000)]: 1 },
    records: Object.fromEntries(range(6).map((at) => [`r${at}`, { n: at, city: `c${at % 2}` }])),
    table: Object.fromEntries(range(100).map((at) => [at % 10 ? `k${at}` : at, at])),
    list: range(150),
    sorted: new SortedMap(range(100).map((at) => [[at, 'k'], at])),
    map: new Map([[shared, 1]]),
    set: new Set([1, 'two']),
    fans: range(14).map(() => [shared]),
  });
  db.createIndex('byCity', db.data.records, 'city');
  db.tag('early');
  delete db.data.records.r1;
  db.data.list.push('tail');
  db.data.table.k1 = 'changed';
  db.optimize();
  db.data.records.r2.n = 'after the checkpoint';
  db.close();
  return disk.image.bytes;
}

/** A copy of a file with one more commit, made below the rules that keep sectors consistent. */
export function planted(file: Buffer, plant: (engine, db) => void): Buffer {
  const disk = new Disk(file);
  const device = disk.connect();
  const db = openOn(device, { sync: 'never' });
  const engine = engineOf(db);
  const { store, past } = engine;
  store.acquire();
  store.begin();
  plant(engine, db);
  if (store.isWriting) {
    past.live.flush();
    store.commit();
  }
  store.release();
  const bytes = Buffer.from(disk.image.bytes);
  db.close();
  return bytes;
}

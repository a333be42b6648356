import { copyFileSync, readFileSync, renameSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { open } from '../../src/index.js';
import { PARTS } from '../../storage/store/store-reader.js';
import { startActor } from '../processes/actor.js';
import { expectCode, openForTest, spoiledOnPurpose } from '../support/database.js';
import { scratchFile } from '../support/scratch.js';
import { useThresholds } from '../support/thresholds.js';
import { commit, openStore, put, SMALL } from './stores.js';

function edited(path: string, edit) {
  const db = open(path);
  edit(db);
  db.close();
  return path;
}

function fill(db, count: number, label = 'a') {
  for (let n = 0; n < count; n++) db.data[`k${n % 7}`] = `${label}${n}`.padEnd(200);
}

function copyOf(path: string) {
  const copy = scratchFile();
  copyFileSync(path, copy);
  return copy;
}

/** Each gets the connection before its last writes, and gives what befalls the file after them. */
const mishaps = {
  'an older copy': (path) => overwriteWith(copyOf(path), path),
  'an older backup': (path, db) => {
    db.backup(`${path}.backup`);
    return overwriteWith(`${path}.backup`, path);
  },
  'a copy that went another way, as far': (path) =>
    overwriteWith(
      edited(copyOf(path), (db) => fill(db, 3, 'b')),
      path,
    ),
  'a copy that went another way, further': (path) =>
    overwriteWith(
      edited(copyOf(path), (db) => fill(db, 9, 'b')),
      path,
    ),
  'another database': (path) =>
    overwriteWith(
      edited(scratchFile(), (db) => fill(db, 90)),
      path,
    ),
  'a text': (path) => () => writeFileSync(path, 'words '.repeat(20_000)),
  'a cut to nothing': (path) => () => truncateSync(path, 0),
  'a cut to the header': (path) => () => truncateSync(path, 4200),
  'a rename': (path) => {
    const copy = copyOf(path);
    return () => renameSync(copy, path);
  },
};

function overwriteWith(source: string, path: string) {
  return () => copyFileSync(source, path);
}

function victim(prepare) {
  const path = scratchFile();
  const db = spoiledOnPurpose(openForTest(path, { sync: 'never' }));
  fill(db, 70);
  const befall = prepare(path, db);
  fill(db, 3);
  let bytes: Buffer;
  const strike = () => {
    befall();
    bytes = readFileSync(path);
  };
  const closeAndCompare = () => {
    db.close();
    expect(readFileSync(path).equals(bytes)).toBe(true);
  };
  return { db, strike, closeAndCompare };
}

describe.each(Object.entries(mishaps))('an open file that is replaced by %s', (_, prepare) => {
  test.each([{}, SMALL])('is left alone by closing', (storage) => {
    useThresholds({ storage });
    const { strike, closeAndCompare } = victim(prepare);
    strike();
    closeAndCompare();
  });

  test.each([{}, SMALL])('refuses every kind of write, at once', async (storage) => {
    useThresholds({ storage });
    const { db, strike, closeAndCompare } = victim(prepare);
    const { data } = db;
    strike();
    expectCode(() => Object.assign(data, { n: 1 }), 'DEEP_IO');
    expectCode(() => db.transaction(() => fill(db, 20)), 'DEEP_IO');
    await expect(db.transaction(async () => fill(db, 1))).rejects.toMatchObject({ code: 'DEEP_IO' });
    expectCode(() => db.optimize(), 'DEEP_IO');
    expectCode(() => db.flush(), 'DEEP_IO');
    closeAndCompare();
  });

  test.each([1, 40])('in the middle of a transaction of %i writes refuses its commit', (count) => {
    useThresholds({ storage: SMALL });
    const { db, strike, closeAndCompare } = victim(prepare);
    const work = () => {
      for (let n = 0; n < count; n++) db.data[`long${n}`] = 'x'.repeat(1000);
      strike();
    };
    expectCode(() => db.transaction(work), 'DEEP_IO');
    closeAndCompare();
  });
});

test('a copy from just before a transaction lacks what that has spilled, so the commit is refused', () => {
  useThresholds({ storage: SMALL });
  const path = scratchFile();
  const store = openStore(path);
  commit(store, (batch) => put(batch, 0, 'first'));
  const before = Buffer.concat([readFileSync(path), Buffer.alloc(2 ** 18)]);
  const work = (batch) => {
    for (let id = 4; id < 100; id += 4) put(batch, id, 'x'.repeat(2000));
    writeFileSync(path, before);
  };
  expectCode(() => commit(store, work), 'DEEP_IO');
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('a cut that spares the end of the log but takes an older segment is noticed', () => {
  useThresholds({ storage: SMALL });
  const path = scratchFile();
  const store = openStore(path);
  const { format, head } = store[PARTS];
  const lastInUse = () => store.state.segments.freedAt.lastIndexOf(0);
  const newest = () => Math.max(format.segmentOf(head.anchor().address), format.segmentOf(head.tail.address));
  for (let n = 0; newest() >= lastInUse(); n++) commit(store, (batch) => put(batch, 4 * (n % 40), 'x'.repeat(1000)));
  truncateSync(path, format.segmentStart(lastInUse()) + 100);
  expectCode(() => commit(store, (batch) => put(batch, 0, 'more')), 'DEEP_IO');
});

test('a newer copy has all that was written, so writing goes on from it', () => {
  const path = scratchFile();
  const db = openForTest(path, { defaults: { list: [1] } });
  copyFileSync(
    edited(copyOf(path), (copy) => copy.data.list.push(2)),
    path,
  );
  db.data.list.push(3);
  expect(openForTest(path).export()).toEqual({ list: [1, 2, 3] });
});

test('a write right after the file is deleted is refused, also in a tight loop and under a lock', () => {
  useThresholds({ storage: { gapsBeforeKeeper: 1 } });
  for (const within of [(_, work) => work(), (db, work) => db.lock(work)]) {
    const path = scratchFile();
    const db = openForTest(path, { defaults: { n: 0 } });
    within(db, () => {
      for (let n = 0; n < 3000; n++) db.data.n++;
      rmSync(path);
      expectCode(() => db.data.n++, 'DEEP_IO');
      expectCode(() => db.transaction(() => db.data.n++), 'DEEP_IO');
      expectCode(() => db.flush(), 'DEEP_IO');
    });
    db.close();
  }
});

test('a process that exits leaves an older copy alone', async () => {
  const path = scratchFile();
  const older = copyOf(edited(path, (db) => fill(db, 5)));
  const actor = startActor('test/processes/library.ts', { path, older });
  actor.run(({ open, fs, path, older }) => {
    const { data } = open(path);
    for (let n = 0; n < 2000; n++) data.text = String(n).padEnd(100);
    fs.copyFileSync(older, path);
    process.exit(0);
  });
  expect(await actor.ended).toBe(0);
  expect(statSync(path).size).toBe(statSync(older).size);
  expect(readFileSync(path).equals(readFileSync(older))).toBe(true);
});

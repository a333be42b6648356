import assert from 'node:assert';
import { copyFileSync, readFileSync } from 'node:fs';
import Datastore from '@seald-io/nedb';
import { expect, test } from 'vitest';
import { importFile, readNedb } from '../../../src/formats/index.js';
import { scratchDatabase } from '../../support/database.js';
import { seeded } from '../../support/random.js';
import { long, scratchFile } from '../../support/scratch.js';
import { fixture, noting } from './fixtures.js';

// The package's types describe an ES module, and it is CommonJS.
const Nedb = Datastore as unknown as typeof Datastore.default;

const lines = (...records: unknown[]) => Buffer.from(records.map((record) => `${JSON.stringify(record)}\n`).join(''));
const read = (input: string | Buffer) => noting(readNedb, input);
/** Two of these end a batch, so that later lines meet records that are stored already. */
const PADDING = 'x'.repeat(70_000);

function randomValue(random, depth = 0) {
  const kind = random.below(depth > 2 ? 3 : 5);
  if (kind === 0) return random.pick([null, true, 0, -1.5, 2 ** 53, 1e20 * random(), 1e300, '', 'é\n"😀', '$$date']);
  if (kind === 1) return new Date(random.pick([0, -1, 8.64e15, random.below(2 ** 41)]));
  if (kind === 2) return random() < 0.15 ? PADDING : random.below(100);
  const items = Array.from({ length: random.below(3) }, () => randomValue(random, depth + 1));
  return kind === 3 ? items : Object.fromEntries(items.map((item) => [random.pick(['a', 'b', '7', '_id']), item]));
}

async function randomStep(nedb, random) {
  const _id = random.pick(['ada', 'a.b', 'toString', 'é "', '007', 1, 2, -3, 1.5, 1e20]);
  const field = random.pick(['a', 'b', 'c']);
  const fieldName = random.pick(['n', 'place.city', 'mail']);
  const fields = { n: random.below(4), [field]: randomValue(random) };
  await random.pick([
    () => nedb.insertAsync(fields),
    () => nedb.updateAsync({ _id }, { _id, ...fields }, { upsert: true }),
    () => nedb.updateAsync({ _id }, { _id, ...fields }, { upsert: true }),
    () => nedb.updateAsync({ n: fields.n }, { $set: fields }, { multi: true }),
    () => nedb.updateAsync({ _id }, { $unset: { [field]: true } }),
    () => nedb.removeAsync(random() < 0.8 ? { _id } : { n: fields.n }, { multi: true }),
    () => (random() < 0.6 ? nedb.ensureIndexAsync({ fieldName }) : nedb.removeIndexAsync(fieldName)),
  ])();
}

test.each(Array.from({ length: long ? 200 : 5 }, (_, seed) => seed))(
  'seed %i imports what NeDB loads',
  async (seed) => {
    const random = seeded(seed);
    const filename = scratchFile();
    const writer = new Nedb({ filename });
    await writer.loadDatabaseAsync();
    for (let step = 0; step < 100; step++) {
      await (step === 30 && seed % 2 ? writer.compactDatafileAsync() : randomStep(writer, random));
    }
    // Loading compacts the file.
    copyFileSync(filename, `${filename}.copy`);
    const loader = new Nedb({ filename: `${filename}.copy` });
    await loader.loadDatabaseAsync();
    const loaded = Object.fromEntries(loader.getAllData().map((record) => [record._id, record]));
    const indexed = Object.keys(Reflect.get(loader, 'indexes')).filter((field) => field !== '_id');

    const db = scratchDatabase();
    const { notes } = importFile(db, filename, { format: 'nedb' });
    assert.deepStrictEqual(db.export(), loaded);
    assert.deepStrictEqual(readNedb(filename), loaded);
    expect(notes.map((note) => /index on "(.*?)"/.exec(note)?.[1]).sort()).toEqual(indexed.sort());
  },
);

test('a file of the original NeDB is replayed, and the call in its note makes the index', () => {
  const db = scratchDatabase();
  const { notes } = importFile(db, fixture('documents/nedb-1.8.db'), { format: 'nedb', at: 'app["all users"]' });
  expect(db.export().app['all users']).toEqual({
    ada: { _id: 'ada', email: 'ada@example.com', age: 37 },
    3: { _id: 3, email: 'zoë@example.com', atoms: 1e20, seen: [new Date('2024-01-31T12:00:00Z')] },
  });
  expect(notes).toHaveLength(1);
  const index = new Function('db', `return ${/db\.createIndex.*/.exec(notes[0])}`)(db);
  expect(index.get('ada@example.com').age).toBe(37);
  expect(() => (db.data.app['all users'].cy = { email: 'ada@example.com' })).toThrow(/DEEP_CONSTRAINT/);
});

test('notes describe expiring, compound and oddly named indexes', () => {
  const indexes = [{ fieldName: 'at', expireAfterSeconds: 60 }, { fieldName: 'a,b' }, { fieldName: 'x[0].\x1b\x9b\n' }];
  expect(read(lines(...indexes.map(($$indexCreated) => ({ $$indexCreated })))).notes).toEqual([
    expect.stringContaining('db.createIndex("at", db.data, "at", { expireAfter: 60000 })'),
    expect.stringMatching(/"a,b" was not made. An index has one path/),
    expect.stringContaining(String.raw`db.data, ["x[0]","\u001b\u009b\n"])`),
  ]);
});

test.each(['', PADDING + PADDING])('ids that NeDB would skip are kept, and can be deleted (%#)', (pad) => {
  const records = ['__proto__', 0, '', null].map((_id) => ({ _id, pad }));
  const db = scratchDatabase();
  const { notes } = importFile(db, lines(...records), { format: 'nedb', at: 'kept' });
  assert.deepStrictEqual(db.export().kept, Object.fromEntries(records.map((record) => [record._id, record])));
  expect(notes).toContainEqual(expect.stringMatching(/NeDB skips.*: 4, the first at line 1/));
  importFile(db, lines(...records, ...records.map(({ _id }) => ({ _id, $$deleted: true }))), {
    format: 'nedb',
    at: 'no',
  });
  expect(Object.keys(db.data.no)).toEqual([]);
});

test.each(['', PADDING + PADDING])('a record lost to an id of another type gets a note (%#)', (pad) => {
  const db = scratchDatabase();
  const input = lines({ _id: 1, pad }, { _id: 'a' }, { _id: 'a' }, { _id: '1' });
  expect(importFile(db, input, { format: 'nedb' }).notes).toEqual([expect.stringMatching(/lost.*: 1, .* line 4/)]);
  expect(db.export()).toEqual({ 1: { _id: '1' }, a: { _id: 'a' } });
});

test('an invalid date stays invalid, and digits that no double prints stay exact', () => {
  const { value, notes } = read('{"_id":"a","at":{"$$date":null},"n":[9007199254740993]}\n');
  expect([value.a.at.getTime(), value.a.n]).toEqual([Number.NaN, [9007199254740993n]]);
  expect(notes).toEqual([expect.stringMatching(/invalid.* at at of line 1/), expect.stringMatching(/bigint.*n\[0\]/)]);
});

test('a last line that is cut at any byte is left out with a note, also before zeros', () => {
  const first = lines({ _id: 'a', n: 1 });
  const last = lines({ _id: 'a', s: 'é😀\x01"', n: -1.5e-7, list: [true, null], at: { $$date: 5 } }).subarray(0, -1);
  for (let length = 1; length < last.length; length++) {
    // Half a character before zeros is refused, like any other invalid text.
    for (const zeros of (last[length] & 0xc0) === 0x80 ? [0] : [0, 9]) {
      expect(read(Buffer.concat([first, last.subarray(0, length), Buffer.alloc(zeros)])), `${length}`).toEqual({
        value: { a: { _id: 'a', n: 1 } },
        notes: [expect.stringMatching(/^Line 2, the last, is cut short/)],
      });
    }
  }
  expect(read(Buffer.concat([first, last]))).toMatchObject({ value: { a: { at: new Date(5) } }, notes: [] });
});

test.each([
  ['{"_id":"b","n":\n{"_id":"c"}\n', /line 3.*mend or remove/],
  ['{"_id":"b","s":"x{"_id":"c"}', /line 3.*mend or remove/],
  ['{"_id":"b","s":"\xe9 "}', /line 3.*--encoding/],
  ['{"name":"b"}', /line 3.*neither a record/],
  ['[1]\n', /line 3.*neither a record/],
  ['{"_id":"b","at":{"$$date":"soon"}}', /line 3.*at is \{"\$\$date":"soon"\}/],
  ['{"_id":"b","at":{"$$date":1,"more":2}}', /line 3.*only the milliseconds/],
])('damage such as %j is refused, and nothing is written', (damage, message) => {
  const db = scratchDatabase({ defaults: { old: 1 } });
  const input = Buffer.concat([lines({ _id: 1, PADDING }, { _id: 2, PADDING }), Buffer.from(damage, 'latin1')]);
  expect(() => importFile(db, input, { format: 'nedb', replace: true })).toThrow(message);
  expect(db.export()).toEqual({ old: 1 });
});

test('one line that is no JSON is refused, and not taken for a torn one', () => {
  expect(() => read('U2FsdGVkX1')).toThrow(/DEEP_BAD_INPUT.*line 1/);
});

test('versions that are gone break no unique index, and a merge says that it deleted nothing', () => {
  const db = scratchDatabase({ defaults: { users: {} } });
  db.createIndex('byMail', db.data.users, 'mail', { unique: true });
  const pad = PADDING + PADDING;
  const input = lines({ _id: 'a', mail: 'm', pad }, { _id: 'b', mail: 'm', pad }, { _id: 'a', $$deleted: true });
  expect(importFile(db, input, { format: 'nedb', at: 'users' }).notes).toEqual([]);
  expect(db.index('byMail').keys('m')).toEqual(['b']);
  const { notes } = importFile(db, readFileSync(fixture('documents/nedb-1.8.db')), { format: 'nedb', at: 'users' });
  expect([Object.keys(db.data.users), notes.at(-1)]).toEqual([['3', 'b', 'ada'], expect.stringContaining('--replace')]);
});

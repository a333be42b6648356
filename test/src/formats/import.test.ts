import assert from 'node:assert';
import { expect, test } from 'vitest';
import { importFile } from '../../../src/formats/index.js';
import { classNameOf } from '../../../src/index.js';
import { scratchDatabase } from '../../support/database.js';
import { seeded } from '../../support/random.js';
import { long } from '../../support/scratch.js';
import { perlFile } from './fixtures.js';

const bytes = (text: string) => Buffer.from(text);
const PADDING = JSON.stringify('x'.repeat(70_000));

/** JSON text with repeated keys, whose long strings end a batch in every kind of place. */
function randomJson(random, depth = 0, kind = random.pick(['hash', 'hash', 'array', 'scalar'])) {
  if (kind === 'scalar' || depth > 3) return random() < 0.2 ? PADDING : random.pick(['1', '"s"', 'null', '{}', '[]']);
  const items = Array.from({ length: random.below(6) }, () => randomJson(random, depth + 1));
  if (kind === 'array') return `[${items}]`;
  return `{${items.map((item) => `"${random.pick(['a', 'b', 'c', '7', '2', '__proto__', 'constructor'])}":${item}`)}}`;
}

test('a streamed import equals db.import of the parsed text, in an empty database and over data', () => {
  const random = seeded(11);
  for (let round = 0; round < (long ? 500 : 12); round++) {
    const type = round % 4 === 3 ? 'array' : 'hash';
    const [streamed, whole] = [scratchDatabase({ type }), scratchDatabase({ type })];
    for (let imports = 0; imports < 3; imports++) {
      const text = randomJson(random, 0, type);
      importFile(streamed, bytes(text));
      whole.import(JSON.parse(text));
      assert.ok(JSON.stringify(streamed.export()) === JSON.stringify(whole.export()), `round ${round}`);
    }
  }
});

test('many batches are one commit, and an error at the very end undoes them all', () => {
  const db = scratchDatabase({ defaults: { users: { first: 1 } } });
  const users = Object.fromEntries(Array.from({ length: 20_000 }, (_, n) => [`u${n}`, { n, tags: ['a', 'b'] }]));
  const text = JSON.stringify({ users });
  const { version } = db;
  expect(() => importFile(db, bytes(text.slice(0, -1)))).toThrow(/DEEP_BAD_INPUT.*cut short/);
  expect([db.version, db.export()]).toEqual([version, { users: { first: 1 } }]);
  importFile(db, bytes(text));
  expect(db.version).toBe(version + 1);
  assert.ok(JSON.stringify(db.export()) === JSON.stringify({ users: { first: 1, ...users } }));
});

test('at creates parents, appends to an array, and replaces only when told to', () => {
  const db = scratchDatabase();
  importFile(db, bytes('[1]'), { at: 'a.b[0].list' });
  importFile(db, bytes('2\n3\n'), { at: 'a.b[0].list' });
  expect(db.export()).toEqual({ a: { b: [{ list: [1, 2, 3] }] } });
  expect(() => importFile(db, bytes('[1]'), { at: 'a' })).toThrow(/an array, which can't be merged into an object/);
  expect(() => importFile(db, bytes('5'))).toThrow(/a single value.*--at/);
  importFile(db, bytes('5'), { at: 'a', replace: true });
  expect(db.export()).toEqual({ a: 5 });
  importFile(db, bytes('{"z":1}'), { replace: true });
  expect(db.export()).toEqual({ z: 1 });
});

test('records that repeat a key replace the earlier one, also batches later, and are counted', () => {
  const db = scratchDatabase();
  const text = `{"id":"a","old":1}\n{"id":"b","pad":${PADDING}}\n{"id":"c","pad":${PADDING}}\n{"id":"a","new":1}\n`;
  const { notes } = importFile(db, bytes(text), { key: 'id' });
  expect(db.export(db.data.a)).toEqual({ id: 'a', new: 1 });
  expect(notes).toEqual([expect.stringMatching(/same key: 1, the first under "a"/)]);
});

test.each([{}, { ring: { kept: true } }])('sharing, cycles and classes arrive in %j', (defaults) => {
  const db = scratchDatabase({ defaults });
  const { notes } = importFile(db, perlFile('made/graph'));
  importFile(db, perlFile('made/graph'), { at: 'again' });
  importFile(db, perlFile('made/graph'), { at: 'again' });
  const { ring, list, point, again } = db.data;
  assert.ok(ring.root === db.data && ring.self.self === ring.self && again.ring.root === again);
  assert.ok(list[1] === point && list[2] === list);
  expect([classNameOf(point), ring.kept]).toEqual(['Geo::Point', defaults.ring?.kept]);
  expect(notes).toEqual([expect.stringContaining('My::List')]);
});

test('a gap of a billion elements is stored as a hole', () => {
  const db = scratchDatabase();
  importFile(db, perlFile('made/oddities'));
  expect([db.data.sparse.length, 5 in db.data.sparse, db.data.sparse.at(-1)]).toEqual([1e9 + 1, false, 'far']);
});

test('more shared objects than are remembered in memory stay shared', () => {
  const db = scratchDatabase();
  const ids = Array.from({ length: 20_050 }, (_, at) => at + 1);
  const text = `{"a":[${ids.map((id) => `{"$id":${id}}`)}],"b":[${ids.map((id) => `{"$ref":${id}}`)}]}`;
  importFile(db, bytes(text), { typed: true });
  const { a, b } = db.export();
  assert.ok(new Set(a).size === ids.length && a.every((object, at) => object === b[at]));
});

test('the deepest value that db.import takes is streamed too', () => {
  const db = scratchDatabase();
  importFile(db, bytes(`${'{"a":'.repeat(10_000)}/**/1${'}'.repeat(10_000)}`));
  let depth = 0;
  for (let value = db.data; value !== 1; value = value.a) depth++;
  expect(depth).toBe(10_000);
});

test('an import keeps indexes true, and is refused whole when it breaks one', () => {
  const db = scratchDatabase({ defaults: { users: {} } });
  db.createIndex('byMail', db.data.users, 'mail', { unique: true });
  importFile(db, bytes('{"id":1,"mail":"a"}\n'), { at: 'users', key: 'id' });
  expect(db.index('byMail').get('a').id).toBe(1);
  const clash = bytes('{"id":2,"mail":"b"}\n{"id":3,"mail":"a"}\n');
  expect(() => importFile(db, clash, { at: 'users', key: 'id' })).toThrow('DEEP_CONSTRAINT');
  expect(Object.keys(db.data.users)).toEqual(['1']);
});

test('a foreign key may name a record that comes batches later', () => {
  const db = scratchDatabase({ defaults: { staff: {} } });
  db.createIndex('byBoss', db.data.staff, 'boss', { references: db.data.staff });
  const text = `{"id":"a","boss":"c","pad":${PADDING}}\n{"id":"b","pad":${PADDING}}\n{"id":"c"}\n`;
  importFile(db, bytes(text), { at: 'staff', key: 'id' });
  expect(db.index('byBoss').keys('c')).toEqual(['a']);
});

test('a large merge goes through the filters once', () => {
  const db = scratchDatabase({ filters: { storeKey: (key) => `${key}!`, storeValue: (value) => `${value}?` } });
  db.import({ a: { old: 1 } });
  importFile(db, bytes(`{"b":${PADDING},"c":${PADDING},"a":{"new":2}}`));
  expect(db.export()['a!']).toEqual({ 'old!': '1?', 'new!': '2?' });
});

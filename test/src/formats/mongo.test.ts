import assert from 'node:assert';
import { expect, test } from 'vitest';
import { importFile, readMongo } from '../../../src/formats/index.js';
import { scratchDatabase } from '../../support/database.js';
import { fixture, noting } from './fixtures.js';

const read = (input: string, options = {}) => noting(readMongo, input, options);
const fieldOf = (json: string) => read(`{"_id":1,"v":${json}}`).value[1].v;

const ADA = '65a1b2c3d4e5f60718293a4b';
/** What was put into the collection that the fixtures were exported from. */
const collection = {
  [ADA]: {
    _id: ADA,
    name: 'Zoë <ada> "A"',
    age: 36,
    score: 2,
    joined: new Date('2024-01-31T12:30:00.120Z'),
    born: new Date('1815-12-10'),
    tags: ['a', { at: new Date(0) }],
    nothing: null,
    active: true,
  },
  7: { _id: 7, small: 12, large: 2n ** 63n - 1n, price: '19.90', doubles: [-0, Number.NaN, -Infinity, 1e20, 0.1] },
  ['__proto__']: {
    _id: '__proto__',
    bytes: Buffer.from([0, 255]),
    uuid: '01234567-89ab-4def-8123-456789abcdef',
    own: Buffer.from([1]),
    pattern: /^a\/\d+/im,
    symbol: 's',
    gone: undefined,
  },
  '{"day":"2024-01-31T00:00:00.000Z","n":1}': {
    _id: { day: new Date('2024-01-31'), n: 1 },
    stamp: { $timestamp: { t: 1700000000, i: 2 } },
    least: { $minKey: 1 },
    code: { $code: 'f()' },
    spaced: { $regularExpression: { pattern: 'a b', options: 'x' } },
    never: { $date: 2n ** 63n - 1n },
    owner: { $ref: 'users', $id: ADA },
  },
};

test.each(['relaxed', 'canonical', 'pretty', 'array', 'canonical-array-pretty'])('the %s export is read', (form) => {
  const db = scratchDatabase();
  const { notes } = importFile(db, fixture(`documents/mongo-${form}.json`), { format: 'mongo' });
  assert.deepStrictEqual(db.export(), collection);
  expect(notes.map((note) => /^(\w+).*: (\d+), the first at (.*)\.$/.exec(note).slice(1).join(' '))).toEqual([
    'Integers 2 large of document 1',
    'Decimal128 1 price of document 1',
    'UUIDs 1 uuid of document 2',
    'Binary 1 own of document 2',
    'Symbols 1 symbol of document 2',
    'Timestamps 1 stamp of document 3',
    'MinKeys 1 least of document 3',
    'Pieces 1 code of document 3',
    'Regular 1 spaced of document 3',
    'Dates 1 never of document 3',
    'DBRefs 1 owner of document 3',
    'ObjectIds 2 owner.$id of document 3',
    'Ids 1 document 3',
  ]);
});

test.each([
  ['{ "$date" : 1706702400000 }', new Date('2024-01-31T12:00:00Z')],
  ['{"$date":"2024-01-31T07:00:00.000-0500"}', new Date('2024-01-31T12:00:00Z')],
  ['{"$type":"00","$binary":"AP8="}', Buffer.from([0, 255])],
  ['{"$uuid":"0123456789AB4DEF8123456789ABCDEF"}', '01234567-89ab-4def-8123-456789abcdef'],
  [String.raw`{"$regex":"\\\\A\\[]","$options":"i"}`, /\\A\[]/i],
  ['[NaN,+Infinity,-Infinity]', [Number.NaN, Infinity, -Infinity]],
  ['[{"$numberLong":9007199254740993},{"$numberInt":5}]', [9007199254740993n, 5]],
  ['{"__proto__":{"$numberInt":"1"}}', { ['__proto__']: 1 }],
])('the legacy or hand-written %s is read', (json, value) => assert.deepStrictEqual(fieldOf(json), value));

test.each([
  ...[String.raw`\Aa\z`, String.raw`\p{L}`, '[[:alpha:]]', 'a++', '[]a]'].map(($regex) => ({ $regex, $options: '' })),
  { $oid: ADA, more: 1 },
  { $gt: 5 },
])('%j stays as it is written, with a note', (v) => {
  expect(read(JSON.stringify({ _id: 1, v }))).toEqual({
    value: { 1: { _id: 1, v } },
    notes: [expect.stringMatching(/stayed objects.*: 1, the first at v of document 1/)],
  });
});

test.each([
  '{"$oid":"65a1"}',
  '{"$numberLong":"1.5"}',
  '{"$numberDouble":""}',
  '{"$numberDouble":"1e999"}',
  '{"$numberDecimal":19.9}',
  '{"$date":"2024-02-30T00:00:00Z"}',
  '{"$date":"2024-01-31T00:00:00"}',
  '{"$date":"2024-01-31T00:00:00.0001Z"}',
  '{"$date":null}',
  '{"$binary":{"base64":"!","subType":"00"}}',
  '{"$regularExpression":"a"}',
])('%s is refused with its place', (json) => {
  expect(() => fieldOf(`[${json}]`)).toThrow(/DEEP_BAD_INPUT.*line 1.*v\[0\] is .* but should hold/);
});

test('key chooses another field, and documents with no _id make an array', () => {
  const input = `{"u":{"id":{"$oid":"${ADA}"}}}`;
  expect(read(input, { key: 'u.id' }).value).toEqual({ [ADA]: { u: { id: ADA } } });
  expect(read(`${input}\n{}`).value).toEqual([{ u: { id: ADA } }, {}]);
});

test('joined and empty exports are read', () => {
  expect(Object.keys(read('[{"_id":1}]\n[]\n[{"_id":2},]{"_id":3}').value)).toEqual(['1', '2', '3']);
  expect([read('[]').value, read('')]).toEqual([{}, { value: {}, notes: ['the input has no records.'] }]);
});

test.each([
  ['{"_id":"1"}', /document 2 has the key "1" of an earlier one/],
  ['{"n":1}', /document 2 has no field "_id"/],
  ['[{"_id":2}', /cut short/],
  ['{"_id":2,"n":', /cut short/],
  ['[5]', /expected a document/],
  [`{"_id":ObjectId("${ADA}")}`, /shell's syntax/],
  [`{"_id":2,"v":${'['.repeat(1001)}${']'.repeat(1001)}}`, /DEEP_LIMIT/],
])('an export that goes wrong after a stored batch writes nothing (%#)', (rest, message) => {
  const db = scratchDatabase();
  const input = Buffer.from(`{"_id":1,"pad":"${'x'.repeat(140_000)}"}\n${rest}`);
  expect(() => importFile(db, input, { format: 'mongo' })).toThrow(message);
  expect(db.export()).toEqual({});
});

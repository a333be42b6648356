import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { importFile, readFile } from '../../../src/formats/index.js';
import { scratchDatabase } from '../../support/database.js';
import { fixture, noting } from './fixtures.js';

const read = (input: string | Buffer, options = {}) => noting(readFile, input, options);
const advised = (input: string | Buffer, options = {}) => /--format (\w+)/.exec(read(input, options).notes.join())?.[1];
const document = (name: string) => readFileSync(fixture(`documents/${name}`));

test.each([
  ['nedb', document('nedb-1.8.db')],
  ['nedb', '{"n":1,"_id":"k3Jd9sLq0PzXw7Ab"}\n'],
  ['nedb', '{"_id":1,"n":1}\n{"_id":1,"n":2}\n'],
  ['nedb', '{"$$indexCreated":{"fieldName":"a"}}\n'],
  ['mongo', document('mongo-relaxed.json')],
  ['mongo', document('mongo-canonical-array-pretty.json')],
  ['mongo', '{"_id":1,"at":{"$date":"2024-01-31T00:00:00Z"}}'],
  [undefined, '{"_id":1}\n{"_id":2,"text":"{\\"$oid\\":1,\\"$$date\\":1}"}\n'],
  [undefined, '[{"at":{"$date":"2024-01-31T00:00:00Z"}}]'],
  [undefined, '{"examples":[{"_id":{"$oid":"65a1b2c3d4e5f60718293a4b"}}]}'],
])('without a format, the advice is %s (%#)', (format, input) => {
  expect(advised(input)).toBe(format);
});

test('a NeDB file is still read as JSON Lines, and with that format named there is no advice', () => {
  const input = '{"_id":"a"}\n{"$$deleted":true,"_id":"a"}\n';
  expect(read(input).value).toEqual([{ _id: 'a' }, { $$deleted: true, _id: 'a' }]);
  expect(read(input, { format: 'jsonl' }).notes).toEqual([]);
});

test('a first deletion far into the file is noticed, also across two pieces', () => {
  const start = `{"_id":"a"}\n{"_id":"b","pad":"${'x'.repeat(5 * 2 ** 18 - 38)}"}\n`;
  expect(start.length).toBe(5 * 2 ** 18 - 5);
  expect(advised(`${start}{"$$deleted":true,"_id":"a"}\n`)).toBe('nedb');
});

test('an error names the format too', () => {
  expect(() => read(document('mongo-pretty.json'))).toThrow(/--format mongo/);
  expect(() => read(document('nedb-1.8.db').subarray(0, -5))).toThrow(/--format nedb/);
});

test.each([
  ['{"a":9007199254740991,\n "é":[-9007199254740993, 12345678901234567890]}', {}, '2, the first at line 2, column 7.'],
  ['{"id":1}\n{"id":2,"n":9007199254740993}', { key: 'id' }, '1, the first at line 2, column 13.'],
  ['[{"$bigint":"1"},9007199254740993]', { typed: true }, '1, the first at line 1, column 18.'],
  [
    'VERSION=3\nformat=print\ntype=btree\nHEADER=END\n a\n 1\n b\n 9007199254740993\nDATA=END\n',
    { numbers: true },
    '1, the first at b.',
  ],
])('bigints get one note (%#)', (input, options, ending) => {
  expect(read(input, options).notes).toEqual([
    `Integers that became a bigint, since a number would round them: ${ending}`,
  ]);
});

test('a note is one short line that cannot drive a terminal', () => {
  const key = JSON.stringify(`\x1b[2J\x9b\u202e\n${'k'.repeat(5000)}`);
  const heard: string[] = [];
  const input = Buffer.from(`{"_id":1,${key}:9007199254740993}`);
  const { notes } = importFile(scratchDatabase(), input, { format: 'mongo', onNote: (note) => heard.push(note) });
  expect(notes).toEqual([expect.stringMatching(/^[ -~…]{1,320}$/)]);
  expect(notes[0]).toContain(String.raw`\u001b[2J\u009b\u202e\n`);
  expect(heard).toEqual(notes);
});

import assert from 'node:assert';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readBerkeley, readFile } from '../../../src/formats/index.js';
import { seeded } from '../../support/random.js';
import { berkeleyCases, fixture } from './fixtures.js';

const dump = (header: string, ...lines: string[]) =>
  Buffer.from(['VERSION=3', ...header.split(' '), 'HEADER=END', ...lines, ''].join('\n'));

test.each(berkeleyCases)('$name gives what was stored, however the text was saved', ({ file, value }) => {
  assert.deepStrictEqual(readFile(file), value);
  const windows = `\ufeff${readFileSync(file, 'latin1').replaceAll('\n', '\r\n')}\r\n`;
  assert.deepStrictEqual(readFile(Buffer.from(windows, 'utf16le')), value);
});

test('numbers and encoding apply to the stored strings', () => {
  const bytes = dump('format=print type=btree', ' 12', ' 34', ' caf\\e9', ' \\80', 'DATA=END');
  expect(readBerkeley(bytes, { numbers: true, encoding: 'windows-1252' })).toEqual({ 12: 34, café: '€' });
});

test.each([
  [dump('format=print type=btree', ' a', ' b'), /line 7.*ends before DATA=END/],
  [dump('format=print type=btree', ' a', 'DATA=END'), /line 6.*has no value/],
  [dump('format=print type=btree', ' a', '', 'DATA=END'), /line 6.*begins with a space/],
  [dump('format=print type=btree', ' a\\q', ' b', 'DATA=END'), /line 5, column 3: a backslash/],
  [dump('format=print type=btree', ' a\\f', ' b', 'DATA=END'), /line 5, column 3: a backslash/],
  [dump('format=bytevalue type=btree', ' 616', ' 62', 'DATA=END'), /line 5, column 4: expected two hex/],
  [dump('format=print type=btree', ' \\e9', ' 1', ' \\c3\\a9', ' 2', 'DATA=END'), /line 7.*two keys read as "é"/],
  [dump('format=print type=tree', 'DATA=END'), /line 3.*type is "tree"/],
  [Buffer.from('format=print \ntype=recno \nHEADER=END \n a \nDATA=END \n'), /line 3.*spaces were added/],
  [dump('format=print', 'DATA=END'), /no type= line/],
  [dump('format=print type=recno keys=1', ' 2', ' a', ' 1', ' b', 'DATA=END'), /record number above 2/],
  [Buffer.concat([0, 1].map(() => dump('format=print type=recno', 'DATA=END'))), /not all named/],
  [Buffer.from('000000000100000000000000623105000900', 'hex'), /a Berkeley DB file.*db_dump/],
])('a bad dump is refused with its place: %#', (bytes, message) => {
  expect(() => readBerkeley(bytes)).toThrow(message);
});

test('random damage gives a value or a clear error', () => {
  const random = seeded(3);
  const whole = readFileSync(fixture('berkeley/made/several-printable.dump'));
  let refused = 0;
  for (let round = 0; round < 1000; round++) {
    const bytes = Buffer.from(whole);
    bytes[random.below(bytes.length)] = random.pick([10, 32, 92, random.below(256)]);
    try {
      readBerkeley(bytes);
    } catch (error) {
      expect(error.code, error.stack).toBe('DEEP_BAD_INPUT');
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(500);
});

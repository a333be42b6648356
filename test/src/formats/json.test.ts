import assert from 'node:assert';
import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readFile, readJson, readJsonLines } from '../../../src/formats/index.js';
import { seeded } from '../../support/random.js';
import { long, scratchFile } from '../../support/scratch.js';

const json = (text: string, options = {}) => readJson(Buffer.from(text), options);
const lines = (text: string, options = {}) => readJsonLines(Buffer.from(text), options);

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const utf32 = (text: string) =>
  Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);

const ENCODINGS = {
  'UTF-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE with a mark': (text) => utf16(`\ufeff${text}`),
  'UTF-16BE with a mark': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16(),
  'UTF-32LE with a mark': (text) => utf32(`\ufeff${text}`),
  'UTF-32BE': (text) => utf32(text).swap32(),
  'UTF-8': (text) => Buffer.from(text),
};

describe('JSON', () => {
  test('gives what JSON.parse gives, natively and by tokens', () => {
    const small = (_key, value) => (typeof value === 'number' && Math.abs(value) > 2 ** 52 ? 1.5e300 : value);
    const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), fc.nat(2), (value, indent) => {
      const text = JSON.stringify(value, small, indent);
      assert.deepStrictEqual(json(text), JSON.parse(text));
      assert.deepStrictEqual(json(`[/**/0/**/,${text},]`), [0, JSON.parse(text)]);
    });
    fc.assert(property, { seed: 1, numRuns: long ? 50_000 : 400 });
  });

  test('accepts and refuses changed texts as JSON.parse does', () => {
    const random = seeded(2);
    const whole = '{"a":[1,-2.5e3,true,null,"x\\n\\u00e9"],"b":{"c":{},"d":[]},"a":0.1,"__proto__":[false]}';
    for (let round = 0; round < (long ? 200_000 : 3000); round++) {
      const at = random.below(whole.length);
      const text =
        whole.slice(0, at) + random.pick([...'{}[]:,"\\0-.e \t\x01x', '']) + whole.slice(at + random.below(2));
      if (/,[\]}]/.test(text.replace(/\[,|\{,/, '!'))) continue;
      let expected: unknown;
      try {
        expected = JSON.parse(text);
      } catch {
        assert.throws(() => json(text), /line 1, column \d+/, text);
        continue;
      }
      if (!/e\d{3}/.test(text)) assert.deepStrictEqual(json(text), expected, text);
    }
  });

  test.each(Object.entries(ENCODINGS))('%s is detected, with characters across every read', (_name, encode) => {
    const value = { text: 'aé東🙂\ufffd'.repeat(50_000) };
    expect(readFile(encode(JSON.stringify(value)))).toEqual(value);
  });

  test('comments, trailing commas and any line ends are allowed', () => {
    expect(json('// top\r{ /* a, } */ "a": [1, 2,], // "b"\r\n\r\n "url": "//x/*y*/", }\n')).toEqual({
      a: [1, 2],
      url: '//x/*y*/',
    });
  });

  test('a long integer keeps its digits wherever it stands', () => {
    expect(json('[9007199254740991,9007199254740993,{"a":[-12345678901234567890]},1e21,0.12345678901234567]')).toEqual([
      9007199254740991,
      9007199254740993n,
      { a: [-12345678901234567890n] },
      1e21,
      0.12345678901234566,
    ]);
  });

  test.each([
    ['', /line 1, column 1: the input is empty/],
    ['[NaN]', /column 2: .*JSON has no such value/],
    ['{\r\n  "é": 1\r\n  "b": 2\r\n}', /line 3, column 3: expected "," or "}", but found a string/],
    ['{"é🙂":nul}', /line 1, column 7: expected a value, but found "nul"/],
    ["{'a':1}", /column 2: expected a key in double quotes.*straight double quotes/],
    ['[1,\n2', /line 2, column 2: .*cut short/],
    ['["a\nb"]', /line 1, column 2: this string is not closed/],
    ['["C:\\dir"]', /column 5: JSON has no such escape/],
    ['[1e999]', /column 2: this number is too large/],
    ['[1] /* open', /column 5: this comment is never closed/],
    ['{}\n{}', /line 2, column 1: .*--format jsonl/],
    ['[\u00a01]', /the character U\+00A0/],
    [`[${'1,\n'.repeat(300_000)}  ?]`, /line 300001, column 3/],
    [`[${'"é",'.repeat(300_000)}?]`, /line 1, column 1200002/],
  ])('an error names its line and column: %#', (text, message) => {
    expect(() => json(text)).toThrow(message);
  });

  test('invalid bytes are refused, and read once the encoding is named', () => {
    const bytes = Buffer.from('{"a":\n"caf\xe9 \x80"}', 'latin1');
    expect(() => readFile(bytes)).toThrow(/line 2, column 5: the bytes here are not valid UTF-8.*--encoding/);
    expect(readFile(bytes, { encoding: 'windows-1252' })).toEqual({ a: 'café €' });
    expect(readFile(Buffer.from('22938c22', 'hex'), { encoding: 'cp932' })).toBe('東');
    expect(() => readFile(utf16('["a\ud800"]'))).toThrow(/column 4: .*not valid UTF-16LE/);
    expect(() => readFile(Buffer.from('"é').subarray(0, 2))).toThrow(/not valid UTF-8/);
    expect(() => readFile(bytes, { encoding: 'klingon' })).toThrow(RangeError);
  });

  test('nesting is read up to the limit, and refused beyond it', () => {
    const nested = (depth: number) => `${'['.repeat(depth)}${']'.repeat(depth)}`;
    let depth = 0;
    for (let value = json(nested(10_000)); value; value = value[0]) depth++;
    expect(depth).toBe(10_000);
    expect(() => json(nested(10_001))).toThrow(/DEEP_LIMIT.*column 10001/);
  });

  test('in typed JSON, nesting counts from the nearest shared container', () => {
    const typed = (text: string) => readFile(Buffer.from(text), { typed: true, format: 'json' });
    const levels = '['.repeat(600_000);
    expect(() => typed(`${levels}{"$id":1,"a":${levels}`)).toThrow(/DEEP_BAD_INPUT/);
    expect(() => typed(`${levels}{"$id":1},${levels}`)).toThrow(/DEEP_LIMIT/);
  });
});

describe('JSON Lines', () => {
  test('blank lines, comments, marks and a missing last line end change nothing', () => {
    const text = '{"a":1}\r\n\r\n  [2,]  // two\n\ufeff"x"\r12345678901234567890\nnull';
    expect(lines(text)).toEqual([{ a: 1 }, [2], 'x', 12345678901234567890n, null]);
  });

  test('a broken record is named by its own line', () => {
    expect(() => lines('{"a":1}\n{"a":\n{"a":3}\n')).toThrow(/line 2, column 6: .*the end of the line/);
    expect(() => lines('1\n{} {}\n')).toThrow(/line 2, column 4: expected the end of the line/);
  });

  test('key makes a hash', () => {
    const text = '{"id":"__proto__","u":{"n":1}}\n{"id":7,"u":{"n":2}}\n';
    expect(Object.keys(lines(text, { key: 'id' }))).toEqual(['7', '__proto__']);
    expect(lines(text, { key: 'u.n' })[2]).toEqual({ id: 7, u: { n: 2 } });
    expect(() => lines(`${text}{"x":1}\n`, { key: 'id' })).toThrow(/line 3.*no field "id"/);
    expect(() => lines(text, { key: 'u' })).toThrow(/line 1.*neither a string nor a number/);
  });
});

describe('detection', () => {
  test.each([
    ['a.json', '{"a":"}"}\n{"a":2}\n', [{ a: '}' }, { a: 2 }]],
    ['a.txt', '{"a":1}\n// end\n', { a: 1 }],
    ['a.txt', '{\n"a":1}\n', { a: 1 }],
    ['A.JSONL', '{"a":1}\n', [{ a: 1 }]],
    ['a.ndjson', '', []],
  ])('%s holding %j', (name, text, value) => {
    const path = scratchFile(name);
    writeFileSync(path, text);
    expect(readFile(path)).toEqual(value);
  });

  test('what is not an input says what it is', () => {
    expect(() => readFile(gzipSync('{}'))).toThrow(/compressed with gzip/);
    expect(() => readFile(scratchFile())).toThrow(/DEEP_NOT_FOUND.*test\.db/);
    expect(() => json('{}', { numbers: true })).toThrow(/"numbers" is for perl and berkeley/);
    expect(() => json('{}', { encodng: 'utf-8' })).toThrow(TypeError);
  });
});

test.each([
  ['{"$nope":1}', /"\$nope" is not a tag/],
  ['{"a":1,"$id":2}', /must come first/],
  ['[{"$ref":3}]', /nothing before this has the id 3/],
  ['[{"$id":1},{"$id":1}]', /given twice/],
  ['{"$date":"soon"}', /not a value for it/],
  ['{"$Buffer":"!"}', /not a value for it/],
  ['{"$Int32Array":"AA=="}', /not a value for it/],
  ['{"$map":[[1]]}', /a key and a value/],
  ['{"$set":[],"a":1}', /nothing may follow/],
  ['{"a":{"$holes":1}}', /belongs in an array/],
  ['{"$sorted":[[{},1]]}', /key/],
])('the typed text %s is refused', (text, message) => {
  expect(() => json(text, { typed: true })).toThrow(message);
  expect(() => json(text, { typed: true })).toThrow(/DEEP_BAD_INPUT.*line 1, column \d+/);
});

import assert from 'node:assert';
import { closeSync, openSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readFile, readPerl } from '../../../src/formats/index.js';
import { classNameOf } from '../../../src/handles/class-names.js';
import { seeded } from '../../support/random.js';
import { long, scratchFile } from '../../support/scratch.js';
import { perlCases, perlFile } from './fixtures.js';

function patched(name: string, change: (bytes: Buffer) => void) {
  const bytes = perlFile(name);
  change(bytes);
  return bytes;
}

test.each(perlCases)('$name reads as it does in Perl', ({ name, value }) => {
  assert.deepStrictEqual(readFile(perlFile(name)), value);
});

test('sharing, cycles and class names are kept', () => {
  const graph = readPerl(perlFile('made/graph'));
  expect(graph.ring.self).toBe(graph.ring);
  expect(graph.ring.root).toBe(graph);
  expect(graph.list[1]).toBe(graph.point);
  expect(graph.list[2]).toBe(graph.list);
  expect([classNameOf(graph.point), classNameOf(graph.ring)]).toEqual(['Geo::Point', undefined]);
});

test('a lone surrogate and a very sparse array survive', () => {
  const { surrogate, sparse } = readPerl(perlFile('made/oddities'));
  expect(surrogate).toBe('a\ud800b');
  expect(Object.entries(sparse)).toEqual([['1000000000', 'far']]);
});

test('numbers converts only what would print the same again', () => {
  const { numbers } = readPerl(perlFile('made/oddities'), { numbers: true });
  expect(numbers).toEqual([0, -12, 1.5, 1e21, 1e-7, '007', '1.50', '-0', '0x10', ' 1', '', 'NaN', 2n ** 64n - 1n]);
});

test('two keys that read as the same text are refused, and latin1 keeps them apart', () => {
  const bytes = perlFile('made/same-text-keys');
  expect(() => readPerl(bytes)).toThrow(/two keys read as "café".*--encoding latin1/);
  expect(readPerl(bytes, { encoding: 'latin1' })).toEqual({ café: 'Latin-1', 'cafÃ©': 'UTF-8' });
});

test('a database far into a file is read at its offset, also from a descriptor', () => {
  const path = scratchFile();
  const offset = 3_000_000;
  writeFileSync(path, Buffer.concat([Buffer.alloc(offset, '#'), perlFile('open-transaction')]));
  const value = { gone: 'still here', kept: 'committed' };
  expect(() => readPerl(path)).toThrow(/no DBM::Deep header at byte 0.*--offset/);
  expect(readPerl(path, { offset })).toEqual(value);
  const descriptor = openSync(path, 'r');
  expect(readFile(descriptor, { offset })).toEqual(value);
  closeSync(descriptor);
});

test('eight-byte pointers from a big-endian machine are read', () => {
  // One key: the root, then its value, its bucket list and its key, with a 64-byte digest.
  const swapped = patched('made/sha512', (bytes) => {
    const root = 13 + bytes.readUInt32BE(9);
    const list = Number(bytes.readBigUInt64LE(root + 3));
    bytes.subarray(root + 3, root + 27).swap64();
    bytes.subarray(list + 67, list + 83).swap64();
  });
  expect(readPerl(swapped)).toEqual({ key1: '1' });
});

test.each([
  [2, /file version 2, from DBM::Deep 1\.0000.*upgrade_db\.pl/],
  [1, /file version 1, from DBM::Deep 0\.99.*upgrade_db\.pl/],
  [5, /file version 5/],
])('version %i is named', (version, message) => {
  const read = () => readFile(patched('basic', (bytes) => bytes.writeUInt32BE(version, 5)));
  expect(read).toThrow(message);
  expect(read).toThrow('DEEP_FORMAT_VERSION');
});

test('a file from before the header had a version is named', () => {
  expect(() => readFile(patched('basic', (bytes) => bytes.write('H', 4)))).toThrow(/older than 0\.99.*upgrade_db/);
});

test('a changed key, a string that loops and a file cut short are damage', () => {
  const changed = patched('basic', (bytes) => bytes.write('N', bytes.indexOf('name')));
  expect(() => readPerl(changed)).toThrow(/damaged at byte \d+: a key does not match its digest/);
  const looping = patched('basic', (bytes) => {
    const sector = bytes.indexOf('long text') - 8;
    bytes.writeUInt32BE(sector, sector + 3);
  });
  expect(() => readPerl(looping)).toThrow(/used twice/);
  const whole = perlFile('basic');
  for (let length = 4; length < whole.length; length += 97) {
    expect(() => readPerl(whole.subarray(0, length))).toThrow(/damaged/);
  }
});

test('random damage gives a value or a clear error', () => {
  const random = seeded(5);
  const names = ['basic', 'array-root', 'pack-small', 'pack-large', 'made/graph', 'made/deep-index', 'made/sha256'];
  const files = names.map(perlFile);
  const used = files.map((bytes) => [...bytes.keys()].filter((at) => bytes[at] !== 0));
  let refused = 0;
  const rounds = long ? 200_000 : 1200;
  for (let round = 0; round < rounds; round++) {
    const which = random.below(files.length);
    const bytes = Buffer.from(files[which]);
    for (let changes = 1 + random.below(4); changes > 0; changes--) {
      const at = random.pick(used[which]) - random.below(2);
      // A copied pointer makes the loops and the double uses that a random byte seldom does.
      const from = random.pick(used[which]);
      if (random() < 0.5) bytes.copy(bytes, Math.max(0, at), from, from + 2);
      else bytes[at] = random.below(256);
    }
    try {
      readPerl(bytes);
    } catch (error) {
      expect(error.code, `round ${round}: ${error.stack}`).toMatch(/^DEEP_(BAD_INPUT|FORMAT_VERSION)$/);
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(rounds / 2);
});

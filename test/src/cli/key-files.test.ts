import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { encryptionKey } from '../../../src/cli/io/secrets.js';
import { scratchFile } from '../../support/scratch.js';

function keyIn(contents: string | Buffer) {
  const path = scratchFile();
  writeFileSync(path, contents);
  return encryptionKey(path, 'DBM_DEEP_KEY');
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');

test.each([
  ['no line end', 'sésame'],
  ['a byte-order mark', '\ufeffsésame\r\n'],
  ['a carriage return', 'sésame\r'],
  ['blank lines after it', 'sésame\n\n \t\n'],
  ['UTF-16', utf16('\ufeffsésame\r\n')],
  ['big-endian UTF-16', utf16('\ufeffsésame\r\n').swap16()],
  ['UTF-16 and no mark', utf16('sésame\n')],
])('a passphrase is the same in a file with %s', (_, contents) => {
  expect(keyIn(contents)).toBe('sésame');
});

test('spaces on its line, and lines before the last, belong to a passphrase', () => {
  expect([keyIn(' open sesame \n'), keyIn('open\nsesame\n')]).toEqual([' open sesame ', 'open\nsesame']);
});

test('white space around a hexadecimal key is ignored', () => {
  expect(keyIn(` hex:${'ab'.repeat(32)} \n\n`)).toEqual(Buffer.alloc(32, 0xab));
});

test('a passphrase that happens to take 32 bytes is still one', () => {
  const files = [`${'я'.repeat(15)}a\n`, utf16('\ufeffopen, sesame!\r\n'), utf16(`\ufeff${'я'.repeat(13)}\r\n`)];
  expect(files.map((contents) => Buffer.byteLength(contents))).toEqual([32, 32, 32]);
  expect(files.map(keyIn)).toEqual([`${'я'.repeat(15)}a`, 'open, sesame!', 'я'.repeat(13)]);
});

test.each(['fffe', 'feff', '4100', '0041', '0a0a'])('a raw key that begins with %s is not taken for text', (start) => {
  const key = Buffer.from(start + (start === '0a0a' ? '0a' : 'c7').repeat(30), 'hex');
  expect(keyIn(key)).toEqual(key);
});

test('a file with no key in it is refused, with the reason', () => {
  expect(() => keyIn('\r\n\r\n')).toThrow(/DEEP_BAD_INPUT.* is empty/);
  expect(() => keyIn(Buffer.from('sésame', 'latin1'))).toThrow(/DEEP_BAD_INPUT.* is not Unicode text/);
});

import { integerOf } from '../input/parse-scalars.js';
import { END, isLineEnd, MAX_TOKEN_BYTES, type Text } from '../input/text-window.js';
import { BACKSLASH, isDigit, QUOTE, SLASH } from './scan.js';

const SPACE = 0x20;
const TAB = 0x09;
const STAR = 0x2a;
const NUMBER = /^-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const ESCAPE = /^\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/;
const WORDS = new Map<string, boolean | null>([
  ['true', true],
  ['false', false],
  ['null', null],
]);
const HINTS: [RegExp, string][] = [
  [/^['\u2018\u2019\u201c\u201d]/, ' JSON has straight double quotes only.'],
  [/^(?:NaN|-?Infinity|undefined|None)$/, ' JSON has no such value: write null, or a string.'],
  [/^(?:ObjectId|ISODate|Number(?:Int|Long|Decimal))$/, " This is the MongoDB shell's syntax: use mongoexport."],
  [/^`/, ' If this is a Markdown code fence, remove it.'],
];

/** Passes white space and comments, and gives the next byte. With `oneLine` it stops at the end of the line. */
export function skipSpace(text: Text, oneLine: boolean): number {
  for (;;) {
    const byte = text.peek();
    if (byte === SPACE || byte === TAB || (!oneLine && isLineEnd(byte))) text.at++;
    else if (byte === SLASH) skipComment(text);
    // Joined files have a byte-order mark in the middle.
    else if (byte === 0xef && text.peek(1) === 0xbb && text.peek(2) === 0xbf) text.at += 3;
    else return byte;
  }
}

function skipComment(text: Text): void {
  if (text.peek(1) === SLASH) {
    while (text.peek() !== END && !isLineEnd(text.peek())) text.at++;
    return;
  }
  if (text.peek(1) !== STAR) text.fail('a comment begins with // or /*.');
  let length = 2;
  for (; text.peek(length) !== STAR || text.peek(length + 1) !== SLASH; length++) {
    if (text.peek(length) === END || length > MAX_TOKEN_BYTES) text.fail('this comment is never closed. Add */.');
  }
  text.at += length + 2;
}

/** Refuses what comes next. */
export function unexpected(text: Text, expected: string): never {
  const byte = text.peek();
  let found = 'the end of the input. Is it cut short?';
  if (isLineEnd(byte)) found = 'the end of the line. In JSON Lines each value is on one line; else use --format json.';
  else if (byte !== END) {
    text.prefetch(64);
    const next = /^(?:[\w.+-]{1,24}|.)/su.exec(text.bytes.toString('utf8', text.at, text.at + 64))?.[0] ?? '';
    const point = next.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0');
    found = /^[\p{C}\p{Z}]/u.test(next) ? `the character U+${point}.` : `${next === '"' ? 'a string' : `"${next}"`}.`;
    found += HINTS.find(([pattern]) => pattern.test(next))?.[1] ?? '';
  }
  text.fail(`expected ${expected}, but found ${found}`);
}

export function readString(text: Text): string {
  let escaped = false;
  let length = 1;
  for (let byte = text.peek(1); byte !== QUOTE; byte = text.peek(++length)) {
    if (byte === BACKSLASH) {
      text.peek(length + 5);
      const from = text.at + length;
      if (!ESCAPE.test(text.bytes.toString('latin1', from, from + 6))) {
        text.fail('JSON has no such escape. Write a backslash as \\\\.', length);
      }
      escaped = true;
      length++;
    } else if (byte < SPACE) {
      if (byte === END || isLineEnd(byte))
        text.fail('this string is not closed on its line. Write a line break as \\n.');
      text.fail(`a control character must be written as ${JSON.stringify(String.fromCharCode(byte))}.`, length);
    }
    if (length > MAX_TOKEN_BYTES) text.fail('this string is longer than a value can be. Split it.', 0, 'DEEP_LIMIT');
  }
  const start = text.at;
  text.at += length + 1;
  if (escaped) return JSON.parse(text.bytes.toString('utf8', start, text.at));
  return text.bytes.toString('utf8', start + 1, text.at - 1);
}

function isWordByte(byte: number): boolean {
  const lower = byte | 0x20;
  return isDigit(byte) || (lower >= 0x61 && lower <= 0x7a) || byte === 0x2b || byte === 0x2d || byte === 0x2e;
}

/** Reads a number, `true`, `false`, `null`, or one of a dialect's `further` words. */
export function readWord(text: Text, further?: ReadonlyMap<string, number>): number | bigint | boolean | null {
  let length = 0;
  while (isWordByte(text.peek(length))) {
    if (++length > MAX_TOKEN_BYTES) text.fail('this is longer than a value can be.', 0, 'DEEP_LIMIT');
  }
  const word = text.bytes.toString('latin1', text.at, text.at + length);
  let value: number | bigint | boolean | null | undefined = WORDS.get(word);
  if (value === undefined) value = further?.get(word);
  if (value === undefined) {
    const [, fraction, exponent] = NUMBER.exec(word) ?? unexpected(text, 'a value');
    value = fraction || exponent ? Number(word) : integerOf(word);
    if (value === Infinity || value === -Infinity)
      text.fail('this number is too large for a double. Put it in quotes.');
  }
  text.at += length;
  return value;
}

import { isLineEnd } from '../input/text-window.js';

export const QUOTE = 0x22;
export const COMMA = 0x2c;
export const SLASH = 0x2f;
export const COLON = 0x3a;
export const OPEN_ARRAY = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_ARRAY = 0x5d;
export const OPEN_HASH = 0x7b;
export const CLOSE_HASH = 0x7d;

/** Every integer with fewer digits is exact as a double. */
const UNSAFE_DIGITS = 16;

/** What `scanPlain` found. */
export interface Scan {
  /** Where the last whole member ends; the start, if there is none. */
  end: number;
  /** How far it looked. */
  stop: number;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

/**
 * Finds whole members of a container, or with `oneLine` the rest of a line, that hold no comment, no long integer, no
 * huge exponent and at most `maxDepth` levels. If `JSON.parse` accepts such text, it gives what the tokens would.
 */
export function scanPlain(bytes: Buffer, start: number, limit: number, maxDepth: number, oneLine: boolean): Scan {
  let end = start;
  let depth = 0;
  for (let at = start; at < limit; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) {
      for (at++; at < limit && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
    } else if (byte === COMMA) {
      if (depth === 0 && !oneLine) end = at;
    } else if (byte === OPEN_HASH || byte === OPEN_ARRAY) {
      if (++depth > maxDepth) return { end, stop: at };
    } else if (byte === CLOSE_HASH || byte === CLOSE_ARRAY) {
      if (--depth < 0) return { end: at, stop: at };
    } else if (isDigit(byte)) {
      const first = at;
      while (at + 1 < limit && isDigit(bytes[at + 1])) at++;
      if (at - first >= 2 && isRisky(bytes, first, at + 1 - first)) return { end, stop: at };
    } else if (byte === SLASH) {
      return { end, stop: at };
    } else if (oneLine && isLineEnd(byte)) {
      return { end: at, stop: at };
    }
  }
  return { end, stop: limit };
}

function isRisky(bytes: Buffer, first: number, digits: number): boolean {
  const before = String.fromCharCode(bytes[first - 1]);
  if (before === 'e' || before === 'E' || before === '+') return true;
  return digits >= UNSAFE_DIGITS && before !== '.';
}

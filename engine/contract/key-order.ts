import { isDate, isUint8Array } from '../../storage/platform/index.js';
import type { Key } from './values.js';

export type Comparator = (a: Key, b: Key) => number;

enum Rank {
  Null,
  Boolean,
  Numeric,
  Date,
  String,
  Bytes,
  Tuple,
  Highest,
}

/** Sorts after every key and is never stored, so `[...prefix, HIGHEST]` bounds the tuples under a prefix. */
export const HIGHEST: Key = undefined;

function rankOf(key: Key): Rank {
  switch (typeof key) {
    case 'string':
      return Rank.String;
    case 'number':
    case 'bigint':
      return Rank.Numeric;
    case 'boolean':
      return Rank.Boolean;
    case 'undefined':
      return Rank.Highest;
    default:
      if (key === null) return Rank.Null;
      if (Array.isArray(key)) return Rank.Tuple;
      return isDate(key) ? Rank.Date : Rank.Bytes;
  }
}

function compareTuples(a: readonly Key[], b: readonly Key[]): number {
  const common = Math.min(a.length, b.length);
  for (let at = 0; at < common; at++) {
    const order = compareKeys(a[at], b[at]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

/**
 * The default order of sorted maps and indexes: null, booleans, numbers and bigints by size (1 before 1n), dates,
 * strings by UTF-16 unit, bytes, then tuples element by element. NaN and invalid dates are not keys.
 */
export function compareKeys(a: Key, b: Key): number {
  if (typeof a === 'string' && typeof b === 'string') return a === b ? 0 : a < b ? -1 : 1;
  if (typeof a === 'number' && typeof b === 'number') return a === b ? 0 : a < b ? -1 : 1;
  const rank = rankOf(a);
  const between = rank - rankOf(b);
  if (between !== 0) return between;
  switch (rank) {
    case Rank.Boolean:
    case Rank.Date:
      return Number(a) - Number(b);
    case Rank.Numeric:
      if ((a as bigint) < (b as bigint)) return -1;
      if ((a as bigint) > (b as bigint)) return 1;
      return Number(typeof a === 'bigint') - Number(typeof b === 'bigint');
    case Rank.Bytes:
      return Buffer.compare(a as Uint8Array, b as Uint8Array);
    case Rank.Tuple:
      return compareTuples(a as readonly Key[], b as readonly Key[]);
    default:
      return 0;
  }
}

const NUMBER_BYTES = 8;

/** What one part of an ordered key, other than a tuple, counts towards the key limit. */
export function partBytes(part: Key): number {
  if (typeof part === 'string') return Buffer.byteLength(part);
  if (typeof part === 'bigint') return Math.ceil(part.toString(16).length / 2);
  return isUint8Array(part) ? part.length : NUMBER_BYTES;
}

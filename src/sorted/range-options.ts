import { type Comparator, compareKeys, HIGHEST } from '../../engine/contract/key-order.js';
import type { Key } from '../../engine/contract/values.js';
import type { Bound, KeyRange } from '../../engine/contract/view.js';
import { isUint8Array } from '../../storage/platform/index.js';
import { checkOptions, checkType, checkWhole, shown } from '../values/arguments.js';
import type { SortedKey } from './keys.js';

/** Which entries `range` gives. All the conditions that are set apply together. */
export interface RangeOptions<K = SortedKey> {
  /** Only keys after this one. */
  gt?: K;
  /** Only this key and those after it. */
  gte?: K;
  /** Only keys before this one. */
  lt?: K;
  /** Only this key and those before it. */
  lte?: K;
  /** Only strings, bytes or arrays that start with this. */
  prefix?: string | Uint8Array | readonly unknown[];
  /** From the last entry to the first. */
  reverse?: boolean;
  /** At most this many entries. */
  limit?: number;
}

/** Checked range options. */
export interface Selection extends KeyRange {
  limit: number;
  /** A test that keys between the bounds must pass as well. */
  accepts?: (key: Key) => boolean;
}

export const EVERYTHING: Selection = { limit: Number.POSITIVE_INFINITY };

const NAMES = ['gt', 'gte', 'lt', 'lte', 'prefix', 'reverse', 'limit'];
const LOWEST_BYTES = new Uint8Array(0);
const LOWEST_TUPLE: Key = [];

/** `toKey` checks and copies a bound. */
export function select(options: RangeOptions<unknown>, compare: Comparator, toKey: (key: unknown) => Key): Selection {
  checkOptions(options, NAMES, 'range');
  const { gt, gte, lt, lte, prefix, reverse = false, limit = Number.POSITIVE_INFINITY } = options;
  checkType(reverse, 'boolean', 'reverse');
  checkWhole(limit, 'limit', 0, Number.POSITIVE_INFINITY);

  const bound = (key: unknown, inclusive: boolean): Bound | undefined =>
    key === undefined ? undefined : { key: toKey(key), inclusive };
  let lower = tighter(bound(gt, false), bound(gte, true), compare, 1);
  let upper = tighter(bound(lt, false), bound(lte, true), compare, -1);
  let accepts: Selection['accepts'];
  if (prefix !== undefined) {
    const start = toKey(prefix);
    const end = endOfPrefix(start);
    if (compare === compareKeys) {
      lower = tighter(lower, { key: start, inclusive: true }, compare, 1);
      upper = tighter(upper, { key: end, inclusive: false }, compare, -1);
    } else {
      // Another order may scatter the keys that share a prefix, so no bounds can enclose them.
      accepts = (key) => compareKeys(key, start) >= 0 && compareKeys(key, end) < 0;
    }
  }
  return { lower, upper, reverse, limit, accepts };
}

/** `inwards` is 1 for lower bounds and -1 for upper ones. */
function tighter(a: Bound | undefined, b: Bound | undefined, compare: Comparator, inwards: number): Bound | undefined {
  if (a === undefined || b === undefined) return a ?? b;
  const order = compare(a.key, b.key) * inwards;
  return order > 0 || (order === 0 && !a.inclusive) ? a : b;
}

/** The lowest key, in the default order, that is past all those with a prefix. */
function endOfPrefix(prefix: Key): Key {
  if (Array.isArray(prefix)) return [...prefix, HIGHEST];
  if (typeof prefix === 'string') {
    let last = prefix.length - 1;
    while (prefix.charCodeAt(last) === 0xffff) last--;
    return last < 0 ? LOWEST_BYTES : prefix.slice(0, last) + String.fromCharCode(prefix.charCodeAt(last) + 1);
  }
  if (isUint8Array(prefix)) {
    const end = new Uint8Array(prefix.subarray(0, prefix.findLastIndex((byte) => byte !== 0xff) + 1));
    if (end.length === 0) return LOWEST_TUPLE;
    end[end.length - 1]++;
    return end;
  }
  throw new TypeError(`range: prefix must be a string, bytes or an array, not ${shown(prefix)}.`);
}

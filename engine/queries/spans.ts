// The stretches of an index's entries in which the values that pass a check lie.

import { RealDate } from '../../storage/platform/index.js';
import { compareKeys, HIGHEST } from '../contract/key-order.js';
import type { Key } from '../contract/values.js';
import type { KeyRange } from '../contract/view.js';
import { indexable } from '../indexes/catalog/record-fields.js';
import { compareValues, Type, typeOf } from './order.js';
import type { Check, Comparable } from './query.js';

/** The entries from `from` on, and before `to`. All are of one type. No entry equals either end. */
export interface Span {
  type: Type;
  from: Key;
  to: Key;
}

const EARLIEST = new RealDate(-8.64e15);
const NO_BYTES = new Uint8Array(0);

/** One for each type that an index holds singly, in the order of queries, which is not that of the entries. */
export const EVERY_TYPE: readonly Span[] = [
  { type: Type.Null, from: [null], to: [false] },
  { type: Type.Number, from: [-Infinity], to: [EARLIEST] },
  { type: Type.Text, from: [''], to: [NO_BYTES] },
  { type: Type.Bytes, from: [NO_BYTES], to: [[]] },
  { type: Type.Boolean, from: [false], to: [-Infinity] },
  { type: Type.Date, from: [EARLIEST], to: [''] },
];

export const TUPLES: KeyRange = { lower: { key: [[]], inclusive: true } };

export function rangeOf({ from, to }: Span): KeyRange {
  return { lower: { key: from, inclusive: true }, upper: { key: to, inclusive: false } };
}

/** The entries that equal a value. A number has the bigint of its size right after it. */
export function spanOf(value: Comparable): Span {
  const type = typeOf(value);
  const number = type === Type.Number ? Number(value) + 0 : Number.NaN;
  const isWhole = Number.isInteger(number) && (typeof value === 'number' || BigInt(number) === value);
  return isWhole
    ? { type, from: [number], to: [BigInt(number), HIGHEST] }
    : { type, from: [value], to: [value, HIGHEST] };
}

const isIndexed = (value: unknown): value is Comparable => indexable(value) !== undefined;

/** In the order of queries. `undefined` if a value that has no entry may pass, other than a missing one. */
export function spansFor(check: Check): Span[] | undefined {
  if (check.is === 'among') {
    const { values, patterns } = check;
    if (patterns.length > 0 || !values.every(isIndexed)) return undefined;
    const sorted = values.length > 1 ? values.toSorted(compareValues) : values;
    return sorted.filter((value, at) => at === 0 || compareValues(sorted[at - 1], value) !== 0).map(spanOf);
  }
  if (check.is !== 'beyond' || !isIndexed(check.value)) return undefined;
  const { type, from, to } = spanOf(check.value);
  const whole = EVERY_TYPE.find((span) => span.type === type) as Span;
  if (check.side > 0) return [{ type, from: check.inclusive ? from : to, to: whole.to }];
  return [{ type, from: whole.from, to: check.inclusive ? to : from }];
}

/** What two ordered lists of spans have in common. */
export function overlap(some: readonly Span[], others: readonly Span[]): Span[] {
  const common: Span[] = [];
  for (let [at, other] = [0, 0]; at < some.length && other < others.length; ) {
    const [a, b] = [some[at], others[other]];
    const endsFirst = (a.type - b.type || compareKeys(a.to, b.to)) < 0;
    const [from, { to }] = [compareKeys(a.from, b.from) > 0 ? a.from : b.from, endsFirst ? a : b];
    if (a.type === b.type && compareKeys(from, to) < 0) common.push({ type: a.type, from, to });
    if (endsFirst) at++;
    else other++;
  }
  return common;
}

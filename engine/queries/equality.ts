import { isDeepStrictEqual } from 'node:util';
import { isDate } from '../../storage/platform/index.js';
import { ABSENT, Hole, type Key, Ref, sameRef } from '../contract/values.js';
import type { FieldReader } from './field-reader.js';
import { compareWithin, Type, typeOf } from './order.js';
import { Composite, type Literal } from './query.js';

type Pair = [stored: unknown, wanted: unknown];

/** Numbers and bigints are equal by size, and `null` equals what is missing. */
function isEqualScalar(stored: unknown, wanted: unknown): boolean {
  const type = typeOf(stored);
  if (type !== typeOf(wanted)) return false;
  if (type === Type.Pattern) return String(stored) === String(wanted);
  if (type === Type.Other) return (isDate(stored) && isDate(wanted)) || isDeepStrictEqual(stored, wanted);
  return compareWithin(type, stored, wanted) === 0;
}

/** Containers are equal by their contents, at any depth and through cycles. Only an array's order counts. */
export function isEqual(fields: FieldReader, value: unknown, literal: Literal): boolean {
  if (!(value instanceof Ref)) return !(literal instanceof Composite) && isEqualScalar(value, literal);
  const pending: Pair[] = [[value, literal]];
  const compared = new Set<string>();
  for (let pair = pending.pop(); pair; pair = pending.pop()) {
    const [stored, wanted] = pair;
    if (!(wanted instanceof Composite || wanted instanceof Ref)) {
      if (stored instanceof Ref || !isEqualScalar(stored, wanted)) return false;
      continue;
    }
    if (!(stored instanceof Ref) || stored.kind !== wanted.kind) return false;
    if (wanted instanceof Ref) {
      if (sameRef(stored, wanted) || compared.has(`${stored.id} ${wanted.id}`)) continue;
      compared.add(`${stored.id} ${wanted.id}`);
    }
    if (!pairUp(fields, stored, wanted, pending)) return false;
  }
  return true;
}

/** Lists the entries that must be equal, unless the two differ in their keys. */
function pairUp(fields: FieldReader, stored: Ref, wanted: Composite | Ref, pairs: Pair[]): boolean {
  const { data } = fields;
  const isStored = wanted instanceof Ref;
  const size = isStored ? data.size(wanted) : Math.max(wanted.keys.length, wanted.values.length);
  if (data.size(stored) !== size) return false;
  const { keys, values } = isStored ? data.contents(wanted) : wanted;
  if (stored.kind === 'set') return keys.every((key) => !(key instanceof Composite) && data.has(stored, key as Key));
  let index = 0;
  for (const [at, value] of values.entries()) {
    if (value instanceof Hole) {
      if (!data.slice(stored, index, index + value.count).every(isNothing)) return false;
      index += value.count;
      continue;
    }
    const key = stored.kind === 'array' ? index++ : keys[at];
    if (key instanceof Composite) return false;
    const own = isStored ? fields.seen(data.get(stored, key as Key)) : fields.entry(stored, key as Key);
    if (own === ABSENT && stored.kind !== 'array') return false;
    pairs.push([own, isStored ? fields.seen(value) : value]);
  }
  return true;
}

const isNothing = (element: unknown): boolean => element instanceof Hole || element === null || element === undefined;

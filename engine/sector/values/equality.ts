import { isDate, isRegExp } from '../../../storage/platform/index.js';
import { Ref } from '../../contract/values.js';
import { bytesOf } from './elements.js';

/** Whether two values, or lists and records of values, are equal. `resolve` translates the refs of the first. */
export function same(a: unknown, b: unknown, resolve?: (ref: Ref) => Ref): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return Object.is(a, b);
  if (a instanceof Ref) {
    const { id, stamp } = resolve ? resolve(a) : a;
    return b instanceof Ref && id === b.id && stamp === b.stamp;
  }
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => same(item, b[at], resolve));
  if (a.constructor !== b.constructor) return false;
  if (isDate(a)) return Object.is(Number(a), Number(b));
  if (isRegExp(a)) return String(a) === String(b);
  if ('byteLength' in a) return bytesOf(a as ArrayBuffer).equals(bytesOf(b as ArrayBuffer));
  return same(Object.values(a), Object.values(b), resolve);
}

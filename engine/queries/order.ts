import { isDate, isRegExp, isUint8Array } from '../../storage/platform/index.js';
import { ABSENT, Ref } from '../contract/values.js';

/** MongoDB's order of types. Only values of one type are greater or less than each other in a filter. */
export enum Type {
  EmptyList,
  Null,
  NaN,
  Number,
  Text,
  Object,
  List,
  Bytes,
  Boolean,
  Date,
  Pattern,
  Other,
}

/** What an empty list is sorted by. */
export const NO_ELEMENT: unique symbol = Symbol('no element');

export function typeOf(value: unknown): Type {
  switch (typeof value) {
    case 'string':
      return Type.Text;
    case 'number':
      return Number.isNaN(value) ? Type.NaN : Type.Number;
    case 'bigint':
      return Type.Number;
    case 'boolean':
      return Type.Boolean;
    default:
      if (value === null || value === undefined || value === ABSENT) return Type.Null;
      if (value instanceof Ref) return value.kind === 'array' || value.kind === 'set' ? Type.List : Type.Object;
      if (isDate(value)) return Number.isNaN(value.getTime()) ? Type.Other : Type.Date;
      if (isUint8Array(value)) return Type.Bytes;
      return isRegExp(value) ? Type.Pattern : value === NO_ELEMENT ? Type.EmptyList : Type.Other;
  }
}

/** Compares two values of one type. Those of a type that has no order are all level. */
export function compareWithin(type: Type, a: unknown, b: unknown): number {
  switch (type) {
    case Type.Number:
    case Type.Text:
    case Type.Boolean:
      return (a as number) < (b as number) ? -1 : (a as number) > (b as number) ? 1 : 0;
    case Type.Date:
      return (a as Date).getTime() - (b as Date).getTime();
    case Type.Bytes:
      return Buffer.compare(a as Uint8Array, b as Uint8Array);
    default:
      return 0;
  }
}

export function compareValues(a: unknown, b: unknown): number {
  const type = typeOf(a);
  return type - typeOf(b) || compareWithin(type, a, b);
}

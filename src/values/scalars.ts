import { isDeepStrictEqual, types } from 'node:util';
import type { Scalar } from '../../engine/contract/values.js';
import { isArrayBuffer } from '../../storage/platform/index.js';
import { isObject } from './arguments.js';

type ViewClass = new (buffer: ArrayBufferLike) => ArrayBufferView;

function viewClassName(view: ArrayBufferView): string {
  return (view as Uint8Array)[Symbol.toStringTag];
}

function copyBytes(view: ArrayBufferView): ArrayBufferView {
  if (Buffer.isBuffer(view)) return Buffer.from(view);
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
  const View = Reflect.get(globalThis, viewClassName(view)) as ViewClass;
  return new View(bytes.buffer);
}

/** Dates, patterns and bytes are copied on their way in and out, so neither side sees the other change them. */
export function copyScalar<Copied extends Scalar>(value: Copied, DateClass = Date): Copied {
  if (!isObject(value)) return value;
  if (ArrayBuffer.isView(value)) return copyBytes(value) as Copied;
  if (types.isDate(value)) return new DateClass(value.getTime()) as Copied;
  if (types.isRegExp(value)) return new RegExp(value.source, value.flags) as Copied;
  return new Uint8Array(value as ArrayBuffer).slice().buffer as Copied;
}

/** Whether a prototype is a built-in class's own, from any realm, and not a subclass's. */
export function isBasePrototype(prototype: object | null): boolean {
  const above = prototype && Object.getPrototypeOf(prototype);
  return above !== null && Object.getPrototypeOf(above) === null;
}

/** Whether an object is stored as a value and comes back as the same type. */
export function isScalarObject(value: object): value is Scalar & object {
  if (ArrayBuffer.isView(value)) return Buffer.isBuffer(value) || value.constructor?.name === viewClassName(value);
  const prototype = Object.getPrototypeOf(value);
  if (!types.isDate(value)) return (types.isRegExp(value) || types.isArrayBuffer(value)) && isBasePrototype(prototype);
  // Fake timers put a subclass in the place of `Date`, and its instances outlive them.
  return isBasePrototype(prototype) || prototype === Date.prototype || prototype?.constructor?.isFake === true;
}

/** Roughly the bytes that a string or binary value takes. All other values are small, and count as nothing. */
export function bulkOf(value: unknown): number {
  if (typeof value === 'string') return value.length;
  return ArrayBuffer.isView(value) || isArrayBuffer(value) ? value.byteLength : 0;
}

/** Whether two values would be stored alike. */
export function isSameScalar(a: unknown, b: unknown): boolean {
  if (types.isDate(a) && types.isDate(b)) return Object.is(a.getTime(), b.getTime());
  return types.isRegExp(a) && types.isRegExp(b) ? `${a}` === `${b}` : isDeepStrictEqual(a, b);
}

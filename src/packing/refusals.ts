import { types } from 'node:util';
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, type Scalar } from '../../engine/contract/values.js';
import { DeepError, type DeepErrorCode } from '../../storage/base/index.js';

/** UTF-8 takes at most three bytes for a UTF-16 unit. */
const SURELY_FITS = Math.floor(MAX_VALUE_BYTES / 3);

/** The objects with getters, and the proxies, that one value may have in its depths. */
export const MAX_COMPUTED = 250_000;

/** Why something can't be stored, thrown by code that does not know where in the value it is. */
export class Refusal {
  constructor(
    readonly code: DeepErrorCode,
    readonly what: string,
    readonly remedy: string,
  ) {}

  at(path: string, database: string): DeepError {
    return new DeepError(
      this.code,
      `can't store ${this.what} at ${path} in ${database}. ${this.remedy}; nothing was written.`,
    );
  }
}

/** Whether a value can be stored as it is, with no closer look. */
export function isSmallPrimitive(value: unknown): value is Scalar {
  if (typeof value === 'string') return value.length <= SURELY_FITS;
  if (typeof value === 'object') return value === null;
  return typeof value !== 'function' && typeof value !== 'symbol';
}

export function isKeyTooLong(key: unknown): boolean {
  if (typeof key === 'bigint') return key.toString(16).length / 2 > MAX_KEY_BYTES;
  return typeof key === 'string' && key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES;
}

export function keyTooLong(): Refusal {
  return new Refusal('DEEP_LIMIT', 'a key of more than 1 MiB', 'Use a shorter key, such as a digest of this one');
}

export function checkValueSize(bytes: number): void {
  if (bytes <= MAX_VALUE_BYTES) return;
  throw new Refusal('DEEP_LIMIT', `a value of ${bytes} bytes`, 'Split it into parts of at most 256 MiB');
}

export function endless(): Refusal {
  const what = `a chain through more than ${MAX_COMPUTED} getters or proxies`;
  return new Refusal('DEEP_LIMIT', what, 'It may have no end: store plain data, or assign it in parts');
}

export function unsupported(value: unknown): Refusal {
  const refusal = (what: string, remedy: string): Refusal => new Refusal('DEEP_UNSUPPORTED_VALUE', what, remedy);
  if (typeof value !== 'object') return refusal(`a ${typeof value}`, 'Store data only');
  if (types.isPromise(value)) return refusal('a promise', 'Await it and store its result');
  const name = Object.getPrototypeOf(value)?.constructor?.name;
  if (typeof name !== 'string' || name === '' || name === 'Object') {
    return refusal('an object with a prototype of its own', 'Store a plain copy, or list its class in `classes`');
  }
  const builtIn = Object.prototype.toString.call(value) !== '[object Object]';
  const remedy = builtIn ? 'Store plain data instead' : `Open with { classes: { ${name} } }, or store a plain object`;
  return refusal(`an instance of ${name}`, remedy);
}

export function unsupportedKey(): Refusal {
  return new Refusal(
    'DEEP_UNSUPPORTED_VALUE',
    'a date, a pattern or bytes as a Map key or Set member',
    'They have no identity once stored: use a number or a string, or a SortedMap',
  );
}

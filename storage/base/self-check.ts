import { inspect, isDeepStrictEqual } from 'node:util';

declare global {
  /**
   * Set by the build: true in the tests. The package is built without the `if` statements that start with it.
   * Under it, each shortcut's answer is compared with the plain way's.
   */
  const SELF_CHECK: boolean;
}

const IN_FULL = { depth: null, maxArrayLength: null, maxStringLength: null, sorted: true };

/** A shortcut went wrong. It is no `DeepError`, so nothing takes it for damage or carries on quietly. */
export class SelfCheckFailure extends Error {}

/** Settles most comparisons in a fraction of Node's time. It knows lists and records only, and says no to the rest. */
function isPlainlySame(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (!a || !b || typeof a !== 'object' || Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (Array.isArray(a))
    return (
      a.length === (b as unknown[]).length && a.findIndex((item, at) => !isPlainlySame(item, (b as unknown[])[at])) < 0
    );
  if (Object.prototype.toString.call(a) !== '[object Object]') return false;
  const [names, others] = [Object.keys(a), Object.keys(b)];
  return (
    isPlainlySame(names, others) && names.every((name) => isPlainlySame(Reflect.get(a, name), Reflect.get(b, name)))
  );
}

/** Fails unless a cache or a fast path, named by `what`, gave what the plain way gives. */
export function checkSame(what: string, short: unknown, plain: unknown): void {
  if (isPlainlySame(short, plain) || isDeepStrictEqual(short, plain)) return;
  // Invalid dates count as unequal there.
  const [shortText, plainText] = [short, plain].map((value) => inspect(value, IN_FULL));
  if (shortText === plainText && shortText.includes('Invalid Date')) return;
  const shown = (value: unknown): string => inspect(value, { depth: 4, maxStringLength: 200 });
  throw new SelfCheckFailure(`self-check: ${what} gave ${shown(short)}, where the plain way gives ${shown(plain)}`);
}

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

/** Most of what is compared is lists of primitives, for which `isDeepStrictEqual` takes many times as long. */
function isSame(short: unknown, plain: unknown): boolean {
  if (Object.is(short, plain)) return true;
  if (!Array.isArray(short) || !Array.isArray(plain)) return isDeepStrictEqual(short, plain);
  if (short.length !== plain.length) return false;
  for (let at = 0; at < short.length; at++)
    if (!isSame(short[at], plain[at]) || (short[at] === undefined && at in short !== at in plain)) return false;
  return true;
}

/** Fails unless a cache or a fast path, named by `what`, gave what the plain way gives. */
export function checkSame(what: string, short: unknown, plain: unknown): void {
  if (isSame(short, plain)) return;
  // Invalid dates count as unequal there.
  const [shortText, plainText] = [short, plain].map((value) => inspect(value, IN_FULL));
  if (shortText === plainText && shortText.includes('Invalid Date')) return;
  const shown = (value: unknown): string => inspect(value, { depth: 4, maxStringLength: 200 });
  throw new SelfCheckFailure(`self-check: ${what} gave ${shown(short)}, where the plain way gives ${shown(plain)}`);
}

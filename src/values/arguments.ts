import { inspect } from 'node:util';

/** A short, printable form of a wrong argument. */
export function shown(value: unknown): string {
  return inspect(value, { depth: 0, maxArrayLength: 3, maxStringLength: 40, breakLength: Infinity }).slice(0, 100);
}

/** Says what a value is without showing it, since a misplaced string may be a passphrase. */
function kindOf(value: unknown): string {
  if (value === null) return 'null';
  return Array.isArray(value) ? 'an array' : `a ${typeof value}`;
}

/** Refuses anything but an object with known names. `what` is the call that takes the options. */
export function checkOptions<Options extends object>(
  options: Options | undefined,
  known: readonly string[],
  what: string,
): Partial<Options> {
  if (options === undefined) return {};
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`The options of ${what} must be an object, not ${kindOf(options)}.`);
  }
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    throw new TypeError(`${what} has no option ${shown(name)}. Its options are ${known.join(', ')}.`);
  }
  return options;
}

/** `undefined` passes the checks below that take an optional value. */
export function checkType(value: unknown, type: 'boolean' | 'string' | 'function', name: string): void {
  if (value !== undefined && typeof value !== type)
    throw new TypeError(`${name} must be a ${type}, not ${shown(value)}.`);
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw new TypeError(`${name} must be a function, not ${shown(value)}.`);
}

/** For the function that a transaction or a lock surrounds. A generator's body would run only after either has ended. */
export function checkWork(work: object, call: string): void {
  checkFunction(work, `The argument of ${call}`);
  const tag: unknown = Reflect.get(work, Symbol.toStringTag);
  if (tag !== 'GeneratorFunction' && tag !== 'AsyncGeneratorFunction') return;
  throw new TypeError(`A generator would run after ${call} has ended. Give it a plain or an async function.`);
}

export function checkChoice(value: unknown, choices: readonly unknown[], name: string): void {
  if (value === undefined || choices.includes(value)) return;
  throw new TypeError(`${name} must be one of ${choices.map(shown).join(', ')}, not ${shown(value)}.`);
}

/** A `max` of Infinity lets Infinity itself pass. */
export function checkWhole(value: unknown, name: string, min: number, max = Number.MAX_SAFE_INTEGER): void {
  if (value === undefined) return;
  if (typeof value !== 'number') throw new TypeError(`${name} must be a number, not ${shown(value)}.`);
  if (value >= min && value <= max && Math.floor(value) === value) return;
  const range = max >= Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new RangeError(`${name} must be a whole number ${range}, not ${value}.`);
}

export function isSignal(value: unknown): boolean {
  return typeof (value as AbortSignal | undefined)?.throwIfAborted === 'function';
}

export function checkSignal(signal: AbortSignal | undefined): void {
  if (signal === undefined) return;
  if (!isSignal(signal)) {
    throw new TypeError(`signal must be an AbortSignal, not ${shown(signal)}.`);
  }
  signal.throwIfAborted();
}

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** The type of data that was given none. */
// biome-ignore lint/suspicious/noExplicitAny: untyped data must be as easy to use as the result of JSON.parse
export type Untyped = any;

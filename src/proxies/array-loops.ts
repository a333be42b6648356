// The built-in methods that read an array would ask two traps for each element. These take the same steps in the same
// order, so a callback that changes the array sees what it would with a plain one.

import { ABSENT, Ref, sameRef } from '../../engine/contract/values.js';
import { type ArrayHandle, type Handle, handleOf } from '../handles/handle.js';
import { elementIn, lengthIn, orUndefined } from './elements.js';

export type Method = (handle: Handle, args: unknown[]) => unknown;
type Callback = (...args: unknown[]) => unknown;

const builtIn = (name: string, handle: Handle, args: unknown[]): unknown =>
  Reflect.apply(Reflect.get(Array.prototype, name), handle.proxy, args);

/** Leaves a call with no callback to the built-in method, for its error. */
function withCallback(name: string, loop: (handle: Handle, call: Callback, args: unknown[]) => unknown): Method {
  return (handle, args) =>
    typeof args[0] === 'function' ? loop(handle, args[0] as Callback, args) : builtIn(name, handle, args);
}

/** Leaves it to the built-in method as well where the program has changed what kind of array that makes. */
function making(name: string, loop: (handle: Handle, call: Callback, args: unknown[]) => unknown): Method {
  const own = withCallback(name, loop);
  return (handle, args) => (Array[Symbol.species] === Array ? own(handle, args) : builtIn(name, handle, args));
}

function finding(name: string, step: 1 | -1, givesIndex: boolean): Method {
  return withCallback(name, (handle, matches, [, self]) => {
    const length = lengthIn(handle);
    for (let at = step > 0 ? 0 : length - 1; at >= 0 && at < length; at += step) {
      const value = orUndefined(elementIn(handle, at));
      if (matches.call(self, value, at, handle.proxy)) return givesIndex ? at : value;
    }
    return givesIndex ? -1 : undefined;
  });
}

/** Whether the callback gives `decisive` for an element. With `undefined`, all are visited. */
function visit(handle: Handle, call: Callback, self: unknown, decisive: boolean | undefined): boolean {
  for (let at = 0, length = lengthIn(handle); at < length; at++) {
    const value = elementIn(handle, at);
    if (value !== ABSENT && Boolean(call.call(self, value, at, handle.proxy)) === decisive) return true;
  }
  return false;
}

function reducing(name: string, step: 1 | -1): Method {
  return withCallback(name, (handle, combine, args) => {
    const length = lengthIn(handle);
    let sum = args.length > 1 ? args[1] : ABSENT;
    for (let at = step > 0 ? 0 : length - 1; at >= 0 && at < length; at += step) {
      const value = elementIn(handle, at);
      if (value !== ABSENT) sum = sum === ABSENT ? value : combine(sum, value, at, handle.proxy);
    }
    if (sum === ABSENT) throw new TypeError('Reduce of empty array with no initial value');
    return sum;
  });
}

class ElementIterator {
  #handle: Handle | undefined;
  #at = 0;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  next(): IteratorResult<unknown> {
    const handle = this.#handle;
    const value = handle === undefined ? ABSENT : elementIn(handle, this.#at);
    if (value === ABSENT && (handle === undefined || this.#at >= lengthIn(handle))) {
      this.#handle = undefined;
      return { value: undefined, done: true };
    }
    this.#at++;
    return { value: orUndefined(value), done: false };
  }
}

Object.setPrototypeOf(ElementIterator.prototype, Object.getPrototypeOf([].values()));

/**
 * Where a primitive other than `undefined` and NaN, or a stored object, first stands. The elements that it passes get no
 * handles. `undefined` where the search has to go through the traps.
 */
export function quickIndexOf(handle: Handle, sought: unknown): number | undefined {
  const stored = handleOf(sought);
  const { scope } = handle;
  const isPlain = stored
    ? stored.scope === scope
    : typeof sought !== 'object' && sought !== undefined && !Number.isNaN(sought);
  if (!isPlain || handle.link !== undefined) return undefined;
  for (let at = 0; ; ) {
    const run = scope.runAround(scope.view(), handle as ArrayHandle, at);
    if (run !== undefined && at >= run.length) return -1;
    if (run === undefined || run.items.length === 0) return undefined;
    for (const { items, start } = run; at < start + items.length; at++) {
      const item = items[at - start];
      if (item instanceof Ref ? sameRef(item, stored) : item === sought) return at;
      // It may stand for a long text.
      if (!stored && typeof item === 'object' && !(item instanceof Ref) && elementIn(handle, at) === sought) return at;
    }
  }
}

export const loops: Record<string, Method> = {
  find: finding('find', 1, false),
  findIndex: finding('findIndex', 1, true),
  findLast: finding('findLast', -1, false),
  findLastIndex: finding('findLastIndex', -1, true),
  some: withCallback('some', (handle, call, [, self]) => visit(handle, call, self, true)),
  every: withCallback('every', (handle, call, [, self]) => !visit(handle, call, self, false)),
  forEach: withCallback('forEach', (handle, call, [, self]) => void visit(handle, call, self, undefined)),
  reduce: reducing('reduce', 1),
  reduceRight: reducing('reduceRight', -1),
  values: (handle) => new ElementIterator(handle),

  filter: making('filter', (handle, matches, [, self]) => {
    const found: unknown[] = [];
    for (let at = 0, length = lengthIn(handle); at < length; at++) {
      const value = elementIn(handle, at);
      if (value !== ABSENT && matches.call(self, value, at, handle.proxy)) found.push(value);
    }
    return found;
  }),

  map: making('map', (handle, convert, [, self]) => {
    const results: unknown[] = new Array(lengthIn(handle));
    for (let at = 0; at < results.length; at++) {
      const value = elementIn(handle, at);
      if (value !== ABSENT) results[at] = convert.call(self, value, at, handle.proxy);
    }
    return results;
  }),
};

// A print is what an object of the program's held, one level deep, when it was copied.

import { types } from 'node:util';
import { chunksOf, entriesIn } from '../../engine/contract/chunks.js';
import { ABSENT, type Key, type Kind, Ref, type Scalar, sameRef, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { handleOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';
import { isSameScalar } from '../values/scalars.js';

/** An array has its `length` among the keys. */
export type Print = ReadonlyMap<unknown, unknown>;

/** Past so many entries, what has agreed so far is taken to agree. */
const COMPARED_ENTRIES = 2000;

/** It runs none of the program's getters, and so leaves their keys out. */
export function printOf(source: object, kind: Kind): Print {
  if (kind === 'set') return new Map([...(source as Set<unknown>)].map((member) => [member, undefined]));
  // Each read of a sorted map gives new copies of the keys that are objects.
  if (kind === 'sorted') return new Map([...(source as Print)].map(([key, value]) => [nameOfSortedKey(key), value]));
  if (kind === 'map') return new Map(source as Print);
  const print = new Map<unknown, unknown>(kind === 'array' ? [['length', (source as unknown[]).length]] : []);
  for (const key of Object.keys(source)) {
    const member = Object.getOwnPropertyDescriptor(source, key) as PropertyDescriptor;
    if (kind === 'hash' || /^\d+$/.test(key))
      print.set(kind === 'hash' ? key : Number(key), member.get ? ABSENT : member.value);
  }
  return print;
}

export function nameOfSortedKey(key: unknown): unknown {
  return isObject(key)
    ? Symbol.for(JSON.stringify(key, (_, part) => (typeof part === 'bigint' ? `${part}` : part)))
    : key;
}

export function changedKeys(before: Print, after: Print): unknown[] {
  const differs = (key: unknown): boolean =>
    after.get(key) !== ABSENT && (before.has(key) !== after.has(key) || !Object.is(before.get(key), after.get(key)));
  return [...new Set([...before.keys(), ...after.keys()])].filter(differs);
}

function kindOf(value: object): Kind {
  if (Array.isArray(value)) return 'array';
  return types.isSet(value) ? 'set' : types.isMap(value) ? 'map' : 'hash';
}

/** Compares what the program has with what one view holds. */
export class Comparison {
  #left = COMPARED_ENTRIES;
  readonly #met = new Set<number>();

  constructor(
    readonly scope: Scope,
    readonly view: View,
  ) {}

  /** Whether a container has what a print has under one key. */
  agreesAt(ref: Ref, print: Print, key: unknown): boolean {
    const { scope, view } = this;
    if (this.#left-- <= 0 || print.get(key) === ABSENT) return true;
    if (ref.kind === 'array' && key === 'length') return view.size(ref) === print.get(key);
    // A key that is an object was copied too, so only the number of entries tells.
    if (isObject(key) || typeof key === 'symbol') return view.size(ref) === print.size;
    const stored = view.get(ref, ref.kind === 'hash' ? scope.storeKey(key as string) : (key as Key));
    if (stored === ABSENT || !print.has(key)) return stored === ABSENT && !print.has(key);
    return ref.kind === 'set' || this.agrees(stored, print.get(key));
  }

  agrees(stored: Value, own: unknown): boolean {
    if (!(stored instanceof Ref)) return isSameScalar(this.scope.fetchValue(stored), own);
    if (!isObject(own)) return false;
    const handle = handleOf(own);
    if (handle) return handle.scope !== this.scope || sameRef(handle, stored);
    if (kindOf(own) !== (stored.kind === 'sorted' ? 'map' : stored.kind)) return false;
    if (this.#left <= 0 || this.#met.has(stored.id)) return true;
    this.#met.add(stored.id);
    const print = printOf(own, stored.kind);
    if (stored.kind !== 'array' && this.view.size(stored) !== print.size) return false;
    return [...print.keys()].every((key) => this.agreesAt(stored, print, key));
  }

  /** The keys under which a container no longer has what it was given, leaving aside what is in its children. */
  changedInStore(ref: Ref, print: Print): Key[] {
    const { scope, view } = this;
    const changed: Key[] = [];
    const met = new Set<unknown>();
    for (const [key, value] of entriesIn(ref, chunksOf(view, ref))) {
      if (this.#left-- <= 0) return changed;
      if (isObject(key)) continue;
      const name = ref.kind === 'hash' ? scope.fetchKey(key as string) : key;
      const own = print.get(name);
      // A date in the print is the program's own, and has a record of its own.
      const isSame = isObject(value) ? isObject(own) : isSameScalar(scope.fetchValue(value), own);
      if (!print.has(name) || !(isSame || ref.kind === 'set')) changed.push(key);
      met.add(name);
    }
    for (const name of print.keys()) {
      if (met.has(name) || isObject(name) || typeof name === 'symbol' || (ref.kind === 'array' && name === 'length'))
        continue;
      changed.push(ref.kind === 'hash' ? scope.storeKey(name as string) : (name as Key));
    }
    return changed;
  }

  /** Whether two containers differ under a key, leaving aside what is in their children. */
  differAt(first: Ref, second: Ref, key: Key): boolean {
    const [a, b] = [first, second].map((ref) => this.view.get(ref, key));
    return a instanceof Ref ? !(b instanceof Ref) : !isSameScalar(a, b);
  }

  /** Whether a container has this date or these bytes among its first entries, or may have further on. */
  mayHold(ref: Ref, scalar: Scalar): boolean {
    for (const [, value] of entriesIn(ref, chunksOf(this.view, ref))) {
      if (this.#left-- <= 0 || (!(value instanceof Ref) && isSameScalar(this.scope.fetchValue(value), scalar)))
        return true;
    }
    return false;
  }
}

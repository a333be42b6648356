// A print is what an object of the program's held, one level deep, when it was copied.

import { isDeepStrictEqual, types } from 'node:util';
import { ABSENT, type Key, type Kind, Ref, type Scalar, sameRef, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { handleOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';
import { chunksOf, entriesIn } from '../values/chunks.js';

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

export function isSameScalar(a: unknown, b: unknown): boolean {
  return types.isDate(a) && types.isDate(b) ? Object.is(a.getTime(), b.getTime()) : isDeepStrictEqual(a, b);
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

  /** Whether two copies of one object have come to differ, leaving aside the containers in them. */
  haveParted(first: Ref, second: Ref): boolean {
    const { view } = this;
    if (view.size(first) !== view.size(second)) return true;
    for (const [key, value] of entriesIn(first, chunksOf(view, first))) {
      if (this.#left-- <= 0) break;
      const other = key instanceof Ref ? value : view.get(second, key);
      if (value instanceof Ref ? !(other instanceof Ref) : !isSameScalar(value as Scalar, other)) return true;
    }
    return false;
  }
}

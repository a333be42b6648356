import { types } from 'node:util';
import type { Scalar } from '../../engine/contract/values.js';
import { Composite, type Literal } from '../../engine/queries/query.js';
import { DeepError } from '../../storage/base/index.js';
import { handleOf, refOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isPlainPrototype } from '../packing/containers.js';
import { isSortedMap } from '../sorted/conversions.js';
import { prototypeOf, standIn } from '../ties/originals.js';
import { isObject, shown } from '../values/arguments.js';
import { copyScalar, isScalarObject } from '../values/scalars.js';

export const MAX_LEVELS = 100;
const MAX_TERMS = 100_000;

export const isPlainObject = (value: unknown): value is Record<string, unknown> =>
  isObject(value) && !Array.isArray(value) && isPlainPrototype(prototypeOf(value));

/** Copies the values of one filter, and holds the whole of it to its limits. */
export class Literals {
  hasUndefined = false;
  #terms = 0;

  constructor(
    readonly scope: Scope,
    /** The method that was called. */
    readonly call: string,
  ) {}

  mistake(what: string): TypeError {
    return new TypeError(`${this.call}: ${what}`);
  }

  checkLevel(level: number): void {
    if (level > MAX_LEVELS) throw this.#tooLarge(`${MAX_LEVELS} levels`);
  }

  countTerm(): void {
    if (++this.#terms > MAX_TERMS) throw this.#tooLarge('100,000 terms');
  }

  /** A list that is too long is refused before any of it is read. */
  list(operator: string, operand: unknown): readonly unknown[] {
    if (!Array.isArray(operand)) throw this.mistake(`${operator} takes an array, not ${shown(operand)}.`);
    if (operand.length > MAX_TERMS) throw this.#tooLarge('100,000 terms');
    if (operand.length === 0) this.countTerm();
    return Array.from(operand);
  }

  /** `level` is that of the object that holds the value. */
  copy(given: unknown, level: number): Literal {
    const value = standIn(given, this.scope);
    const handle = handleOf(value);
    if (isObject(value) && handle?.scope !== this.scope && !isScalarObject(value))
      return this.#container(value, level + 1);
    this.countTerm();
    if (handle) return refOf(handle);
    if (typeof value === 'function' || typeof value === 'symbol') throw this.#unstorable(value);
    if (value === undefined) this.hasUndefined = true;
    return copyScalar((value ?? null) as Scalar);
  }

  #container(value: object, level: number): Composite {
    this.checkLevel(level);
    const copies = (items: Iterable<unknown>): Literal[] => {
      const copied = Array.from(items, (item) => this.copy(item, level));
      if (copied.length === 0) this.countTerm();
      return copied;
    };
    // As keys, `undefined` and `null` differ.
    const keysOf = (keys: unknown[]): Literal[] =>
      copies(keys).map((key, at) => (keys[at] === undefined ? undefined : key));
    if (Array.isArray(value))
      return new Composite('array', [], copies(value.length > 0 ? this.list('', value) : value));
    if (isSortedMap(value)) return new Composite('sorted', [...value.keys()] as Literal[], copies(value.values()));
    if (types.isSet(value) || value instanceof Set) return new Composite('set', keysOf([...value]), []);
    if (types.isMap(value) || value instanceof Map)
      return new Composite('map', keysOf([...value.keys()]), copies(value.values()));
    const prototype = prototypeOf(value);
    if (
      !isPlainPrototype(prototype) &&
      !handleOf(value) &&
      this.scope.classes.nameOf(prototype as object) === undefined
    )
      throw this.#unstorable(value);
    return new Composite('hash', Object.keys(value), copies(Object.values(value)));
  }

  #unstorable(value: unknown): TypeError {
    return this.mistake(`a filter holds only values that can be stored, and runs no code. ${shown(value)} is none.`);
  }

  #tooLarge(what: string): DeepError {
    return new DeepError(
      'DEEP_LIMIT',
      `${this.call} takes no filter of more than ${what}. Split it into several queries.`,
    );
  }
}

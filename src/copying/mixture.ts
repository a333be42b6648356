import { types } from 'node:util';
import { type Classes, markOf, withClassName } from '../handles/class-names.js';
import { type Handle, handleOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isPlainPrototype } from '../packing/containers.js';
import { emptyLike, entriesAsAdded, isSortedMap } from '../sorted/conversions.js';
import { prototypeOf, standIn } from '../ties/originals.js';
import { isObject } from '../values/arguments.js';
import { resize, setOwn } from '../values/plain-containers.js';
import { copyScalar, isBasePrototype, isScalarObject } from '../values/scalars.js';

/** A container of the program's, as it was read, and its copy, which is still empty. */
interface Shell {
  copy: object;
  entries: [key: unknown, value: unknown][];
  /** Given last, so that its setters don't run. */
  prototype?: object;
}

/**
 * The program's own containers around stored objects, such as the result of `filter` or a spread. All stored objects
 * are found before any is copied, so that those of one scope come from one version and share what they share there.
 */
export class Mixture {
  readonly stored = new Map<Scope, Handle[]>();
  readonly #value: unknown;
  readonly #classes: Classes;
  readonly #copies = new Map<unknown, unknown>();
  readonly #shells: Shell[] = [];

  constructor(value: unknown, classes: Classes) {
    this.#classes = classes;
    this.#value = this.#meet(value);
    for (const { entries } of this.#shells) {
      for (const entry of entries) {
        entry[0] = this.#meet(entry[0]);
        entry[1] = this.#meet(entry[1]);
      }
    }
  }

  /** Takes the copies of one scope's stored objects. */
  provide(handles: readonly Handle[], copies: readonly object[]): void {
    for (const [at, { proxy }] of handles.entries()) this.#copies.set(proxy, copies[at]);
  }

  /** The copy of the whole, once all stored objects are provided. */
  assemble(): unknown {
    const copyOf = (source: unknown): unknown => this.#copies.get(source) ?? source;
    for (const { copy, entries, prototype } of this.#shells) {
      for (const [key, value] of entries) {
        if (copy instanceof Map) copy.set(copyOf(key), copyOf(value));
        else if (copy instanceof Set) copy.add(copyOf(key));
        else setOwn(copy, key as string, copyOf(value));
      }
      if (prototype) Object.setPrototypeOf(copy, prototype);
    }
    return copyOf(this.#value);
  }

  /** Returns what the value stands for. */
  #meet(given: unknown): unknown {
    const source = standIn(given);
    if (!isObject(source) || this.#copies.has(source)) return source;
    const handle = handleOf(source);
    const shell = handle ? undefined : this.#open(source);
    if (handle && !this.stored.get(handle.scope)?.push(handle)) this.stored.set(handle.scope, [handle]);
    if (shell) this.#shells.push(shell);
    this.#copies.set(source, shell?.copy ?? (!handle && isScalarObject(source) ? copyScalar(source) : source));
    return source;
  }

  /** An instance of a class that is not registered may have state that no copy would get, so it is not opened. */
  #open(source: object): Shell | undefined {
    const prototype = prototypeOf(source);
    if (Array.isArray(source)) {
      const copy: unknown[] = [];
      resize(copy, source.length);
      return { copy, entries: Object.entries(source) };
    }
    if (isPlainPrototype(prototype)) {
      const className = markOf(source);
      return { copy: className === undefined ? {} : withClassName({}, className), entries: Object.entries(source) };
    }
    if (prototype && this.#classes.nameOf(prototype) !== undefined)
      return { copy: {}, entries: Object.entries(source), prototype };
    if (isSortedMap(source)) return { copy: emptyLike(source), entries: [...entriesAsAdded(source)] };
    if (!isBasePrototype(prototype)) return undefined;
    if (types.isSet(source)) return { copy: new Set(), entries: [...source.entries()] };
    return types.isMap(source) ? { copy: new Map(), entries: [...source.entries()] } : undefined;
  }
}

import { isObject, shown } from '../values/arguments.js';
import { handleOf } from './handle.js';

const CLASS_NAME: unique symbol = Symbol.for('dbm-deep.className');

/** A class whose instances can be stored. Its constructor is never run. */
export type StorableClass = abstract new (...parameters: never[]) => object;

/** Marks a plain object, invisibly, so that it is stored under a class name that need not be registered. */
export function withClassName<Plain extends object>(object: Plain, name: string): Plain {
  if (!isObject(object) || Array.isArray(object) || handleOf(object) || typeof name !== 'string') {
    throw new TypeError('withClassName takes a plain object that is not stored yet, and a string.');
  }
  return Object.defineProperty(object, CLASS_NAME, { value: name, configurable: true });
}

/** The class name that an object is stored under, or that `withClassName` or an export marked it with. */
export function classNameOf(value: unknown): string | undefined {
  const handle = handleOf(value);
  if (handle === undefined) return isObject(value) ? markOf(value) : undefined;
  return handle.kind === 'hash' ? handle.scope.view().className(handle) : undefined;
}

export function markOf(object: object): string | undefined {
  const mark = (object as { [CLASS_NAME]?: unknown })[CLASS_NAME];
  return typeof mark === 'string' ? mark : undefined;
}

/** Their instances keep state where no property shows it. */
const OPAQUE = [Array, Map, Set, WeakMap, WeakSet, Date, RegExp, Promise, Error, Function, ArrayBuffer, DataView, URL];

function lineageOf(prototype: object): string {
  const names: string[] = [];
  for (let next = prototype; next; next = Object.getPrototypeOf(next)) names.push(next.constructor?.name);
  return names.join();
}

/** Whether two classes have the same name and ancestors and, if both have methods, one in common. */
function isReloaded(prototype: object, listed: object): boolean {
  const [now, before] = [prototype, listed].map((own) => Reflect.ownKeys(own).filter((key) => key !== 'constructor'));
  const isAlike = now.length === 0 || before.length === 0 || now.some((key) => before.includes(key));
  return isAlike && lineageOf(prototype) === lineageOf(listed);
}

/** The `classes` option, looked up both ways. */
export class Classes {
  readonly isEmpty: boolean;
  readonly #prototypes = new Map<string, object>();
  readonly #names = new WeakMap<object, string>();

  /** With `takesAny`, what could not be stored otherwise is stored as `JSON.stringify` would have it. */
  constructor(
    classes: Readonly<Record<string, StorableClass>> = {},
    readonly takesAny = false,
  ) {
    for (const [name, Class] of Object.entries(classes)) {
      const prototype: unknown = typeof Class === 'function' ? Class.prototype : undefined;
      if (!isObject(prototype)) throw new TypeError(`classes.${name} must be a class, not ${shown(Class)}.`);
      const base = [...OPAQUE, Object.getPrototypeOf(Uint8Array)].find((B) => Class === B || prototype instanceof B);
      if (base) {
        throw new TypeError(`classes.${name} can't be stored: the state of a ${base.name} is not in its properties.`);
      }
      this.#prototypes.set(name, prototype);
      // A class listed under an old name as well is read under both, and stored under the first.
      if (!this.#names.has(prototype)) this.#names.set(prototype, name);
    }
    this.isEmpty = this.#prototypes.size === 0;
  }

  prototypeOf(name: string | undefined): object {
    return (name !== undefined && this.#prototypes.get(name)) || Object.prototype;
  }

  nameOf(prototype: object): string | undefined {
    return this.#names.get(prototype) ?? this.#adoptReloaded(prototype);
  }

  /**
   * A dev server that reloads a module makes a new class, while the connection lives on. From the first instance that is
   * stored, it takes the place of the one listed under its own name. A minifier's names are not those that are listed.
   */
  #adoptReloaded(prototype: object): string | undefined {
    if (this.isEmpty || !prototype || !Object.hasOwn(prototype, 'constructor')) return undefined;
    const name = prototype.constructor?.name;
    const listed = this.#prototypes.get(name);
    if (!listed || this.#names.get(listed) !== name || !isReloaded(prototype, listed)) return undefined;
    this.#prototypes.set(name, prototype);
    this.#names.set(prototype, name);
    return name;
  }

  /** Gives a plain copy its class or, if that is not registered, the mark that keeps its name. */
  restore(object: object, name: string): void {
    const prototype = this.#prototypes.get(name);
    if (prototype) Object.setPrototypeOf(object, prototype);
    else withClassName(object, name);
  }
}

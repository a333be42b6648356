// An object or array is tied by turning its properties into accessors. A proxy as its prototype hears of new ones.

import { inspect, types } from 'node:util';
import type { Handle } from '../handles/handle.js';
import { isObject } from '../values/arguments.js';
import { setOwn } from '../values/plain-containers.js';
import { BASE, prototypeOf, TIE, tieOf } from './originals.js';
import { Tie } from './tie.js';

export type Members = Record<string, unknown>;

const SHARED_ACCESSORS = 4096;
const MOST_KEYS_ADDED_ANEW = 32;
const accessors = new Map<string, PropertyDescriptor>();
const NO_BASE = {};
const prototypes = new WeakMap<object, object>();
const getterOf: (this: object, key: string) => unknown = Reflect.get(Object.prototype, '__lookupGetter__');

const asData = (value: unknown): PropertyDescriptor => ({
  value,
  writable: true,
  enumerable: true,
  configurable: true,
});

/** The tie of a receiver that is the original, or a proxy around it. A descriptor passes by a proxy's `get`. */
function ownTie(receiver: unknown): PropertyTie | undefined {
  return types.isProxy(receiver) ? Reflect.getOwnPropertyDescriptor(receiver as object, TIE)?.value : tieOf(receiver);
}

/** The same for an heir, or a clone that was made from the descriptors. */
function inheritedTie(receiver: unknown, key: string): PropertyTie {
  for (let owner = receiver; isObject(owner); owner = Object.getPrototypeOf(owner)) {
    const tie = Reflect.getOwnPropertyDescriptor(owner, TIE)?.value;
    if (tie?.isFor(tie.original)) return tie;
  }
  throw new TypeError(`The accessor of ${JSON.stringify(key)} was copied from a tied object. Copy its value instead.`);
}

/** Shared, so that alike records cost no functions of their own. */
function accessorOf(key: string): PropertyDescriptor {
  let accessor = accessors.get(key);
  if (accessor) return accessor;
  accessor = {
    get(): unknown {
      return (ownTie(this) ?? inheritedTie(this, key)).get(key, true);
    },
    set(value: unknown): void {
      const tie = ownTie(this);
      if (tie) tie.set(key, value);
      else Object.defineProperty(this, key, asData(value));
    },
    enumerable: true,
    configurable: true,
  };
  if (accessors.size >= SHARED_ACCESSORS) accessors.clear();
  accessors.set(key, accessor);
  return accessor;
}

/** Whether a class has an accessor or a read-only member that governs an assignment. */
function isGoverned(base: object | null, key: string): boolean {
  for (let owner = base; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    const member = Object.getOwnPropertyDescriptor(owner, key);
    if (member) return !member.writable;
  }
  return false;
}

function printTied(this: object, ...args: unknown[]): unknown {
  return (ownTie(this) as PropertyTie).print(...args);
}

const traps: ProxyHandler<object> = {
  get(inherited, key, receiver) {
    // Only an own one counts, and looking for that would lead back here.
    if (key === TIE) return undefined;
    if (key === BASE) return [Object.getPrototypeOf(inherited)];
    const tie = ownTie(receiver);
    if (key === 'toJSON') tie?.catchUp();
    if (!tie) return Reflect.get(inherited, key, receiver);
    if (typeof key === 'string' && !(key in inherited)) return tie.get(key, false);
    if (key === inspect.custom && !(key in inherited)) return printTied;
    return tie.member(key) ?? Reflect.get(inherited, key, receiver);
  },

  set(inherited, key, value, receiver) {
    const tie = ownTie(receiver);
    if (!tie || typeof key === 'symbol' || isGoverned(tie.base, key))
      return Reflect.set(inherited, key, value, receiver);
    return tie.set(key, value);
  },

  // lodash takes an object for plain if its prototype has Object as its own constructor.
  getOwnPropertyDescriptor(inherited, key) {
    const base = Object.getPrototypeOf(inherited);
    return Object.getOwnPropertyDescriptor(key === 'constructor' && base ? base : inherited, key);
  },
};

function prototypeOver(base: object | null): object {
  let prototype = prototypes.get(base ?? NO_BASE);
  if (!prototype) {
    // V8 asks a proxy among the prototypes, and not the object, whether to call it an `[object Array]`.
    prototype = new Proxy(Object.setPrototypeOf(Array.isArray(base) ? [] : {}, base), traps) as object;
    prototypes.set(base ?? NO_BASE, prototype);
  }
  return prototype;
}

export abstract class PropertyTie extends Tie {
  /** The program's own accessors, functions and read-only properties, which stay as they are. */
  #fixed: Set<string> | undefined;

  constructor(
    original: object,
    protected mirror: Members,
  ) {
    super(original, prototypeOf(original));
  }

  /** What stands in for an inherited member. */
  member(_key: string | symbol): unknown {
    return undefined;
  }

  get(key: string, isOwn: boolean): unknown {
    const stored = (handle: Handle): unknown => {
      if (!isOwn) this.passOn(key);
      const found = (handle.proxy as Members)[key];
      // The stored object inherits from Object, and the original may not.
      if (typeof found === 'function') return undefined;
      const seen = this.shown(found, isOwn ? this.mirror[key] : undefined);
      if (isOwn === (seen === undefined) && !this.isAsleep) this.#correct(handle, key, seen);
      return seen;
    };
    return this.read(stored, () => (Object.hasOwn(this.mirror, key) ? this.mirror[key] : undefined));
  }

  set(key: string, value: unknown): boolean {
    const [first] = this.places;
    if (first) this.checkOpenTo(key);
    const isCreating = first && first.scope.missed === first && first.scope.missedKey === key;
    const stored = (handle: Handle): boolean => {
      if (isCreating) Object.assign(handle.scope, { missed: handle, missedKey: key });
      return Reflect.set(handle.proxy, key, value);
    };
    return this.write(stored, () => {
      if (!Object.hasOwn(this.original, TIE)) return Reflect.defineProperty(this.original, key, asData(value));
      return Object.hasOwn(this.original, key) && Reflect.defineProperty(this.mirror, key, asData(value));
    });
  }

  hasUnheard(fully: boolean): boolean {
    return fully && !this.#isAsItWas() && this.#unheardKeys().length > 0;
  }

  passOn(which: string | boolean): void {
    if (which === false || this.isAsleep || this.places.length === 0) return;
    if (which === true && this.#isAsItWas()) return;
    for (const key of which === true ? this.#unheardKeys() : [which]) {
      if (!this.#isUnheard(key)) continue;
      const own = Object.getOwnPropertyDescriptor(this.original, key);
      if (own) {
        this.forward(key);
        this.storeUnheard(({ proxy }) => Reflect.set(proxy, key, own.value));
      } else {
        this.storeDeletion(key);
      }
    }
  }

  /** With accessors, a sealed object can't be told from a frozen one. */
  protected checkOpenTo(key: string): void {
    const { original } = this;
    if (Object.isExtensible(original) || (Object.hasOwn(original, key) && !Object.isSealed(original))) return;
    throw new TypeError("Can't change a tied object that has been frozen or sealed. Change the stored one.");
  }

  protected abstract storeDeletion(key: string): void;
  /** Whether a key can be stored. */
  protected abstract takes(key: string): boolean;

  protected forward(key: string): void {
    Reflect.defineProperty(this.original, key, accessorOf(key));
    this.#fixed?.delete(key);
  }

  protected install(): void {
    const { original } = this;
    const keys = Object.keys(original);
    for (const key of keys) {
      const { value, get, writable, configurable } = Object.getOwnPropertyDescriptor(
        original,
        key,
      ) as PropertyDescriptor;
      const isOrdinary = writable && configurable && typeof value !== 'function' && this.takes(key);
      if (!isOrdinary && get !== accessorOf(key).get) this.#fixed = (this.#fixed ?? new Set()).add(key);
    }
    if (!this.#fixed && keys.length <= MOST_KEYS_ADDED_ANEW && !Array.isArray(original)) this.#addAnew(keys);
    else for (const key of keys) if (!this.#fixed?.has(key)) Reflect.defineProperty(original, key, accessorOf(key));
    Reflect.setPrototypeOf(original, prototypeOver(this.base));
  }

  /** Alike records then share one hidden class. Redefining in place takes twice the time, and 600 bytes for five keys. */
  #addAnew(keys: readonly string[]): void {
    const original = this.original as Members;
    const anew = keys.map(accessorOf);
    let done = 0;
    try {
      for (let at = keys.length - 1; at >= 0; at--) delete original[keys[at]];
      for (; done < keys.length; done++) Reflect.defineProperty(original, keys[done], anew[done]);
    } finally {
      // After a stack overflow. It makes no call.
      for (; done < keys.length; done++) original[keys[done]] = this.mirror[keys[done]];
    }
  }

  protected uninstall(): boolean {
    const { original, mirror } = this;
    let isPlain = Reflect.setPrototypeOf(original, this.base);
    for (const key of Object.keys(original)) {
      if (this.#fixed?.has(key) || !getterOf.call(original, key)) continue;
      isPlain =
        Reflect.defineProperty(original, key, asData(Object.hasOwn(mirror, key) ? mirror[key] : undefined)) && isPlain;
    }
    return isPlain;
  }

  /** Gives the original the keys of a new mirror, in their order. */
  protected adopt(mirror: Members): void {
    const { original } = this;
    const [own, wanted] = [Object.keys(original), Object.keys(mirror)];
    let same = 0;
    while (same < own.length && own[same] === wanted[same] && !this.#isUnheard(own[same])) same++;
    this.mirror = {};
    for (const key of own.slice(same)) if (this.takes(key)) Reflect.deleteProperty(original, key);
    for (const key of wanted.slice(same)) this.forward(key);
    this.mirror = mirror;
  }

  protected override plainCopy(): object {
    const copy = Array.isArray(this.original) ? [] : Object.create(this.base);
    for (const key of Object.keys(this.original)) setOwn(copy, key, this.mirror[key]);
    return copy;
  }

  /** Another connection has added or removed the key. */
  #correct(handle: Handle, key: string, seen: unknown): void {
    if (seen === undefined && this.isStored(handle, key)) return;
    if (seen === undefined) this.remove(key);
    else if (this.takes(key) && this.isStored(handle, key)) this.put(key, seen);
    this.noteCorrection();
  }

  protected abstract isStored(handle: Handle, key: string): boolean;

  /** The program has deleted the key, or defined it as a property with a value. */
  #isUnheard(key: string): boolean {
    const { original } = this;
    if (!Object.hasOwn(original, key)) return Object.hasOwn(this.mirror, key);
    if (getterOf.call(original, key) || !this.takes(key)) return false;
    const own = Object.getOwnPropertyDescriptor(original, key) as PropertyDescriptor;
    return Boolean(own.writable && own.enumerable && own.configurable) && typeof own.value !== 'function';
  }

  /** The quick answer for most objects: each key is there, and is an accessor. */
  #isAsItWas(): boolean {
    const { original } = this;
    const own = Object.keys(original);
    if (own.length !== this.size || this.#fixed) return false;
    for (let at = 0; at < own.length; at++) if (!getterOf.call(original, own[at])) return false;
    return true;
  }

  #unheardKeys(): string[] {
    if (this.isAsleep) return [];
    return [...new Set([...Object.keys(this.mirror), ...Object.keys(this.original)])].filter((key) =>
      this.#isUnheard(key),
    );
  }
}

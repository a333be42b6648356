// `(d.list ??= []).push(1)` pushes onto the literal, not onto its stored copy. So a value assigned to a key that was
// just read as missing is tied, in place, to that copy. `if (!d.list) d.list = mine` looks the same, so the object
// also keeps a plain shadow of what went through it, and falls back on that once the stored copy is out of reach.

import { inspect } from 'node:util';
import { Ref, type Value } from '../../engine/contract/values.js';
import { isStackOverflow, unlessFailed } from '../../storage/base/index.js';
import { type Handle, handleOf, isOutOfReach } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { WeakRefs } from '../handles/weak-refs.js';
import { isObject } from '../values/arguments.js';
import { resize } from '../values/plain-containers.js';
import { setLength, watchLength } from './tied-length.js';

type Members = Record<string | symbol, unknown>;
type Method = (...args: unknown[]) => unknown;

const RECENT_TIES = 256;
/** A tie with its literal, shadow, proxy and accessors takes the memory of so many handles. */
const TIE_WEIGHT = 16;
const SLICES_AT_CLOSE = 3;
const CHANGE_AN_END = ['push', 'pop', 'shift', 'unshift', 'splice'];
const REORDER = ['sort', 'reverse', 'fill', 'copyWithin'];
const CHANGE_A_COLLECTION = ['set', 'add', 'delete', 'clear'];

const ties = new WeakMap<object, Tie>();

const dataProperty = (value: unknown): PropertyDescriptor => ({
  value,
  writable: true,
  enumerable: true,
  configurable: true,
});

abstract class Tie {
  /** Whether the stored copy may have changed in ways that the shadow has not seen. */
  #exposed = false;
  isInstalled = false;

  constructor(
    readonly literal: object,
    public handle: Handle,
    protected shadow: object,
  ) {}

  /** The stored object, or the shadow after a rollback or `close`. */
  current(): object {
    const { scope } = this.handle;
    const { missed } = scope;
    try {
      scope.view().className(this.handle);
      return this.handle.proxy;
    } catch (error) {
      if (isOutOfReach(error)) return this.shadow;
      throw error;
    } finally {
      scope.missed = missed;
    }
  }

  /** Brings the shadow up to date for the last time, unless the stored copy has grown large. */
  settle(): void {
    if (this.current() === this.shadow) return;
    const copying = this.handle.scope.exporter('sliced').copying([this.handle]);
    for (let slices = 0; slices <= SLICES_AT_CLOSE; slices++) {
      const step = copying.next();
      if (step.done) {
        this.replaceShadow(step.value[0]);
        return;
      }
    }
  }

  /** A method of the literal's. On any other receiver it does what the stored object's would. */
  protected method(name: string | symbol, onLiteral: (args: unknown[]) => unknown): Method {
    const tie = this;
    return function (this: unknown, ...args: unknown[]): unknown {
      return this === tie.literal ? onLiteral(args) : Reflect.get(tie.handle.proxy, name).apply(this, args);
    };
  }

  protected expose<Result>(result: Result): Result {
    if (!this.#exposed && isObject(result)) this.handle.scope.connection.ties.add(this);
    this.#exposed ||= isObject(result);
    return result;
  }

  /** Changes the literal. If that was interrupted, a second call finishes it. */
  abstract install(): void;

  protected abstract replaceShadow(copy: object): void;
}

/** An object or array: its properties become accessors, and a proxy as its prototype catches new ones. */
class PropertyTie extends Tie {
  /** An array's `length` can't be an accessor. This is what it was last set to from the stored one. */
  #length: number;
  readonly #prototype: object | null;

  constructor(literal: object, handle: Handle) {
    const prototype = Object.getPrototypeOf(literal);
    super(literal, handle, Array.isArray(literal) ? [] : Object.create(prototype));
    this.#length = Array.isArray(literal) ? literal.length : 0;
    if (Array.isArray(this.shadow)) resize(this.shadow, this.#length);
    this.#prototype = prototype;
    for (const key of Object.keys(literal)) {
      Object.defineProperty(this.shadow, key, Object.getOwnPropertyDescriptor(literal, key) as PropertyDescriptor);
    }
  }

  install(): void {
    const { literal } = this;
    for (const key of Object.keys(literal)) {
      const { configurable, writable } = Object.getOwnPropertyDescriptor(literal, key) as PropertyDescriptor;
      if (configurable && writable) this.#forward(key);
    }
    Reflect.setPrototypeOf(literal, new Proxy(Object.create(this.#prototype), this.#traps(this.#prototype)));
    if (Array.isArray(literal)) watchLength(this.handle.scope, this);
  }

  override current(): object {
    if (!Array.isArray(this.literal)) return super.current();
    this.passOnLength();
    watchLength(this.handle.scope, this);
    const current = super.current();
    this.#followLength(current);
    return current;
  }

  passOnLength(): void {
    const { length } = this.literal as unknown[];
    if (length === this.#length) return;
    try {
      setLength(this.handle, length, this.handle.scope.viewAsItIs());
    } catch (error) {
      // After a stack overflow the next access tries again. A refusal is reported once.
      if (isStackOverflow(error)) throw error;
      this.#length = length;
      if (!isOutOfReach(error)) throw error;
    }
    resize(this.shadow as unknown[], length);
    this.#length = length;
  }

  isLoose(): boolean {
    try {
      this.handle.scope.viewAsItIs().className(this.handle);
      return false;
    } catch (error) {
      return isOutOfReach(error);
    }
  }

  /** Grows by what `db.append` has stored, without the read of the length that a transaction would depend on. */
  followAppend(items: readonly unknown[]): void {
    const shadow = this.shadow as unknown[];
    const before = this.#length;
    if (shadow.length === before) for (const item of items) shadow.push(item);
    resize(this.literal as unknown[], before + items.length);
    this.#length = (this.literal as unknown[]).length;
    for (let index = before; index < this.#length; index++) this.#forward(String(index));
  }

  protected replaceShadow(copy: object): void {
    this.shadow = copy;
    this.#followLength(copy);
    for (const key of Object.keys(copy)) if (!Object.hasOwn(this.literal, key)) this.#forward(key);
  }

  #followLength(current: object): void {
    if (!Array.isArray(this.literal)) return;
    const { scope } = this.handle;
    const { missed } = scope;
    resize(this.literal, (current as unknown[]).length);
    this.#length = this.literal.length;
    scope.missed = missed;
  }

  /** A `delete` can't be caught, so on an object it is made to fail. An array's elements must be free to go. */
  #forward(key: string): void {
    Reflect.defineProperty(this.literal, key, {
      get: () => this.#read(key),
      set: (value) => this.#write(key, value),
      enumerable: true,
      configurable: Array.isArray(this.literal),
    });
  }

  #read(key: string | symbol): unknown {
    return this.expose((this.current() as Members)[key]);
  }

  #write(key: string | symbol, value: unknown): boolean {
    const current = this.current();
    if (current !== this.shadow) (current as Members)[key] = value;
    else if (key !== '__proto__' && !Reflect.set(current, key, value)) return false;
    // A class's setter stores under other keys.
    if (key !== '__proto__' && key in this.shadow && !Object.hasOwn(current, key)) return this.#addKeysOf(current);
    Object.defineProperty(this.shadow, key, dataProperty(value));
    this.#followLength(current);
    if (typeof key === 'string' && !Object.hasOwn(this.literal, key)) this.#forward(key);
    return true;
  }

  #addKeysOf(current: object): true {
    this.expose(current);
    for (const key of Object.keys(current)) if (!Object.hasOwn(this.literal, key)) this.#forward(key);
    return true;
  }

  #callOnArray(name: string, args: unknown[]): unknown {
    const current = this.current() as unknown[];
    const shadow = this.shadow as unknown[];
    const before = this.#length;
    const result = (Reflect.get(current, name) as Method).apply(current, args);
    if (current !== shadow && CHANGE_AN_END.includes(name) && shadow.length === before) {
      (Reflect.get(shadow, name) as Method).apply(shadow, args);
    } else if (current !== shadow && REORDER.includes(name)) {
      this.settle();
    }
    this.#followLength(current);
    for (let index = before; index < this.#length; index++) this.#forward(String(index));
    return result === current ? this.literal : result;
  }

  #traps(prototype: object | null): ProxyHandler<object> {
    return {
      get: (inherited, key, receiver) => {
        if (receiver !== this.literal) return Reflect.get(inherited, key, receiver);
        if (key === inspect.custom) return () => this.current();
        if (key === 'toJSON' && !(key in this.current())) return () => this.current();
        const member = Array.isArray(receiver) && key !== 'constructor' ? Reflect.get(Array.prototype, key) : undefined;
        if (typeof member === 'function') {
          this.expose(receiver);
          return this.method(key, (args) => this.#callOnArray(key as string, args));
        }
        return typeof key === 'symbol' ? Reflect.get(inherited, key, receiver) : this.#read(key);
      },
      set: (inherited, key, value, receiver) =>
        receiver === this.literal ? this.#write(key, value) : Reflect.set(inherited, key, value, receiver),
      has: (_, key) => key in this.current(),
      // lodash takes an object for plain if its prototype has Object as its own constructor.
      getOwnPropertyDescriptor: (_, key) =>
        key === 'constructor' && prototype ? Object.getOwnPropertyDescriptor(prototype, key) : undefined,
    };
  }
}

/** A Map, Set or SortedMap: hidden own members shadow its methods, and its own entries are the shadow. */
class MethodTie extends Tie {
  constructor(literal: object, handle: Handle) {
    super(literal, handle, literal);
  }

  install(): void {
    const { literal } = this;
    const members: PropertyDescriptorMap = Object.create(null);
    for (
      let owner = Object.getPrototypeOf(literal);
      Object.getPrototypeOf(owner);
      owner = Object.getPrototypeOf(owner)
    ) {
      for (const name of Reflect.ownKeys(owner)) {
        const { value, get } = Object.getOwnPropertyDescriptor(owner, name) as PropertyDescriptor;
        if (name in members || name === 'constructor' || Object.hasOwn(literal, name)) continue;
        if (name === 'size') members[name] = { get: () => this.#size(get as Method) };
        else if (typeof value === 'function')
          members[name] = { value: this.method(name, (args) => this.#call(name, value, args)) };
      }
    }
    if (!Object.hasOwn(literal, inspect.custom)) members[inspect.custom] ??= { value: () => this.current() };
    Object.defineProperties(literal, members);
  }

  protected replaceShadow(copy: object): void {
    const own = Object.getPrototypeOf(this.literal);
    own.clear.call(this.literal);
    for (const [key, value] of (copy as Map<unknown, unknown>).entries())
      (own.set ?? own.add).call(this.literal, key, value);
  }

  #size(own: Method): unknown {
    const current = this.current();
    return current === this.literal ? own.call(current) : (current as Set<unknown>).size;
  }

  #call(name: string | symbol, own: Method, args: unknown[]): unknown {
    const current = this.current();
    if (current === this.literal) return own.apply(current, args);
    const result = (Reflect.get(current, name) as Method).apply(current, args);
    if (CHANGE_A_COLLECTION.includes(name as string)) own.apply(this.literal, args);
    return result === current ? this.literal : this.expose(result);
  }
}

/** Ties an assigned object to the container that was just made from it. */
export function tieLiteral(literal: object, scope: Scope, stored: Value): void {
  if (!(stored instanceof Ref) || handleOf(literal)) return;
  const handle = scope.handles.handleFor(stored);
  let tie = ties.get(literal);
  if (tie === undefined) {
    if (!Object.isExtensible(literal)) return;
    const hasProperties = handle.kind === 'hash' || handle.kind === 'array';
    tie = hasProperties ? new PropertyTie(literal, handle) : new MethodTie(literal, handle);
    ties.set(literal, tie);
  }
  tie.handle = handle;
  if (!tie.isInstalled) tie.install();
  tie.isInstalled = true;
}

/** What a tied object stands for. Any other value stands for itself. */
export function standIn<Given>(value: Given): Given {
  return isObject(value) ? ((ties.get(value)?.current() as Given) ?? value) : value;
}

/** The tie of an array, found without a read. */
export function tiedArrayOf(value: unknown): Pick<PropertyTie, 'handle' | 'followAppend'> | undefined {
  const tie = Array.isArray(value) ? (ties.get(value) as PropertyTie | undefined) : undefined;
  tie?.passOnLength();
  return tie;
}

/** `handleOf`, for tied objects too. */
export function handleBehind(value: unknown): Handle | undefined {
  return handleOf(value) ?? handleOf(standIn(value));
}

/** The latest ties through which the program reached deeper, to be settled while the database is still open. */
export class RecentTies {
  readonly #ring: WeakRef<Tie>[] = [];
  readonly #weak = new WeakRefs(TIE_WEIGHT);
  #added = 0;

  add(tie: Tie): void {
    this.#ring[this.#added++ % RECENT_TIES] = this.#weak.make(tie);
  }

  settle(): void {
    for (const tie of this.#ring) {
      // A database that can't be read any more must still close. The shadow stays as it was.
      unlessFailed(() => this.#weak.read(tie)?.settle());
    }
  }
}

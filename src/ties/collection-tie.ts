// A Map, Set or SortedMap is tied by hidden members of its own, which hide those of its class. Its entries are the mirror.

import { inspect, types } from 'node:util';
import { builtInMember } from '../../storage/platform/index.js';
import { type Handle, handleOf } from '../handles/handle.js';
import { originalOf, tieOf } from './originals.js';
import { ASLEEP, type Entry, Tie } from './tie.js';

type Method = (...args: unknown[]) => unknown;
type Collection = Map<unknown, unknown> & Set<unknown>;

const CHANGING = new Set<unknown>(['set', 'add', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed']);
const GIVING_PAIRS = new Set<unknown>(['entries', 'range', Symbol.iterator]);
const ITERATING = new Set<unknown>(['keys', 'values', ...GIVING_PAIRS]);
const ITERATOR_PROTOTYPE = Object.getPrototypeOf(Object.getPrototypeOf([].values()));
/** It can't be cloned, so `structuredClone` throws instead of giving an empty collection. */
const NOT_LOADED = Symbol(ASLEEP);

const membersByClass = new WeakMap<object, [name: string | symbol, PropertyDescriptor][]>();

function standingIn(owner: object, name: string | symbol, builtIn: Method): Method {
  function call(this: unknown, ...args: unknown[]): unknown {
    const tie = tieOf(this);
    if (tie instanceof CollectionTie) return tie.call(name, args, () => builtIn.apply(this, args));
    if (!handleOf(this) || !Object.prototype.isPrototypeOf.call(owner, this as object))
      return builtIn.apply(this, args);
    // A stored one has nothing in its built-in table.
    const own = Reflect.get(this as object, name);
    return name === 'size' ? own : own.apply(this, args);
  }
  return Object.defineProperties(call, { name: { value: builtIn.name }, length: { value: builtIn.length } });
}

function printTied(this: object, ...args: unknown[]): unknown {
  return tieOf<Tie>(this)?.print(...args) ?? this;
}

function membersOf(base: object): [string | symbol, PropertyDescriptor][] {
  const known = membersByClass.get(base);
  if (known) return known;
  const members = new Map<string | symbol, PropertyDescriptor>();
  for (let owner = base; Object.getPrototypeOf(owner); owner = Object.getPrototypeOf(owner)) {
    for (const name of Reflect.ownKeys(owner)) {
      const { value, get } = builtInMember(owner, name);
      if (members.has(name) || name === 'constructor') continue;
      if (name === 'size') members.set(name, { get: standingIn(owner, name, get as Method), configurable: true });
      else if (typeof value === 'function')
        members.set(name, { value: standingIn(owner, name, value), configurable: true });
    }
  }
  members.set(inspect.custom, { value: printTied, configurable: true });
  membersByClass.set(base, [...members]);
  return membersOf(base);
}

export class CollectionTie extends Tie {
  /** The class's methods, which reach the mirror. */
  readonly #own: Collection;

  constructor(original: object) {
    super(original, Object.getPrototypeOf(original));
    this.#own = this.base as Collection;
  }

  get size(): number {
    return Reflect.get(this.#own, 'size', this.original);
  }

  call(name: string | symbol, args: unknown[], alone: () => unknown): unknown {
    const stored = (handle: Handle): unknown => {
      const member = Reflect.get(handle.proxy, name);
      if (name === 'size') return member;
      const result = member.apply(handle.proxy, name === 'forEach' ? [this.#onOriginals(args)] : args);
      if (result === handle.proxy) return this.original;
      if (name === 'get') return this.shown(result, this.#own.get.call(this.original, args[0]));
      if (!ITERATING.has(name)) return this.shown(result);
      return this.#ofOriginals(result, GIVING_PAIRS.has(name) && (handle.kind !== 'set' || name === 'entries'));
    };
    return CHANGING.has(name) ? this.write(stored, alone) : this.read(stored, alone);
  }

  put(key: unknown, value: unknown): void {
    (this.#own.set ?? this.#own.add).call(this.original, key, value);
  }

  remove(key: unknown): void {
    this.#own.delete.call(this.original, key);
  }

  refill(entries: readonly Entry[]): void {
    this.#own.clear.call(this.original);
    for (const [key, value] of entries) this.put(key, value);
  }

  hasUnheard(): boolean {
    return false;
  }

  passOn(): void {}

  protected install(): void {
    for (const [name, member] of membersOf(this.#own))
      if (!Object.hasOwn(this.original, name)) Reflect.defineProperty(this.original, name, member);
  }

  protected uninstall(): boolean {
    // The last first, which keeps the object in its quick form.
    return membersOf(this.#own)
      .toReversed()
      .every(([name, { value, get }]) => {
        const own = Object.getOwnPropertyDescriptor(this.original, name);
        return own?.value !== value || own?.get !== get || Reflect.deleteProperty(this.original, name);
      });
  }

  protected markAsleep(): void {
    if (types.isMap(this.original)) Map.prototype.set.call(this.original, NOT_LOADED, NOT_LOADED);
    else this.put(NOT_LOADED, undefined);
  }

  #onOriginals([callback, thisArg]: unknown[]): unknown {
    if (typeof callback !== 'function') return callback;
    return (value: unknown, key: unknown) => callback.call(thisArg, this.shown(value), originalOf(key), this.original);
  }

  #ofOriginals(source: Iterator<unknown>, ofPairs: boolean): Iterator<unknown> {
    const next = (): IteratorResult<unknown> => {
      const step = source.next();
      if (step.done) return step;
      const value = ofPairs ? (step.value as Entry).map((part) => this.shown(part)) : this.shown(step.value);
      return { value, done: false };
    };
    return Object.create(ITERATOR_PROTOTYPE, {
      next: { value: next },
      [Symbol.toStringTag]: { value: Reflect.get(source, Symbol.toStringTag) },
    });
  }
}

import { inspect } from 'node:util';
import { ABSENT, type Absent, Parcel, type Value } from '../../engine/contract/values.js';
import { DeepError } from '../../storage/base/index.js';
import { builtInMember } from '../../storage/platform/index.js';
import { clearContainer, entriesOf, keysOf } from '../copying/iterate.js';
import { attach, type Handle, type ObjectHandle, refOf } from '../handles/handle.js';
import { listLayout } from '../packing/layouts.js';
import { KEYS, Packer } from '../packing/packer.js';
import { isKeyTooLong } from '../packing/refusals.js';
import { getOrInsertComputed } from '../sorted/get-or-insert.js';
import { handleBehind } from '../ties/originals.js';
import { checkFunction, isObject } from '../values/arguments.js';
import { searchedFor } from '../warnings/lost-writes.js';
import { inspectStored } from './inspect.js';

type Method = (handle: Handle, ...args: never[]) => unknown;
type AnyMap = Map<unknown, unknown>;

/** The stored form of a key, or `ABSENT` for one that can't be in there yet. */
function storedKey({ scope }: Handle, key: unknown): Value | Absent {
  if (isObject(key)) {
    const handle = handleBehind(key, (its) => its === scope);
    return handle?.scope === scope ? refOf(handle) : ABSENT;
  }
  if (typeof key === 'function' || typeof key === 'symbol' || isKeyTooLong(key)) return ABSENT;
  return key === 0 ? 0 : (key as Value);
}

/** `storedKey` for a search. */
function soughtKey(handle: Handle, given: unknown): Value | Absent {
  const key = storedKey(handle, given);
  if (key === ABSENT && isObject(given)) searchedFor(given, handle, (stored) => (handle.proxy as AnyMap).has(stored));
  return key;
}

/** A key that is a new container has no ref until it is stored, so the entry passes through a spare array. */
function putUnderNewKey(handle: Handle, entry: unknown[]): void {
  const parcel = new Packer(handle.scope).packAssigned(entry, { ref: handle, stepAt: () => entry[0] }, KEYS.even);
  handle.scope.store(parcel, (writer, view) => {
    const spare = writer.create(new Parcel([listLayout('array', 0)]));
    writer.splice(spare, 0, 0, parcel);
    const [key, value] = view.slice(spare, 0, entry.length) as Value[];
    writer.set(refOf(handle), key, value);
    writer.clear(spare);
  });
}

function put(handle: Handle, entry: unknown[]): object {
  const { scope } = handle;
  const key = soughtKey(handle, entry[0]);
  if (key === ABSENT) {
    putUnderNewKey(handle, entry);
  } else if (handle.kind === 'map') {
    const packed = scope.pack(entry[1], handle, entry[0]);
    scope.store(packed, (writer) => writer.set(refOf(handle), key, packed));
  } else {
    scope.write((writer, view) => view.has(handle, key) || writer.set(refOf(handle), key, undefined));
  }
  return handle.proxy;
}

function* valuesOf(handle: Handle): Generator<unknown, void, void> {
  for (const [, value] of entriesOf(handle)) yield value;
}

/** Leaving a loop must not end the iterator, as it would a generator: a built-in one can be taken up again. */
class Resumable {
  readonly #source: Iterator<unknown>;
  readonly #tag: string;
  #failed = false;

  constructor(source: Iterator<unknown>, tag: string) {
    this.#source = source;
    this.#tag = tag;
  }

  get [Symbol.toStringTag](): string | undefined {
    return #tag in this ? this.#tag : undefined;
  }

  /** A generator that has thrown says that it is done, which would pass for the end of the entries. */
  next(): IteratorResult<unknown> {
    const failed = this.#failed;
    this.#failed = true;
    const step = this.#source.next();
    if (failed && step.done) throw new TypeError(`This ${this.#tag} failed at an earlier step. Start a new one.`);
    this.#failed = false;
    return step;
  }
}

Object.setPrototypeOf(Resumable.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));

function iterating(iterate: (handle: Handle) => Iterator<unknown>): Method {
  return (handle) => new Resumable(iterate(handle), handle.kind === 'map' ? 'Map Iterator' : 'Set Iterator');
}

const common: Record<string, Method> = {
  has(handle, given: unknown) {
    const key = soughtKey(handle, given);
    return key !== ABSENT && handle.scope.view().has(handle, key);
  },
  delete(handle, given: unknown) {
    const key = soughtKey(handle, given);
    return key !== ABSENT && handle.scope.write((writer) => writer.delete(refOf(handle), key));
  },
  forEach(handle, callback: (...args: unknown[]) => void, thisArg: unknown) {
    checkFunction(callback, 'The callback');
    for (const [key, value] of entriesOf(handle)) callback.call(thisArg, value, key, handle.proxy);
  },
  clear: clearContainer,
  keys: iterating(keysOf),
  entries: iterating(entriesOf),
};

const mapMethods: Record<string | symbol, Method> = {
  ...common,
  get(handle, given: unknown) {
    const { scope } = handle;
    const key = soughtKey(handle, given);
    if (key === ABSENT) return undefined;
    const view = scope.view();
    const isText = typeof key === 'string';
    const known = isText ? scope.recall(view, handle as ObjectHandle, key) : undefined;
    if (known !== undefined) return known;
    const value = view.get(handle, key);
    if (value === ABSENT) return undefined;
    return isText
      ? scope.wrapAndRemember(view, handle as ObjectHandle, key, value)
      : scope.wrapEntry(handle, key, value);
  },
  set: (handle, key: unknown, value: unknown) => put(handle, [key, value]),
  getOrInsert: ({ proxy }, key: unknown, value: unknown) => getOrInsertComputed(proxy as AnyMap, key, () => value),
  getOrInsertComputed: ({ proxy }, key: unknown, compute: () => unknown) =>
    getOrInsertComputed(proxy as AnyMap, key, compute),
  values: iterating(valuesOf),
  [Symbol.iterator]: common.entries,
};

const setMethods: Record<string | symbol, Method> = {
  ...common,
  add: (handle, member: unknown) => put(handle, [member]),
  values: common.keys,
  [Symbol.iterator]: common.keys,
};

/** Newer versions of Node add methods that would read the built-in storage. Those of Set only read, so a copy serves. */
function newerMethod(name: string | symbol): Method {
  return (handle, ...args) => {
    if (handle.kind === 'set') return Reflect.get(Set.prototype, name).apply(new Set(keysOf(handle)), args);
    const where = `a Map stored in ${handle.scope.connection.name}`;
    throw new DeepError('DEEP_UNSUPPORTED', `${where} has no ${String(name)}(). Use get(), has() and set().`);
  };
}

function ownMembers(kind: 'map' | 'set', methods: Record<string | symbol, Method>): PropertyDescriptorMap {
  const { prototype } = kind === 'map' ? Map : Set;
  const members: PropertyDescriptorMap = { [inspect.custom]: { value: inspectStored } };
  for (const name of Reflect.ownKeys(prototype)) {
    const { value: builtIn, get } = builtInMember(prototype, name);
    if (name === 'constructor' || name === Symbol.toStringTag) continue;
    const method = get ? (handle: Handle) => handle.scope.view().size(handle) : (methods[name] ?? newerMethod(name));
    function call(this: unknown, ...args: never[]): unknown {
      const handle = handleBehind(this);
      if (handle?.kind === kind) return method(handle, ...args);
      // A SortedMap is a Map, though a stored one has nothing in the built-in storage.
      if (handle?.kind !== 'sorted' || kind !== 'map') return (get ?? builtIn).apply(this, args);
      const own = Reflect.get(handle.proxy, name);
      return get ? own : own.apply(handle.proxy, args);
    }
    Object.defineProperties(call, {
      name: { value: (get ?? builtIn).name },
      length: { value: (get ?? builtIn).length },
    });
    members[name] = get ? { get: call } : { value: call };
  }
  return members;
}

let members: Record<'map' | 'set', PropertyDescriptorMap> | undefined;

/** The one member of the built-in storage. It can't be cloned, so `structuredClone` throws instead of losing the data. */
export const NOT_HERE = Symbol('The entries are in a database: use db.export(value)');

/**
 * A real Map or Set, since `assert` and lodash accept no proxy as one. Hidden own members shadow the built-in ones,
 * which leaves its prototype that of a plain one. The price is that only a proxy can refuse `Object.freeze`; but that
 * never stops a Map or Set from changing, so nothing is lost by letting it pass.
 */
export function storedMapOrSet(handle: Handle): object {
  members ??= { map: ownMembers('map', mapMethods), set: ownMembers('set', setMethods) };
  const facade = handle.kind === 'map' ? new Map().set(NOT_HERE, NOT_HERE) : new Set().add(NOT_HERE);
  attach(facade, handle);
  return Object.preventExtensions(Object.defineProperties(facade, members[handle.kind as 'map' | 'set']));
}

import { ABSENT, integerKey } from '../../engine/contract/values.js';
import { hasCode, unlessFailed } from '../../storage/base/index.js';
import { HANDLE, type Handle, isOutOfReach, type ObjectHandle } from '../handles/handle.js';
import { checkKey } from '../packing/packer.js';
import { isKeyTooLong } from '../packing/refusals.js';
import { heed } from '../ties/originals.js';
import * as traps from './traps.js';

function prototypeOf(handle: Handle): object {
  const { scope } = handle;
  return scope.classes.isEmpty ? Object.prototype : scope.classes.prototypeOf(scope.view().className(handle));
}

/** `__proto__` is an ordinary key, so the accessor of that name is never reached. */
function inherits(handle: Handle, key: string | symbol): boolean {
  return key !== '__proto__' && key in prototypeOf(handle);
}

function hasOwn(handle: Handle, name: string): boolean {
  heed(handle, name);
  const key = handle.scope.storeKey(name);
  return handle.scope.view().has(handle, key);
}

/** The accessor or read-only member of a stored instance's class that governs an assignment. */
function classMember(handle: Handle, key: string | symbol): PropertyDescriptor | undefined {
  for (let owner = prototypeOf(handle); owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    const member = Object.getOwnPropertyDescriptor(owner, key);
    if (member) return member.writable || (typeof key === 'string' && hasOwn(handle, key)) ? undefined : member;
  }
  return undefined;
}

function store(handle: Handle, name: string, value: unknown): true {
  heed(handle, name);
  const key = handle.scope.storeKey(name);
  checkKey(handle.scope, handle, key);
  traps.writeEntry(handle, name, key, value);
  return true;
}

/** A key filter may turn integer keys into others, which the engine then keeps in insertion order. */
function integersFirst(names: string[]): string[] {
  const integers = names.filter((name) => integerKey(name) >= 0).sort((a, b) => Number(a) - Number(b));
  return [...new Set([...integers, ...names])];
}

/** What the program sees under a key, or `ABSENT`. */
function entryIn(handle: ObjectHandle, name: string): unknown {
  const { scope } = handle;
  heed(handle, name);
  const key = scope.storeKey(name);
  const view = scope.view();
  const known = scope.recall(view, handle, key);
  if (known !== undefined) return known;
  const value = view.get(handle, key);
  return value === ABSENT ? ABSENT : scope.wrapAndRemember(view, handle, key, value);
}

function read(handle: ObjectHandle, name: string, receiver: unknown): unknown {
  const seen = entryIn(handle, name);
  if (seen !== ABSENT) return traps.readEntry(handle, name, seen);
  return inherits(handle, name)
    ? Reflect.get(prototypeOf(handle), name, receiver)
    : traps.readEntry(handle, name, undefined);
}

/** Every promise that passes an object on asks it for `then`. A commit that went through must not be rejected by that. */
function readThen(handle: ObjectHandle, receiver: unknown): unknown {
  return unlessFailed(
    () => read(handle, 'then', receiver),
    (error) => isOutOfReach(error) || hasCode(error, 'DEEP_IO', 'DEEP_LIMIT'),
  );
}

export const objectTraps: ProxyHandler<ObjectHandle> = {
  get(handle, name, receiver) {
    if (typeof name === 'symbol') return name === HANDLE ? handle : Reflect.get(prototypeOf(handle), name, receiver);
    return name === 'then' ? readThen(handle, receiver) : read(handle, name, receiver);
  },

  set(handle, name, value, receiver) {
    const { scope } = handle;
    if (!scope.classes.isEmpty) {
      const { missed } = scope;
      if (classMember(handle, name)) return Reflect.set(prototypeOf(handle), name, value, receiver);
      // Looking for a setter is no access of the program's.
      scope.missed = missed;
    }
    if (receiver !== handle.proxy) return traps.setOnReceiver(name, value, receiver);
    return typeof name === 'symbol' ? traps.refuseSymbol(handle, name) : store(handle, name, value);
  },

  has: (handle, name) => (typeof name === 'string' && hasOwn(handle, name)) || inherits(handle, name),

  deleteProperty(handle, name) {
    if (typeof name === 'symbol') return true;
    const key = handle.scope.storeKey(name);
    return isKeyTooLong(key) || traps.deleteEntry(handle, key);
  },

  ownKeys(handle) {
    const { scope } = handle;
    heed(handle, true);
    const view = scope.view();
    const keys = (view.sharedKeys?.(handle) ?? view.page(handle, -1, Number.MAX_SAFE_INTEGER).keys) as string[];
    return scope.filters.fetchKey === undefined ? keys : integersFirst(keys.map((key) => scope.fetchKey(key)));
  },

  getOwnPropertyDescriptor(handle, name) {
    return typeof name === 'symbol' ? undefined : traps.describe(entryIn(handle, name));
  },

  defineProperty(handle, name, descriptor) {
    if (typeof name === 'symbol') traps.refuseSymbol(handle, name);
    return (
      !traps.checkDefinition(handle, name, descriptor, hasOwn(handle, name)) || store(handle, name, descriptor.value)
    );
  },

  getPrototypeOf: prototypeOf,
  ...traps.fixedShape,
};

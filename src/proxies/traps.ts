import { inspect } from 'node:util';
import { ABSENT, type Key } from '../../engine/contract/values.js';
import { type Handle, refOf } from '../handles/handle.js';
import { isObject } from '../values/arguments.js';

/** A change that a stored object can't represent. */
export function refuse(handle: Handle, what: string, remedy: string): never {
  throw new TypeError(`Can't ${what} in ${handle.scope.connection.name}. ${remedy}`);
}

export function refuseSymbol(handle: Handle, key: symbol): never {
  refuse(handle, `store the symbol key ${String(key)}`, 'Use a string key.');
}

/** What a read of an own entry gives. One that finds nothing may be the start of create-if-missing. */
export function readEntry(handle: Handle, name: string, seen: unknown): unknown {
  const { scope } = handle;
  if (!seen) {
    scope.missed = handle;
    scope.missedKey = name;
  }
  return seen;
}

/** `name` is the property as the program wrote it, and `key` what the engine calls it. */
export function writeEntry(handle: Handle, name: string, key: Key, value: unknown): void {
  const { scope } = handle;
  const creating = scope.missed === handle && scope.missedKey === name && isObject(value);
  const packed = scope.pack(value, handle, handle.kind === 'array' ? key : name);
  scope.store(packed, (writer) => writer.set(refOf(handle), key, packed), creating);
}

export function describe(value: unknown): PropertyDescriptor | undefined {
  return value === ABSENT ? undefined : { value, writable: true, enumerable: true, configurable: true };
}

export function deleteEntry(handle: Handle, key: Key): true {
  handle.scope.write((writer) => writer.delete(refOf(handle), key));
  return true;
}

/** Whether a definition has a value to store. It is refused unless it leaves an ordinary data property. */
export function checkDefinition(
  handle: Handle,
  name: string,
  descriptor: PropertyDescriptor,
  exists: boolean,
): boolean {
  const { writable = exists, enumerable = exists, configurable = exists } = descriptor;
  if ('get' in descriptor || 'set' in descriptor || !(writable && enumerable && configurable)) {
    const what = `make ${JSON.stringify(name)} an accessor, or a read-only, hidden or permanent property,`;
    refuse(handle, what, 'Assign a value to it.');
  }
  return 'value' in descriptor || !exists;
}

/** An assignment that reached a stored object through a wrapper or an heir belongs to that object. */
export function setOnReceiver(key: string | symbol, value: unknown, receiver: unknown): boolean {
  return Reflect.set(Object.create(null), key, value, receiver);
}

/** The traps that objects and arrays share. `isExtensible` needs none: a target always is. */
export const fixedShape: ProxyHandler<Handle> & { [inspect.custom](): string } = {
  // `%o` prints a proxy's handler beside its target.
  [inspect.custom]: () => 'stored',
  preventExtensions: (handle) => refuse(handle, 'freeze or seal an object stored', 'Use a copy from db.export(value).'),
  setPrototypeOf: (handle, prototype) =>
    prototype === Object.getPrototypeOf(handle.proxy) ||
    refuse(handle, 'change the prototype of an object stored', 'Use a copy from db.export(value).'),
};

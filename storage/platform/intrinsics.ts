// Test runners and pages replace or remove globals. These go by what a value is, and not by what a global names now.

import { types } from 'node:util';
import { runInNewContext } from 'node:vm';

export const { isDate, isRegExp, isUint8Array, isArrayBuffer } = types;

function findRealDate(): DateConstructor {
  let prototype = Object.getPrototypeOf(new Date());
  while (Object.getPrototypeOf(Object.getPrototypeOf(prototype))) prototype = Object.getPrototypeOf(prototype);
  return prototype.constructor;
}

/** The class under a fake clock's. */
export const RealDate = findRealDate();

/** A page's `URL` is another class than Node's. */
export function isUrl(value: unknown): value is URL {
  return Object.prototype.toString.call(value) === '[object URL]';
}

let Shared: SharedArrayBufferConstructor | undefined;

/** jsdom and Electron's pages hide the global. `undefined` where the runtime itself has no such memory. */
export function sharedBytes(length: number): SharedArrayBuffer | undefined {
  Shared ??= globalThis.SharedArrayBuffer ?? runInNewContext('globalThis.SharedArrayBuffer');
  return Shared && new Shared(length);
}

/** A member of a Map's or Set's prototype. `--frozen-intrinsics` turns their methods into accessors as well. */
export function builtInMember(prototype: object, name: string | symbol): PropertyDescriptor {
  const member = Object.getOwnPropertyDescriptor(prototype, name) as PropertyDescriptor;
  const isFrozen = member.get !== undefined && member.set !== undefined && Object.isFrozen(prototype);
  return isFrozen ? { value: Reflect.get(prototype, name) } : member;
}

import { entriesIn } from '../../engine/contract/chunks.js';
import { integerKey } from '../../engine/contract/values.js';
import { setLength } from '../handles/array-length.js';
import { HANDLE, type Handle } from '../handles/handle.js';
import { heed } from '../ties/originals.js';
import { noteElementWrite } from '../warnings/many-commits.js';
import { arrayMethods, remoteMethods } from './array-methods.js';
import { elementIn, lengthIn, orUndefined } from './elements.js';
import * as traps from './traps.js';

function indexIn(handle: Handle, name: string | symbol): number {
  if (typeof name === 'symbol') return -1;
  heed(handle, name);
  return integerKey(name);
}

function store(handle: Handle, name: string | symbol, value: unknown): true {
  if (typeof name === 'symbol') traps.refuseSymbol(handle, name);
  heed(handle, name);
  const index = integerKey(name);
  if (index >= 0) noteElementWrite(handle);
  if (index >= 0) traps.writeEntry(handle, name, index, value);
  else if (name === 'length') setLength(handle, value);
  else
    traps.refuse(handle, `put the property ${JSON.stringify(name)} on an array`, 'Use an index, or store an object.');
  return true;
}

export const arrayTraps: ProxyHandler<Handle> = {
  get(handle, name, receiver) {
    if (name === Symbol.iterator) return arrayMethods.get('values');
    if (typeof name === 'symbol') return name === HANDLE ? handle : Reflect.get(Array.prototype, name, receiver);
    const index = integerKey(name);
    if (index >= 0) return traps.readEntry(handle, name, orUndefined(elementIn(handle, index)));
    if (name === 'length') return lengthIn(handle);
    heed(handle, name);
    const remote = handle.scope.base.asOneRead && remoteMethods.get(name);
    return (
      remote ??
      arrayMethods.get(name) ??
      (name === '__proto__' ? undefined : Reflect.get(Array.prototype, name, receiver))
    );
  },

  set: (handle, name, value, receiver) =>
    receiver === handle.proxy ? store(handle, name, value) : traps.setOnReceiver(name, value, receiver),

  has(handle, name) {
    const index = indexIn(handle, name);
    return index >= 0 ? handle.scope.view().has(handle, index) : name !== '__proto__' && name in Array.prototype;
  },

  deleteProperty(handle, name) {
    const index = indexIn(handle, name);
    return index >= 0 ? traps.deleteEntry(handle, index) : name !== 'length';
  },

  ownKeys(handle) {
    heed(handle, true);
    const names = Array.from(entriesIn(handle, [handle.scope.view().contents(handle)]), ([index]) => String(index));
    names.push('length');
    return names;
  },

  getOwnPropertyDescriptor(handle, name) {
    const index = indexIn(handle, name);
    if (index >= 0) return traps.describe(elementIn(handle, index));
    if (name !== 'length') return undefined;
    return { value: handle.scope.view().size(handle), writable: true, enumerable: false, configurable: false };
  },

  defineProperty(handle, name, descriptor) {
    if (typeof name === 'symbol') traps.refuseSymbol(handle, name);
    if (name === 'length' && (descriptor.enumerable || descriptor.configurable)) return false;
    const asked = name === 'length' ? { ...descriptor, enumerable: true, configurable: true } : descriptor;
    const hasValue = traps.checkDefinition(handle, name, asked, Object.hasOwn(handle.proxy, name));
    return !hasValue || store(handle, name, descriptor.value);
  },

  getPrototypeOf: () => Array.prototype,
  ...traps.fixedShape,
};

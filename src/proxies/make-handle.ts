import { inspect } from 'node:util';
import type { Ref } from '../../engine/contract/values.js';
import { ArrayHandle, attach, type Handle, ObjectHandle } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { DatabaseStore } from '../sorted/database-store.js';
import { replaceStore, SortedMap } from '../sorted/sorted-map.js';
import { arrayTraps } from './array.js';
import { inspectStored } from './inspect.js';
import { NOT_HERE, storedMapOrSet } from './map-and-set.js';
import { objectTraps } from './object.js';

// util.inspect goes past a proxy's traps, straight to its target.
for (const { prototype } of [ObjectHandle, ArrayHandle])
  Object.defineProperty(prototype, inspect.custom, { value: inspectStored });

const asObject = (handle: ObjectHandle): object => new Proxy(handle, objectTraps);
const asArray = (handle: Handle): object => new Proxy(handle, arrayTraps);

function asSortedMap(handle: Handle): object {
  const map = new SortedMap();
  replaceStore(map, new DatabaseStore(handle));
  // structuredClone reads the built-in table, and would give an empty map if it didn't fail on this.
  Map.prototype.set.call(map, NOT_HERE, NOT_HERE);
  attach(map, handle);
  return Object.preventExtensions(Object.defineProperty(map, inspect.custom, { value: inspectStored }));
}

export function makeHandle(scope: Scope, ref: Ref): Handle {
  if (ref.kind === 'hash') return new ObjectHandle(scope, ref, asObject);
  if (ref.kind === 'array') return new ArrayHandle(scope, ref, asArray);
  return new ObjectHandle(scope, ref, ref.kind === 'sorted' ? asSortedMap : storedMapOrSet);
}

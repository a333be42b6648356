import { inspect } from 'node:util';
import type { Ref } from '../../engine/contract/values.js';
import type { Scope } from '../connection/view-scope.js';
import { attach, type Handle, Stored, StoredArray } from '../handles/handle.js';
import { sortedHandle } from '../sorted/conversions.js';
import { arrayTraps } from './array.js';
import { inspectStored } from './inspect.js';
import { storedMapOrSet } from './map-and-set.js';
import { objectTraps } from './object.js';

// util.inspect goes past a proxy's traps, straight to its target.
for (const { prototype } of [Stored, StoredArray])
  Object.defineProperty(prototype, inspect.custom, { value: inspectStored });

const asObject = (handle: Stored): object => new Proxy(handle, objectTraps);
const asArray = (handle: Handle): object => new Proxy(handle, arrayTraps);

function asSortedMap(handle: Handle): object {
  const facade = sortedHandle(handle);
  attach(facade, handle);
  return Object.preventExtensions(facade);
}

export function makeHandle(scope: Scope, ref: Ref): Handle {
  if (ref.kind === 'hash') return new Stored(scope, ref, asObject);
  if (ref.kind === 'array') return new StoredArray(scope, ref, asArray);
  return new Stored(scope, ref, ref.kind === 'sorted' ? asSortedMap : storedMapOrSet);
}

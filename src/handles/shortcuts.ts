// The statements that a server can work out by itself. Each gives `undefined` where it has to go the usual way.

import { ABSENT, type Absent, integerKey, type Parcel, type Value } from '../../engine/contract/values.js';
import { type Handle, refOf } from './handle.js';

export function pushAtOnce(handle: Handle, items: Parcel): number | undefined {
  const { scope } = handle;
  return (
    scope.base.shortcuts &&
    scope.shortcut(handle, undefined, (ways, proviso) => ways.push(refOf(handle), items, proviso), items)
  );
}

export function removeAtOnce(handle: Handle, atEnd: boolean): [unknown] | undefined {
  const { scope } = handle;
  const see = (value: Value | Absent): unknown => (value === ABSENT ? ABSENT : scope.wrap(value));
  return scope.shortcut(handle, undefined, (ways, proviso) => ways.removeEnd(refOf(handle), atEnd, see, proviso));
}

function storedKey({ kind }: Handle, key: unknown): string | number | undefined {
  if (typeof key !== 'string' && typeof key !== 'number') return undefined;
  if (kind === 'hash') return String(key);
  if (kind === 'array') return integerKey(String(key)) < 0 ? undefined : Number(key);
  return Number.isNaN(key) || Object.is(key, -0) ? undefined : key;
}

export function addAtOnce(handle: Handle, given: unknown, by: number | bigint): number | bigint | undefined {
  const { scope } = handle;
  const key = scope.base.shortcuts && storedKey(handle, given);
  if (key === undefined) return undefined;
  return scope.shortcut(handle, key, (ways, proviso) => ways.add(refOf(handle), key, by, proviso));
}

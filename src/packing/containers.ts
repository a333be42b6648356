import { types } from 'node:util';
import { Hole, integerKey, lengthOf } from '../../engine/contract/values.js';
import { markOf } from '../handles/class-names.js';
import type { Met } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import { isSortedMap, packSorted } from '../sorted/conversions.js';
import { shown } from '../values/arguments.js';
import { isBasePrototype, isScalarObject } from '../values/scalars.js';
import { hashLayout, listLayout } from './layouts.js';

type Fields = Record<string, unknown>;

/** Object literals, also from another realm, and dictionaries that inherit nothing. */
export function isPlainPrototype(prototype: object | null): boolean {
  if (prototype === Object.prototype || prototype === null) return true;
  if (Object.getPrototypeOf(prototype) !== null) return false;
  return Object.hasOwn(prototype, 'constructor')
    ? prototype.constructor?.name === 'Object'
    : Reflect.ownKeys(prototype).length === 0;
}

/** Pairs each stored key with the program's, in the order that the stored keys will have. */
export function storedKeys(scope: Scope, names: readonly string[]): Record<string, string> {
  const pairs: Record<string, string> = Object.create(null);
  for (const name of names) {
    const key = scope.storeKey(name);
    if (key in pairs)
      throw new TypeError(`filters.storeKey gives ${shown(pairs[key])} and ${shown(name)} the same key.`);
    pairs[key] = name;
  }
  return pairs;
}

function fieldsOf(source: Fields, names: readonly string[]): unknown[] {
  const items = new Array(names.length);
  for (let at = 0; at < names.length; at++) items[at] = source[names[at]];
  return items;
}

export function openHash(scope: Scope, source: object, className: string | undefined): Met {
  let names = Object.keys(source);
  let keys = names;
  if (scope.filters.storeKey !== undefined) {
    const pairs = storedKeys(scope, names);
    keys = Object.keys(pairs);
    names = Object.values(pairs);
  }
  return { source, layout: hashLayout(className, keys), items: fieldsOf(source as Fields, names), names };
}

/** Goes by the keys that are there, since a sparse array may be billions long. */
function addSparse(source: readonly unknown[], start: number, items: unknown[]): void {
  const { length } = source;
  let next = start;
  for (const key of Object.keys(source)) {
    const index = integerKey(key);
    if (index < next) continue;
    if (index > next) items.push(new Hole(index - next));
    items.push(source[index]);
    next = index + 1;
  }
  if (next < length) items.push(new Hole(length - next));
}

/** An array's elements, with each run of holes as one. */
export function elementsOf(source: readonly unknown[]): unknown[] {
  const { length } = source;
  const items = length <= 2 ** 16 ? new Array(length) : [];
  for (let at = 0; at < length; at++) {
    const item = source[at];
    if (item === undefined && !(at in source)) {
      items.length = at;
      addSparse(source, at, items);
      break;
    }
    items[at] = item;
  }
  return items;
}

function openList(source: object, kind: 'array' | 'map' | 'set', items: readonly unknown[]): Met {
  const layout = listLayout(kind, items.length);
  return { source, layout, items, names: layout.keys };
}

/** Reads a container. Anything else, an instance of a class that is not registered included, gives `undefined`. */
export function openContainer(scope: Scope, source: object, prototype: object | null): Met | undefined {
  if (Array.isArray(source)) {
    // Only Array.prototype itself, of whichever realm, is an array.
    return prototype === null || Array.isArray(prototype) ? openList(source, 'array', elementsOf(source)) : undefined;
  }
  if (prototype === null || isPlainPrototype(prototype)) return openHash(scope, source, markOf(source));
  const className = scope.classes.nameOf(prototype);
  if (className !== undefined) return openHash(scope, source, className);
  if (isSortedMap(source)) {
    const { layout, values } = packSorted(source, scope.connection.comparators, scope.connection.name);
    return { source, layout, items: values, names: layout.keys };
  }
  const isCollection = types.isSet(source) || types.isMap(source);
  if (scope.classes.takesAny && !isCollection && !isScalarObject(source)) return openHash(scope, source, undefined);
  if (!isCollection || !isBasePrototype(prototype)) return undefined;
  if (types.isSet(source)) return openList(source, 'set', [...source]);
  const items = [];
  for (const [key, value] of source as Map<unknown, unknown>) items.push(key, value);
  return openList(source, 'map', items);
}

export function hasJsonForm(value: object): value is { toJSON(): unknown } {
  return typeof Reflect.get(value, 'toJSON') === 'function' && !isScalarObject(value);
}

/** Whether reading a container runs the program's code, which may make new containers without end. */
export function isComputed(source: object, { layout, names }: Met): boolean {
  if (types.isProxy(source)) return true;
  return layout.kind === 'hash' && names.some((name) => Object.getOwnPropertyDescriptor(source, name as string)?.get);
}

/** The key that leads from a container to one of its items. */
export function stepInto({ layout, items, names }: Met, index: number): unknown {
  if (layout.kind === 'array') return lengthOf(items.slice(0, index));
  if (layout.kind === 'map') return items[index & ~1];
  return layout.kind === 'set' ? index : names[index];
}

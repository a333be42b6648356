import { isDeepStrictEqual } from 'node:util';
import type { Element, Value } from '../../engine/contract/values.js';
import { ABSENT, BackRef, checkGrowth, Hole, Layout, Parcel } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import { Packed } from '../handles/packed.js';
import { pushAtOnce, removeAtOnce } from '../handles/shortcuts.js';
import { packElements } from '../packing/packer.js';
import { heedAll, standIn } from '../ties/originals.js';
import { checkType, isObject } from '../values/arguments.js';
import { addHoles } from '../values/plain-containers.js';
import { searchedFor } from '../warnings/lost-writes.js';
import { loops, type Method, quickIndexOf } from './array-loops.js';
import { orUndefined } from './elements.js';

type Compare = (a: unknown, b: unknown) => number;

/** Converts as the built-in methods do, and so refuses a bigint. */
function toInteger(value: unknown): number {
  return Math.trunc(value as number) || 0;
}

function clamp(relative: number, length: number): number {
  return relative < 0 ? Math.max(0, length + relative) : Math.min(relative, length);
}

function toEnd(value: unknown): number {
  return value === undefined ? Infinity : toInteger(value);
}

function insert(handle: Handle, items: unknown[], atEnd: boolean): number {
  const { scope } = handle;
  const parcel = packElements(scope, handle, items, () => (atEnd ? scope.view().size(handle) : 0));
  const pushed = atEnd && items.length > 0 ? pushAtOnce(handle, parcel) : undefined;
  return (
    pushed ??
    scope.store(parcel, (writer, view) => {
      const ref = refOf(handle);
      const length = checkGrowth(view.size(ref), items.length);
      if (items.length > 0) writer.splice(ref, atEnd ? length : 0, 0, parcel);
      return length + items.length;
    })
  );
}

/** Takes the first or last element out. An empty array gives `ABSENT`. */
export function removeEnd(handle: Handle, atEnd: boolean, from?: View): unknown {
  const { scope } = handle;
  const quick = scope.base.shortcuts && (from ?? scope.base) === scope.base ? removeAtOnce(handle, atEnd) : undefined;
  if (quick) return quick[0];
  return scope.write((writer, view) => {
    const ref = refOf(handle);
    const length = view.size(ref);
    if (length === 0) return ABSENT;
    const index = atEnd ? length - 1 : 0;
    const value = view.get(ref, index);
    const removed = value === ABSENT ? undefined : scope.wrap(value);
    writer.splice(ref, index, 1, undefined);
    return removed;
  }, from);
}

const splice: Method = (handle, args) => {
  const { scope } = handle;
  const relative = toInteger(args[0]);
  const wanted = args.length === 1 ? Infinity : Math.max(0, toInteger(args[1]));
  const items = args.slice(2);
  const parcel = packElements(scope, handle, items, () => clamp(relative, scope.view().size(handle)));
  return scope.store(parcel, (writer, view) => {
    const ref = refOf(handle);
    const length = view.size(ref);
    const start = clamp(relative, length);
    const count = Math.min(wanted, length - start);
    checkGrowth(length, items.length - count);
    const removed: unknown[] = [];
    for (const element of count > 0 ? view.slice(ref, start, start + count) : []) {
      if (element instanceof Hole) addHoles(removed, element.count);
      else removed.push(scope.wrap(element));
    }
    if (count > 0 || items.length > 0) writer.splice(ref, start, count, items.length > 0 ? parcel : undefined);
    return removed;
  });
};

const fill: Method = (handle, [value, from, to]) => {
  const { scope } = handle;
  const [first, last] = [toInteger(from), toEnd(to)];
  const one = packElements(scope, handle, [value], () => clamp(first, scope.view().size(handle)));
  const again = one.tokens[0] instanceof Layout ? new BackRef(0) : one.tokens[0];
  scope.store(one, (writer, view) => {
    const length = view.size(handle);
    const start = clamp(first, length);
    const count = clamp(last, length) - start;
    if (count <= 0) return;
    const tokens = one.tokens.concat(new Array(count - 1).fill(again));
    const all = one instanceof Packed ? new Packed(tokens, new Array(count).fill(value), one.met) : new Parcel(tokens);
    writer.splice(refOf(handle), start, count, all);
    one.ids = all.ids;
    one.stamp = all.stamp;
  });
  return handle.proxy;
};

const copyWithin: Method = (handle, args) => {
  const [target, first, last] = [toInteger(args[0]), toInteger(args[1]), toEnd(args[2])];
  handle.scope.write((writer, view) => {
    const length = view.size(handle);
    const [to, from] = [clamp(target, length), clamp(first, length)];
    const count = Math.min(clamp(last, length) - from, length - to);
    if (count > 0) writer.splice(refOf(handle), to, count, new Parcel(view.slice(handle, from, from + count)));
  });
  return handle.proxy;
};

/** Replaces all elements by the same ones in another order. */
function rearrange(handle: Handle, order: (elements: readonly Element[]) => Element[]): object {
  handle.scope.write((writer, view) => {
    const length = view.size(handle);
    if (length > 1) writer.splice(refOf(handle), 0, length, new Parcel(order(view.contents(handle).values)));
  });
  return handle.proxy;
}

const byText: Compare = (a, b) => {
  const [left, right] = [`${a}`, `${b}`];
  return left < right ? -1 : Number(left > right);
};

function sorted({ scope }: Handle, elements: readonly Element[], compare: Compare): Element[] {
  const pairs: { stored: Value; seen: unknown }[] = [];
  const undefineds: Element[] = [];
  let holes = 0;
  for (const stored of elements) {
    if (stored instanceof Hole) {
      holes += stored.count;
      continue;
    }
    const seen = scope.wrap(stored);
    if (seen === undefined) undefineds.push(stored);
    else pairs.push({ stored, seen });
  }
  const order: Element[] = pairs.sort((a, b) => compare(a.seen, b.seen)).map((pair) => pair.stored);
  return order.concat(undefineds, holes > 0 ? [new Hole(holes)] : []);
}

/** The comparator runs without the write lock, and again under it only if the array changed meanwhile. */
const sort: Method = (handle, [given]) => {
  checkType(given, 'function', 'The comparison function');
  const compare = (given as Compare | undefined) ?? byText;
  const before = [...handle.scope.view().contents(handle).values];
  const order = sorted(handle, before, compare);
  const isUnchanged = (now: readonly Element[]): boolean =>
    now.length === before.length &&
    now.every((element, at) => element === before[at] || isDeepStrictEqual(element, before[at]));
  return rearrange(handle, (now) => (isUnchanged(now) ? order : sorted(handle, now, compare)));
};

/** Takes an original for the stored object that it is tied to. */
function searching(builtIn: (...args: never[]) => unknown, fromIndex?: (first: number) => unknown): Method {
  const isMiss = (found: unknown): boolean => found === -1 || found === false;
  return (handle, [sought, ...rest]) => {
    const search = (value: unknown): unknown => {
      const at = rest.length === 0 && fromIndex ? quickIndexOf(handle, value) : undefined;
      return at === undefined ? Reflect.apply(builtIn, handle.proxy, [value, ...rest]) : fromIndex?.(at);
    };
    const found = search(standIn(sought, handle.scope));
    if (isMiss(found) && isObject(sought)) searchedFor(sought, handle, (stored) => !isMiss(search(stored)));
    return found;
  };
}

const methods: Record<string, Method> = {
  ...loops,
  indexOf: searching(Array.prototype.indexOf, (first) => first),
  lastIndexOf: searching(Array.prototype.lastIndexOf),
  includes: searching(Array.prototype.includes, (first) => first >= 0),
  push: (handle, items) => insert(handle, items, true),
  unshift: (handle, items) => insert(handle, items, false),
  pop: (handle) => orUndefined(removeEnd(handle, true)),
  shift: (handle) => orUndefined(removeEnd(handle, false)),
  reverse: (handle) => rearrange(handle, (elements) => elements.toReversed()),
  splice,
  fill,
  copyWithin,
  sort,
};

function namedLike<Call extends object>(call: Call, name: string): Call {
  return Object.defineProperties(call, {
    name: { value: name },
    length: { value: Reflect.get(Array.prototype, name).length },
  });
}

/** The methods that change an array, each as one commit, and those that search or loop. The others work through the traps as they are. */
export const arrayMethods: ReadonlyMap<string, (...args: unknown[]) => unknown> = new Map(
  Object.entries(methods).map(([name, method]) => {
    const builtIn = Reflect.get(Array.prototype, name);
    function call(this: unknown, ...args: unknown[]): unknown {
      const handle = handleOf(this);
      return handle?.kind === 'array' ? method(heedAll(handle), args) : builtIn.apply(this, args);
    }
    return [name, namedLike(call, name)];
  }),
);

/** Where reads are round trips: every method, as one read. */
export const remoteMethods: ReadonlyMap<string, (...args: unknown[]) => unknown> = new Map(
  Object.getOwnPropertyNames(Array.prototype).flatMap((name) => {
    const method = arrayMethods.get(name) ?? Reflect.get(Array.prototype, name);
    if (typeof method !== 'function' || name === 'constructor') return [];
    function call(this: unknown, ...args: unknown[]): unknown {
      const view = handleOf(this)?.scope.base;
      return view?.asOneRead ? view.asOneRead(() => method.apply(this, args)) : method.apply(this, args);
    }
    return name === 'values' ? [] : [[name, namedLike(call, name)]];
  }),
);

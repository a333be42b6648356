import type { SectorId } from '../../storage/base/index.js';

export type Kind = 'hash' | 'array' | 'map' | 'set' | 'sorted';

/**
 * A value without identity. Dates, patterns and bytes count as frozen on both sides of the engine interface:
 * the front end copies them on their way in and out, so an engine may keep and share them.
 */
export type Scalar =
  null | undefined | boolean | number | bigint | string | Date | RegExp | ArrayBufferView | ArrayBuffer;

/** Names one container. An id is reused once its container is gone; the stamp tells the tenants apart. */
export class Ref {
  constructor(
    readonly id: SectorId,
    readonly stamp: number,
    readonly kind: Kind,
  ) {}
}

export function sameRef(a: Ref | undefined, b: Ref | undefined): boolean {
  return a === b || (a !== undefined && b !== undefined && a.id === b.id && a.stamp === b.stamp);
}

export type Value = Scalar | Ref;

/**
 * A hash has string keys, an array has indexes, a map or set has primitives (never -0) and refs, and a sorted map
 * has the keys of `key-order.ts`. A set is a map whose values are all `undefined`.
 */
export type Key = Value | readonly Key[];

/** What a look-up gives for a missing key or a hole, since `undefined` is a value. */
export const ABSENT: unique symbol = Symbol('absent');
export type Absent = typeof ABSENT;

/** A run of missing array elements. */
export class Hole {
  constructor(readonly count: number) {}
}

export type Element = Value | Hole;

/** How many array indexes some elements cover. */
export function lengthOf(elements: readonly unknown[]): number {
  let length = elements.length;
  for (let at = 0; at < elements.length; at++) {
    const element = elements[at];
    if (element instanceof Hole) length += element.count - 1;
  }
  return length;
}

/** Opens a new container in a parcel. Alike containers should share one layout: engines cache by its identity. */
export class Layout {
  constructor(
    readonly kind: Kind,
    /** A hash's class, or a sorted map's comparator. */
    readonly className: string | undefined,
    /** The keys of a hash or sorted map, distinct and in their final order. Empty for the other kinds. */
    readonly keys: readonly Key[],
    /** The items that follow: one a key, one an array element or run of holes, one a set member, two a map entry. */
    readonly items: number,
  ) {}
}

/** Repeats the container that the parcel's nth layout opened, which may still be open: sharing, or a cycle. */
export class BackRef {
  constructor(readonly ordinal: number) {}
}

export type Token = Element | Layout | BackRef;

/**
 * Values on their way in, already checked, flattened in pre-order. An item is one token, or a layout and its items.
 * A flat list costs no object per container, needs no recursion, and can be kept for a replay or sent to a worker.
 */
export class Parcel {
  /** Set by the write that stores the parcel: the id of the container that each layout opened, in order. */
  ids: SectorId[] = [];
  /** Set with `ids`: the stamp that all those containers have. */
  stamp = 0;

  constructor(readonly tokens: readonly Token[]) {}
}

export const MAX_KEY_BYTES = 2 ** 20;
export const MAX_VALUE_BYTES = 2 ** 28;
export const MAX_ARRAY_LENGTH = 2 ** 32 - 1;

/** Returns `length`, unless adding to it would pass the longest possible array. */
export function checkGrowth(length: number, added: number): number {
  if (length + added > MAX_ARRAY_LENGTH) throw new RangeError('Invalid array length');
  return length;
}

/** The number that a hash key stands for if objects list it among their integer keys, else -1. */
export function integerKey(key: string): number {
  const first = key.charCodeAt(0);
  if (!(first >= 48 && first <= 57) || key.length > 10) return -1;
  let number = first - 48;
  if (number === 0) return key.length === 1 ? 0 : -1;
  for (let at = 1; at < key.length; at++) {
    const digit = key.charCodeAt(at) - 48;
    if (digit < 0 || digit > 9) return -1;
    number = number * 10 + digit;
  }
  return number < MAX_ARRAY_LENGTH ? number : -1;
}

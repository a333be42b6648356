// An original is an object of the program's that is tied to its stored copy. These lead from one to the other.

import { types } from 'node:util';
import { type Handle, handleOf, type Original } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';

/** Registered, so that the ESM and CommonJS builds know each other's originals. */
export const TIE: unique symbol = Symbol.for('dbm-deep.tie');

/** Under this, the prototype that stands in for another gives that one in a list. */
export const BASE: unique symbol = Symbol.for('dbm-deep.base');

/** What the rooms above need of a tie. */
export interface Tied extends Original {
  /** False for what a deep clone of hidden properties has made of a tie. */
  isFor(value: object): boolean;
  /** The first stored copy that can still be reached, of those that `accepts` takes. */
  reach(accepts?: (scope: Scope) => boolean): Handle | undefined;
}

export function tieOf<Known extends Tied = Tied>(value: unknown): Known | undefined {
  if (!isObject(value) || types.isProxy(value)) return undefined;
  const tie = (value as { [TIE]?: Known })[TIE];
  return tie?.isFor(value) ? tie : undefined;
}

/** An object's prototype, as it would be without ties. A clone of an original has that one's. */
export function prototypeOf(value: object): object | null {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === Array.prototype || !types.isProxy(prototype)) return prototype;
  return (prototype[BASE] ?? [prototype])[0];
}

/** `handleOf`, for originals too. */
export function handleBehind(value: unknown, accepts?: (scope: Scope) => boolean): Handle | undefined {
  return handleOf(value) ?? tieOf(value)?.reach(accepts);
}

/** The stored object that an original stands for, in one scope or in any. Any other value stands for itself. */
export function standIn<Given>(value: Given, within?: Scope): Given {
  return (tieOf(value)?.reach(within && ((scope) => scope === within))?.proxy as Given) ?? value;
}

/** The original of a stored object, for as long as the program holds it. Any other value stands for itself. */
export function originalOf<Given>(value: Given): Given {
  return (handleOf(value)?.link?.tie?.handOut() as Given) ?? value;
}

/** So many entries can be looked through at each turn. */
export const FEW_ENTRIES = 64;

/** Before an access to a stored object: stores what has been done to its original, under one key or under all. */
export function heed(handle: Handle, which: string | true): void {
  handle.link?.tie?.passOn(which);
}

/** The same for all that is quick to find. */
export function heedAll(handle: Handle): Handle {
  const tie = handle.link?.tie;
  tie?.passOn(tie.size <= FEW_ENTRIES);
  return handle;
}

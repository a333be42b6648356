// An array's `length` can't be an accessor, so a change to that of a tied array is noticed only by looking.

import { Hole, Parcel } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { messageOf } from '../../storage/base/index.js';
import { type Handle, refOf } from '../handles/handle.js';
import type { Scope, TiedArray } from '../handles/scope.js';

/** A scope whose tied array the running code may still change. A microtask holds this, and so must not hold the scope. */
interface Watch {
  scope: Scope | undefined;
}

const watches = new Set<Watch>();
let pruneAt = 0;

function drop(watch: Watch): void {
  if (watch.scope) watch.scope.tiedArray = undefined;
  watch.scope = undefined;
  watches.delete(watch);
  if (watches.size === 0) process.off('exit', passOnAtExit);
}

function finish(watch: Watch): void {
  try {
    watch.scope?.tiedArray?.passOnLength();
  } finally {
    drop(watch);
  }
}

/** `process.exit` runs no microtask. A throw from here would skip the engines' last syncs. */
function passOnAtExit(): void {
  for (const watch of watches) {
    try {
      finish(watch);
    } catch (error) {
      console.error(messageOf(error));
      process.exitCode ||= 1;
    }
  }
}

/** No microtask runs during a synchronous loop, which may open and close any number of databases and branches. */
function prune(): void {
  for (const watch of watches) if (watch.scope?.tiedArray?.isLoose() ?? true) drop(watch);
  pruneAt = 2 * watches.size + 1;
}

/** Has each access of the scope look at the length, until the running code ends or uses another tied array. */
export function watchLength(scope: Scope, array: TiedArray): void {
  if (scope.tiedArray) {
    scope.tiedArray.passOnLength();
    scope.tiedArray = array;
    return;
  }
  if (watches.size >= pruneAt) prune();
  const watch: Watch = { scope: undefined };
  queueMicrotask(finish.bind(undefined, watch));
  if (watches.size === 0) process.off('exit', passOnAtExit).prependListener('exit', passOnAtExit);
  watches.add(watch);
  // Last, so that a scope with a tied array always has its watch.
  watch.scope = scope;
  scope.tiedArray = array;
}

export function setLength(handle: Handle, value: unknown, on?: View): void {
  const wanted = +(value as number);
  if (wanted !== wanted >>> 0) throw new RangeError('Invalid array length');
  handle.scope.write((writer, view) => {
    const ref = refOf(handle);
    const length = view.size(ref);
    if (wanted < length) writer.splice(ref, wanted >>> 0, length - wanted, undefined);
    else if (wanted > length) writer.splice(ref, length, 0, new Parcel([new Hole(wanted - length)]));
  }, on);
}

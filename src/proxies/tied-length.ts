// An array's `length` can't be an accessor, so a change to that of a tied array is noticed only by looking.
import { messageOf } from '../../storage/errors.js';
import type { Scope } from '../scope.js';

/** The scopes whose tied array the running code may still change. */
const watched = new Set<Scope>();

function stopWatching(scope: Scope): void {
  watched.delete(scope);
  if (watched.size === 0) process.off('exit', passOnAtExit);
  const last = scope.tiedArray;
  scope.tiedArray = undefined;
  last?.passOnLength();
}

/** `process.exit` runs no microtask. A throw from here would skip the engines' last syncs. */
function passOnAtExit(): void {
  for (const scope of watched) {
    try {
      stopWatching(scope);
    } catch (error) {
      console.error(messageOf(error));
      process.exitCode ||= 1;
    }
  }
}

/** Has each access of the scope look at the length, until the running code ends or uses another tied array. */
export function watchLength(scope: Scope, array: NonNullable<Scope['tiedArray']>): void {
  const before = scope.tiedArray;
  scope.tiedArray = array;
  if (before) {
    before.passOnLength();
    return;
  }
  if (watched.size === 0) process.prependListener('exit', passOnAtExit);
  watched.add(scope);
  queueMicrotask(() => stopWatching(scope));
}

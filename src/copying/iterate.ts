import { isOneChunk } from '../../engine/contract/chunks.js';
import { ABSENT, integerKey, type Key, lengthOf, Ref } from '../../engine/contract/values.js';
import type { Page } from '../../engine/contract/view.js';
import { type Handle, refOf } from '../handles/handle.js';
import { type Cursor, caughtUp, newCursor } from '../handles/numbering.js';

const MAX_PAGE = 512;

/**
 * The keys of a hash, map or set, met as a Map's iterator meets them: entries added meanwhile are visited.
 * A key that another connection has removed since its page was read may still come.
 */
function* liveKeys(handle: Handle, cursor = newCursor(handle)): Generator<Key, void, void> {
  for (let limit = 16; ; ) {
    const { scope } = handle;
    const { writes } = scope;
    const { keys, positions }: Page = scope.view().page(handle, caughtUp(cursor), limit);
    let at = 0;
    for (; at < keys.length && handle.scope.writes === writes; at++) {
      cursor.after = positions[at];
      yield keys[at];
    }
    if (handle.scope.writes !== writes) limit = Math.max(1, at);
    else if (keys.length < limit) return;
    else limit = Math.min(MAX_PAGE, limit * 2);
  }
}

/** The highest integer key beyond a position, or -1. Integer keys come first. */
function lastIntegerKey(handle: Handle, from: Cursor): number {
  let last = -1;
  for (const key of liveKeys(handle, { ...from })) {
    if (integerKey(key as string) < 0) break;
    last = Number(key);
  }
  return last;
}

/** Like `for...in`, a loop over a hash ends even if each turn adds a key. */
function* hashKeys(handle: Handle): Generator<Key, void, void> {
  const { scope } = handle;
  const { writes } = scope;
  const size = scope.view().size(handle);
  if (isOneChunk(size)) return yield* scope.view().page(handle, -1, size + 1).keys;
  // Added names come after all that were there, so a count that can't be too small cuts off only added ones.
  let namesLeft = size;
  // Added integers land anywhere, so the end of those is looked up, once the loop turns out to write.
  let lastInteger = Infinity;
  const cursor = newCursor(handle);
  for (const key of liveKeys(handle, cursor)) {
    const integer = integerKey(key as string);
    if (integer < 0 && namesLeft-- === 0) return;
    if (integer <= lastInteger) yield key;
    if (lastInteger === Infinity && scope.writes !== writes) lastInteger = lastIntegerKey(handle, cursor);
  }
}

/** The indexes up to the length at the start, less long runs of holes. */
function* arrayIndexes(handle: Handle): Generator<Key, void, void> {
  const length = handle.scope.view().size(handle);
  for (let start = 0, width = MAX_PAGE; start < Math.min(length, handle.scope.view().size(handle)); ) {
    const end = Math.min(length, start + width);
    const elements = handle.scope.view().slice(handle, start, end);
    if (elements.length === 1 && lengthOf(elements) > 1) {
      start = end;
      width = Math.min(width * 2, MAX_PAGE * 2048);
    } else if (width > MAX_PAGE) {
      width /= 2;
    } else {
      while (start < end) yield start++;
    }
  }
}

function keysToVisit(handle: Handle): Iterable<Key> {
  if (handle.kind === 'hash') return hashKeys(handle);
  return handle.kind === 'array' ? arrayIndexes(handle) : liveKeys(handle);
}

function keyAsSeen({ scope, kind }: Handle, key: Key): unknown {
  if (kind === 'hash') return scope.fetchKey(key as string);
  return key instanceof Ref ? scope.wrap(key) : key;
}

function* presentKeys(handle: Handle): Generator<unknown, void, void> {
  for (const key of keysToVisit(handle)) if (handle.scope.view().has(handle, key)) yield keyAsSeen(handle, key);
}

function* presentEntries(handle: Handle): Generator<[unknown, unknown], void, void> {
  for (const key of keysToVisit(handle)) {
    const { scope } = handle;
    const value = scope.view().get(handle, key);
    if (value === ABSENT) continue;
    const ownKey = keyAsSeen(handle, key);
    yield [ownKey, handle.kind === 'set' ? ownKey : scope.wrapEntry(handle, key, value)];
  }
}

export function keysOf(handle: Handle): IterableIterator<unknown> {
  return handle.kind === 'sorted' ? (handle.proxy as Map<unknown, unknown>).keys() : presentKeys(handle);
}

export function entriesOf(handle: Handle): IterableIterator<[unknown, unknown]> {
  return handle.kind === 'sorted' ? (handle.proxy as Map<unknown, unknown>).entries() : presentEntries(handle);
}

export function clearContainer(handle: Handle): void {
  handle.scope.write((writer) => writer.clear(refOf(handle)));
}

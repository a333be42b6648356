import { ABSENT, integerKey, type Key } from '../../engine/values.js';
import type { Page, Reader } from '../../engine/view.js';
import { type Handle, refOf } from '../handles/handle.js';
import { lengthOf } from '../packing/containers.js';
import { isOneChunk } from './chunks.js';

const MAX_PAGE = 512;

/**
 * The keys of a hash, map or set, met as a Map's iterator meets them: entries added meanwhile are visited.
 * A key that another connection has removed since its page was read may still come.
 */
export function* liveKeys(handle: Handle, visit?: (key: Key, position: number) => boolean): Generator<Key, void, void> {
  const { scope } = handle;
  let after = -1;
  for (let limit = 16; ; ) {
    const { writes } = scope;
    const { keys, positions }: Page = scope.view().page(handle, after, limit);
    let at = 0;
    for (; at < keys.length && scope.writes === writes; at++) {
      after = positions[at];
      if (visit === undefined || visit(keys[at], after)) yield keys[at];
    }
    if (scope.writes !== writes) limit = Math.max(1, at);
    else if (keys.length < limit) return;
    else limit = Math.min(MAX_PAGE, limit * 2);
  }
}

/** The position of a hash's last integer key, by bisection, or -1. Integer keys come first. */
function lastIntegerPosition(view: Reader, hash: Handle): number {
  let low = -1;
  for (let high = Number.MAX_SAFE_INTEGER, probe = -1; low < high; probe = low + Math.floor((high - low) / 2)) {
    const { keys, positions } = view.page(hash, probe, 1);
    if (keys.length > 0 && integerKey(keys[0] as string) >= 0) low = positions[0];
    else high = probe;
  }
  return low;
}

/** Like `for…in`, a loop over a hash ends even if each turn adds a key. */
function* hashKeys(handle: Handle): Generator<Key, void, void> {
  const view = handle.scope.view();
  const size = view.size(handle);
  if (isOneChunk(size)) return yield* view.page(handle, -1, size + 1).keys;
  const lastInteger = lastIntegerPosition(view, handle);
  // Added names come after all that were there, so a count that can't be too small cuts off only added ones.
  let namesLeft = size;
  const wasThere = (key: Key, position: number): boolean => integerKey(key as string) < 0 || position <= lastInteger;
  for (const key of liveKeys(handle, wasThere)) {
    if (integerKey(key as string) < 0 && namesLeft-- === 0) return;
    yield key;
  }
}

/** The indexes up to the length at the start, less long runs of holes. */
function* arrayIndexes(handle: Handle): Generator<Key, void, void> {
  const { scope } = handle;
  const length = scope.view().size(handle);
  for (let start = 0, width = MAX_PAGE; start < Math.min(length, scope.view().size(handle)); ) {
    const end = Math.min(length, start + width);
    const elements = scope.view().slice(handle, start, end);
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

function* presentKeys(handle: Handle): Generator<unknown, void, void> {
  const { scope } = handle;
  for (const key of keysToVisit(handle)) if (scope.view().has(handle, key)) yield scope.wrapKey(handle, key);
}

function* presentEntries(handle: Handle): Generator<[unknown, unknown], void, void> {
  const { scope } = handle;
  for (const key of keysToVisit(handle)) {
    const value = scope.view().get(handle, key);
    if (value === ABSENT) continue;
    const ownKey = scope.wrapKey(handle, key);
    yield [ownKey, handle.kind === 'set' ? ownKey : scope.wrap(value)];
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

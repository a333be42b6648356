// Reads of a stored array's elements, a leaf at a time where the view allows.

import { ABSENT, Ref } from '../../engine/contract/values.js';
import type { ArrayHandle, Handle } from '../handles/handle.js';
import { heed } from '../ties/originals.js';

export function lengthIn(handle: Handle): number {
  heed(handle, 'length');
  const { scope } = handle;
  const view = scope.view();
  return scope.runAround(view, handle as ArrayHandle, -1)?.length ?? view.size(handle);
}

/** What the program sees at an index, or `ABSENT`. */
export function elementIn(handle: Handle, index: number): unknown {
  if (handle.link !== undefined) heed(handle, String(index));
  const { scope } = handle;
  const view = scope.view();
  const run = scope.runAround(view, handle as ArrayHandle, index);
  if (run !== undefined && index >= run.start && index - run.start < run.items.length) {
    const item = run.items[index - run.start];
    if (typeof item !== 'object') return item;
    if (item instanceof Ref) return scope.handles.handleFor(item).proxy;
  }
  const value = run !== undefined && index >= run.length ? ABSENT : view.get(handle, index);
  return value === ABSENT ? ABSENT : scope.wrapEntry(handle, index, value);
}

export function orUndefined(value: unknown): unknown {
  return value === ABSENT ? undefined : value;
}

import type { Handle } from './handle.js';

const anchors = new WeakMap<Handle, number>();

/** Keeps a removed container from being set aside, for work that relies on its id. Returns what ends that. */
export function anchor(handle: Handle): () => void {
  const add = (change: number): void => void anchors.set(handle, (anchors.get(handle) ?? 0) + change);
  add(1);
  return () => add(-1);
}

export function isAnchored(handle: Handle): boolean {
  return Boolean(anchors.get(handle));
}

import type { Kind } from '../../../engine/contract/values.js';

/** The id under which any part of a value can refer to the whole. */
export const TOP = 0;

/** What is known of a container when it opens. */
export interface Opening {
  kind: Kind;
  /** A hash's class, or a sorted map's comparator. */
  className?: string | undefined;
  /** Given only to a container that `repeat` will name later. */
  id?: number | undefined;
}

/** Consecutive entries of a hash, or elements of an array, as plain data. */
export type Run = Record<string, unknown> | unknown[];

/**
 * Takes one value in document order. Every reader feeds a sink and every writer is one, so any source goes to any
 * destination in bounded memory. In a hash, map or sorted map the items alternate between key and value.
 */
export interface Sink {
  open(opening: Opening): void;
  close(): void;
  /** A whole item: a scalar, or plain data that nothing else refers to. `weight` is roughly its size in bytes. */
  item(value: unknown, weight?: number): void;
  /** An item that is a container opened earlier, which may still be open. */
  repeat(id: number): void;
  /** Missing array elements. */
  holes(count: number): void;
  /** Many items at once. A reader offers runs only to a sink that has this method. */
  run?(items: Run, weight: number): void;
}

/** A fault in the input, found where its place is not known. The reader catches it and adds the file and the place. */
export class Malformed extends Error {}

export function isKeyed(kind: Kind): boolean {
  return kind !== 'array' && kind !== 'set';
}

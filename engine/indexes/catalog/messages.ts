import { inspect } from 'node:util';
import type { Roots } from './catalog.js';

/** A user's key or value for a message: escaped, on one line, and cut short. */
export function quote(value: unknown): string {
  return inspect(value, { maxStringLength: 80, maxArrayLength: 8, breakLength: Number.POSITIVE_INFINITY });
}

export function indexTitle(roots: Roots, index: { name: string }): string {
  return `the index ${quote(index.name)} of ${roots.name}`;
}

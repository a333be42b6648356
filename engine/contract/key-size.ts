import type { Key } from './values.js';

const NUMBER_BYTES = 8;

/** What one part of an ordered key, other than a tuple, counts towards the key limit. */
export function partBytes(part: Key): number {
  if (typeof part === 'string') return Buffer.byteLength(part);
  if (typeof part === 'bigint') return Math.ceil(part.toString(16).length / 2);
  return part instanceof Uint8Array ? part.length : NUMBER_BYTES;
}

import { bulkOf } from '../values/scalars.js';

/** About what one entry of an original takes, with its accessor and its place in the mirror. */
export const ENTRY_BYTES = 100;
/** The same for a tie, with its link and its handle. */
export const TIE_BYTES = 400;

export function bytesOf(items: readonly unknown[]): number {
  let bytes = items.length * ENTRY_BYTES;
  for (let at = 0; at < items.length; at++) bytes += bulkOf(items[at]);
  return bytes;
}

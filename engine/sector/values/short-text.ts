import { checkSame } from '../../../storage/base/self-check.js';

/** Up to this length, building a string from its units beats a call into the runtime. */
const UNIT_LISTS = Array.from({ length: 15 }, (_, length) => Array.from({ length }, () => 0));
/** As many bytes as two words hold. */
const MAX_SHARED_LENGTH = 8;
const SLOT_BITS = 12;
/** Short values repeat, as tags and states do. Giving out the same string spares the garbage collector the copies. */
const recent: string[] = new Array(2 ** SLOT_BITS).fill('');
const recentWords = new Int32Array(2 * recent.length);

/** Latin-1 bytes as a string. */
export function shortText(bytes: Buffer, start: number, length: number): string {
  if (length > MAX_SHARED_LENGTH) return newText(bytes, start, length);
  let low = 0;
  let high = 0;
  for (let at = start; at < start + length; at++) {
    high = (high << 8) | (low >>> 24);
    low = (low << 8) | bytes[at];
  }
  const slot = Math.imul(low ^ Math.imul(high, 31), 0x9e37_79b1) >>> (32 - SLOT_BITS);
  const seenBefore = recentWords[2 * slot] === low && recentWords[2 * slot + 1] === high;
  if (seenBefore && recent[slot].length === length) {
    if (SELF_CHECK) checkSame('a shared text', recent[slot], bytes.toString('latin1', start, start + length));
    return recent[slot];
  }
  const text = newText(bytes, start, length);
  recentWords[2 * slot] = low;
  recentWords[2 * slot + 1] = high;
  // Only on its second coming, since keeping each string that comes once would cost more than it saves.
  recent[slot] = seenBefore ? text : '';
  return text;
}

function newText(bytes: Buffer, start: number, length: number): string {
  if (length >= UNIT_LISTS.length) return bytes.toString('latin1', start, start + length);
  const units = UNIT_LISTS[length];
  for (let at = 0; at < length; at++) units[at] = bytes[start + at];
  return String.fromCharCode.apply(null, units);
}

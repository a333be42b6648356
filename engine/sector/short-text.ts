/** Up to this length, building a string from its units beats a call into the runtime. */
const UNIT_LISTS = Array.from({ length: 21 }, (_, length) => Array.from({ length }, () => 0));
const RECENT_SLOTS = 4096;
/** Short values repeat, as tags and states do. Giving out the same string spares the garbage collector the copies. */
const recent: string[] = new Array(RECENT_SLOTS).fill('');
const recentHashes = new Int32Array(RECENT_SLOTS);

/** Latin-1 bytes as a string. */
export function shortText(bytes: Buffer, start: number, length: number): string {
  if (length >= UNIT_LISTS.length) return bytes.toString('latin1', start, start + length);
  const units = UNIT_LISTS[length];
  let hash = length;
  for (let at = 0; at < length; at++) {
    units[at] = bytes[start + at];
    hash = Math.imul(hash ^ units[at], 0x0100_0193);
  }
  const slot = (hash >>> 16) & (RECENT_SLOTS - 1);
  const seenBefore = recentHashes[slot] === hash;
  recentHashes[slot] = hash;
  if (seenBefore && spells(recent[slot], units)) return recent[slot];
  const text = String.fromCharCode.apply(null, units);
  // Only on its second coming, since keeping each string that comes once would cost more than it saves.
  if (seenBefore) recent[slot] = text;
  return text;
}

function spells(text: string, units: readonly number[]): boolean {
  if (text.length !== units.length) return false;
  for (let at = 0; at < units.length; at++) if (text.charCodeAt(at) !== units[at]) return false;
  return true;
}

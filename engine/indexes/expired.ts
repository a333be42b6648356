// The records whose time has come, by an index with `expireAfter`.

import { recordsOf } from '../contract/records.js';
import { type Key, Ref } from '../contract/values.js';
import type { Entries, Reader } from '../contract/view.js';
import type { Definition } from './catalog/catalog.js';
import { isOwnKey } from './catalog/record-keys.js';

const EARLIEST = -8.64e15;

/** Times are numbers or dates, which lie apart in an index. */
export const TIME_KINDS: readonly ((time: number) => Key)[] = [(time) => time, (time) => new Date(time)];

/** Entries with a time of one kind that has passed, after the entry `after`. */
export function dueEntries(
  view: Reader,
  index: Definition,
  kind: number,
  time: number,
  after: Key,
  limit: number,
): Entries {
  const [lowest, bound] = [EARLIEST, Math.max(EARLIEST, time - (index.expireAfter ?? 0) + 1)].map(TIME_KINDS[kind]);
  const lower = { key: after ?? [lowest], inclusive: after === undefined };
  return view.range(index.entries, { lower, upper: { key: [bound], inclusive: false } }, limit);
}

/** Where the records of some entries stand, in ascending order for an array. The oldest mostly stand first. */
export function keysOfEntries(
  view: Reader,
  index: Definition,
  { keys, values }: Entries,
): { keys: Key[]; searched: number } {
  const own = new Set<Key>();
  const sought = new Set<number>();
  for (const [at, entry] of keys.entries()) {
    const recordKey = (entry as Key[])[1];
    if (isOwnKey(index, recordKey)) own.add(recordKey);
    else sought.add((values[at] as Ref).id);
  }
  const found = [...own];
  let searched = 0;
  for (const records of sought.size > 0 ? recordsOf(view, index.source.ref as Ref) : []) {
    for (const [at, value] of records.values.entries()) {
      // One that stands twice is still due at the next look.
      if (value instanceof Ref && !own.has(records.keyAt(at)) && sought.delete(value.id)) found.push(records.keyAt(at));
    }
    searched += records.values.length;
    if (sought.size === 0) break;
  }
  return { keys: found, searched };
}

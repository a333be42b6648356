// A container that is set aside and brought back gives its keys new positions. This lets a loop go on where it was.

import { thresholds } from '../../engine/contract/thresholds.js';
import type { Ref } from '../../engine/contract/values.js';
import type { Reader } from '../../engine/contract/view.js';
import { countLeading } from '../../storage/base/index.js';
import type { Handle } from './handle.js';

/** One way in which a container's keys were numbered. A loop holds the one that it last saw. */
interface Numbering {
  change?: { from: readonly number[]; to: readonly number[]; next: Numbering };
}

/** Where a loop over a hash, map or set stands. */
export interface Cursor {
  after: number;
  numbering: Numbering;
}

const numberings = new WeakMap<Handle, Numbering>();

export function newCursor(handle: Handle): Cursor {
  const numbering = numberings.get(handle) ?? {};
  numberings.set(handle, numbering);
  return { after: -1, numbering };
}

/** Returns the cursor's position in the present numbering. */
export function caughtUp(cursor: Cursor): number {
  for (let { change } = cursor.numbering; change; { change } = cursor.numbering) {
    cursor.after = change.to[countLeading(change.from, (position) => position <= cursor.after) - 1] ?? -1;
    cursor.numbering = change.next;
  }
  return cursor.after;
}

export function mayHaveCursors(handle: Handle): boolean {
  return numberings.has(handle);
}

export function positionsIn(reader: Reader, ref: Ref): number[] {
  const all: number[] = [];
  for (let more = true; more; ) {
    const { positions } = reader.page(ref, all.at(-1) ?? -1, thresholds.chunkEntries);
    all.push(...positions);
    more = positions.length === thresholds.chunkEntries;
  }
  return all;
}

export function renumber(handle: Handle, from: readonly number[], to: readonly number[]): void {
  const [old, next] = [numberings.get(handle), {}];
  if (old) old.change = { from, to, next };
  numberings.set(handle, next);
}

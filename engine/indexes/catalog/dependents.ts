import { ABSENT, Layout, Parcel, Ref } from '../../contract/values.js';
import type { Reader, View } from '../../contract/view.js';
import { keyPages } from './paging.js';

/*
 * An index's cover maps each container on some record's indexed path to that record's key, or to a set of keys when
 * records share the container. It is how a write through any handle finds the entries that it may change. Its keys
 * are refs, not ids, because a transaction's new containers get other ids when it is published.
 */

/** See `record-keys.ts`. */
export type RecordKey = string | number | bigint;

const PAIR = new Layout('set', undefined, [], 2);

/** The keys of the records whose indexed path passes through a container. */
export function* eachDependent(view: Reader, cover: Ref, container: Ref): Generator<RecordKey, void, void> {
  const found = view.get(cover, container);
  if (found instanceof Ref) for (const keys of keyPages(view, found)) yield* keys as RecordKey[];
  else if (found !== ABSENT) yield found as RecordKey;
}

export function isDependent(view: Reader, cover: Ref, container: Ref, recordKey: RecordKey): boolean {
  const found = view.get(cover, container);
  return found instanceof Ref ? view.has(found, recordKey) : found === recordKey;
}

export function countDependents(view: Reader, cover: Ref, container: Ref): number {
  const found = view.get(cover, container);
  return found instanceof Ref ? view.size(found) : Number(found !== ABSENT);
}

export function addDependent(view: View, cover: Ref, container: Ref, recordKey: RecordKey): void {
  const found = view.get(cover, container);
  if (found === ABSENT) view.set(cover, container, recordKey);
  else if (found instanceof Ref) view.set(found, recordKey, undefined);
  else if (found !== recordKey) view.set(cover, container, new Parcel([PAIR, found, recordKey]));
}

export function removeDependent(view: View, cover: Ref, container: Ref, recordKey: RecordKey): void {
  const found = view.get(cover, container);
  if (found instanceof Ref) {
    view.delete(found, recordKey);
    // Reading the size instead would make a transaction conflict with every other change to the set.
    if (view.page(found, -1, 1).keys.length > 0) return;
  }
  // The cover's reference would keep the container alive.
  view.delete(cover, container);
}

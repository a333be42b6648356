import { DeepError } from '../../storage/base/index.js';
import { compareKeys, HIGHEST, partBytes } from '../contract/key-order.js';
import { type Key, MAX_KEY_BYTES, sameRef } from '../contract/values.js';
import type { KeyRange, View } from '../contract/view.js';
import type { Definition, Roots } from './catalog/catalog.js';
import { addDependent, type RecordKey, removeDependent } from './catalog/dependents.js';
import { indexTitle } from './catalog/messages.js';
import type { RecordFields } from './catalog/record-fields.js';
import { recordTitle } from './catalog/record-keys.js';

/** The key of an index entry. */
export type EntryKey = readonly [value: Key, recordKey: RecordKey];

/** The entries of one value. */
export function valueRange(value: Key): KeyRange {
  return { lower: { key: [value], inclusive: true }, upper: { key: [value, HIGHEST], inclusive: false } };
}

/** Brings one record's entries and cover from its old fields to its new. Returns the values that it entered. */
export function applyChange(
  view: View,
  roots: Roots,
  index: Definition,
  recordKey: RecordKey,
  before: RecordFields,
  after: RecordFields,
): readonly Key[] {
  for (const value of without(before.values, after.values)) view.delete(index.entries, [value, recordKey]);
  const entered = sameRef(before.record, after.record) ? without(after.values, before.values) : after.values;
  for (const value of entered) {
    checkedSize(roots, index, value, recordKey);
    view.set(index.entries, [value, recordKey], after.record);
  }
  for (const [id, container] of before.containers) {
    if (!after.containers.has(id)) removeDependent(view, index.cover, container, recordKey);
  }
  for (const [id, container] of after.containers) {
    if (!before.containers.has(id)) addDependent(view, index.cover, container, recordKey);
  }
  if (index.oddities && after.isOdd && !before.isOdd) view.set(index.oddities, recordKey, undefined);
  if (index.oddities && before.isOdd && !after.isOdd) view.delete(index.oddities, recordKey);
  return entered;
}

/** The difference of two ordered lists. */
function without(values: readonly Key[], others: readonly Key[]): readonly Key[] {
  if (others.length === 0) return values;
  let at = 0;
  return values.filter((value) => {
    while (at < others.length && compareKeys(others[at], value) < 0) at++;
    return at === others.length || compareKeys(others[at], value) !== 0;
  });
}

/** The bytes that an entry's key takes. Throws if they are over the limit. */
export function checkedSize(roots: Roots, index: Definition, value: Key, recordKey: RecordKey): number {
  let bytes = partBytes(recordKey);
  for (const part of Array.isArray(value) ? value : [value]) bytes += partBytes(part);
  if (bytes <= MAX_KEY_BYTES) return bytes;
  throw new DeepError(
    'DEEP_LIMIT',
    `${recordTitle(index, recordKey)} is too large for ${indexTitle(roots, index)}: its key and the indexed value take ` +
      `${bytes} bytes, and the limit is 1 MiB. Index a shorter field, such as a digest; nothing was written.`,
  );
}

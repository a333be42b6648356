import { compareKeys } from '../contract/key-order.js';
import { recordsOf } from '../contract/records.js';
import { type Key, Parcel, Ref } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { type Definition, definitionsIn, type Roots, renewEdition } from './catalog/catalog.js';
import { addDependent, type RecordKey } from './catalog/dependents.js';
import { fieldsIn } from './catalog/record-fields.js';
import { isOwnKey, ticketFor } from './catalog/record-keys.js';
import { keyNamedBy, targetHas } from './constraints.js';
import { checkedSize } from './entries.js';
import { EntrySorter } from './entry-sorter.js';

/**
 * Enters all records into an empty index, and yields the key of each that breaks a rule. The entries go in sorted:
 * in any other order, an index larger than the cache would have a leaf read and written for each one.
 */
export function* fillIndex(view: View, roots: Roots, index: Definition): Generator<RecordKey, void, void> {
  if (index.source.ref === undefined) return;
  const sorter = new EntrySorter(view);
  let tickets = 0;
  for (const { values: records, keyAt } of recordsOf(view, index.source.ref)) {
    for (const [at, record] of records.entries()) {
      if (!(record instanceof Ref)) continue;
      const key = keyAt(at);
      const recordKey = isOwnKey(index, key) ? key : ticketFor(index, tickets++);
      if (!isOwnKey(index, key)) view.set(index.cover, recordKey, record);
      const { values, containers, stray, isOdd } = fieldsIn(view, index, record);
      for (const value of values)
        sorter.add({ key: [value, recordKey], record }, checkedSize(roots, index, value, recordKey));
      for (const container of containers.values()) addDependent(view, index.cover, container, recordKey);
      if (isOdd && index.oddities) view.set(index.oddities, recordKey, undefined);
      if (stray && index.target) yield recordKey;
    }
  }

  let previous: Key = null;
  for (const batch of sorter.batches()) {
    const keys = batch.map(({ key }) => key);
    view.assign(index.entries, keys, new Parcel(batch.map(({ record }) => record)));
    for (const [value, recordKey] of keys) {
      if (value === null) continue;
      const repeated = index.unique && compareKeys(previous, value) === 0;
      if (repeated || (index.target && !targetHas(view, index, keyNamedBy(index, value)))) yield recordKey;
      previous = value;
    }
  }
}

/**
 * Builds every index anew from its records, for data that was repaired underneath them. It changes no record, and
 * leaves a broken rule for `verify` to report. Call it inside `view.atomic`.
 */
export function refillIndexes(view: View, roots: Roots): void {
  if (!view.hasCatalog()) return;
  // The repair may have uncovered a hash, which connections have noted as missing from its place.
  renewEdition(view, roots);
  for (const index of definitionsIn(view, roots).values()) refillIndex(view, roots, index, () => {});
}

/** Empties an index and enters its records again. `onBreach` hears the key of each that breaks a rule. */
export function refillIndex(
  view: View,
  roots: Roots,
  index: Definition,
  onBreach: (recordKey: RecordKey) => void,
): void {
  emptyIndex(view, index);
  for (const recordKey of fillIndex(view, roots, index)) onBreach(recordKey);
}

export function emptyIndex(view: View, index: Definition): void {
  view.clear(index.entries);
  view.clear(index.cover);
  if (index.oddities) view.clear(index.oddities);
}

import { compareKeys } from '../contract/key-order.js';
import { type Key, Parcel, type Ref } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { type Definition, definitionsIn, type Roots, renewEdition } from './catalog/catalog.js';
import { addDependent } from './catalog/dependents.js';
import { keyPages } from './catalog/paging.js';
import { fieldsOf } from './catalog/record-fields.js';
import { keyNamedBy, targetHas } from './constraints.js';
import { checkedSize } from './entries.js';
import { EntrySorter } from './entry-sorter.js';

/**
 * Enters all records into an empty index, and yields the key of each that breaks a rule. The entries go in sorted:
 * in any other order, an index larger than the cache would have a leaf read and written for each one.
 */
export function* fillIndex(view: View, roots: Roots, index: Definition): Generator<string, void, void> {
  if (index.source.hash === undefined) return;
  const sorter = new EntrySorter(view);
  for (const recordKeys of keyPages(view, index.source.hash)) {
    for (const recordKey of recordKeys as string[]) {
      const { record, values, containers, stray } = fieldsOf(view, index, recordKey);
      for (const value of values) {
        sorter.add({ key: [value, recordKey], record: record as Ref }, checkedSize(roots, index, value, recordKey));
      }
      for (const container of containers.values()) addDependent(view, index.cover, container, recordKey);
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
      if (repeated || (index.target && !targetHas(view, index, keyNamedBy(value)))) yield recordKey;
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
export function refillIndex(view: View, roots: Roots, index: Definition, onBreach: (recordKey: string) => void): void {
  emptyIndex(view, index);
  for (const recordKey of fillIndex(view, roots, index)) onBreach(recordKey);
}

export function emptyIndex(view: View, index: Definition): void {
  view.clear(index.entries);
  view.clear(index.cover);
}

import { type Ref, sameRef, type Value } from '../../engine/contract/values.js';
import { entriesIn } from '../../engine/indexes/catalog/paging.js';
import { isOwnKey, ticketOf } from '../../engine/indexes/catalog/record-keys.js';
import { type EntryKey, valueRange } from '../../engine/indexes/entries.js';
import type { Connection } from '../connection/connection.js';
import { shown } from '../values/arguments.js';
import { definitionNamed, storedForm } from './lookup.js';

/** The records that have the given value in each named index. It walks the rarest value and probes the others. */
export function joinIndexes({ root: scope }: Connection, query: Readonly<Record<string, unknown>>): unknown[] {
  if (typeof query !== 'object' || query === null || Array.isArray(query) || Object.keys(query).length === 0) {
    throw new TypeError(`join: expected index names with their values, as in { byCity: 'Oslo' }, not ${shown(query)}.`);
  }
  const wanted = Object.entries(query).map(([name, value]) => ({ name, value: storedForm(scope, value) }));
  const view = scope.view();
  const records = scope.consistent(view, () => {
    const terms = wanted.map(({ name, value }) => {
      const index = definitionNamed(scope, view, name);
      return { index, value, count: value === undefined ? 0 : view.count(index.entries, valueRange(value)) };
    });
    const stranger = terms.find(({ index }) => !sameRef(index.source.ref, terms[0].index.source.ref));
    if (stranger !== undefined) {
      const names = `${shown(terms[0].index.name)} and ${shown(stranger.index.name)}`;
      throw new TypeError(`join: ${names} index different collections. Join indexes of one.`);
    }
    const [rarest, ...others] = terms.sort((a, b) => a.count - b.count);
    const found: Value[] = [];
    if (rarest.count === 0) return found;
    for (const [entry, record] of entriesIn(view, rarest.index.entries, valueRange(rarest.value))) {
      const recordKey = (entry as EntryKey)[1];
      // Each index has tickets of its own.
      const isMet = ({ index, value }: typeof rarest): boolean =>
        view.has(index.entries, [value, isOwnKey(index, recordKey) ? recordKey : ticketOf(view, index, record as Ref)]);
      if (others.every(isMet)) found.push(record);
    }
    return found;
  });
  return records.map((record) => scope.wrap(record));
}

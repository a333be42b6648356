import { type Key, Layout } from '../../engine/contract/values.js';
import { type Comparators, comparatorOf } from './database-store.js';
import { MemoryStore } from './memory-store.js';
import { replaceStore, SortedMap, STORE } from './sorted-map.js';
import type { SortedStore } from './sorted-store.js';

function storeOf(value: object): SortedStore | undefined {
  return (value as { [STORE]?: SortedStore })[STORE];
}

/** An instance of a subclass is not one: it would come back without its class. */
export function isSortedMap(value: object): value is SortedMap {
  return storeOf(value) !== undefined && Object.hasOwn(Object.getPrototypeOf(value), STORE);
}

/** An empty map in memory with the order of a stored one. */
export function emptySorted(compare: string | undefined, comparators: Comparators, database: string): SortedMap {
  if (compare === undefined) return new SortedMap();
  return new SortedMap(null, { compare, comparators: { [compare]: comparatorOf(compare, comparators, database) } });
}

/** An empty map with the order of one in memory. */
export function emptyLike(map: SortedMap): SortedMap {
  const empty = new SortedMap();
  replaceStore(empty, (storeOf(map) as MemoryStore).emptyIn(empty));
  return empty;
}

/** Where the order is a stand-in, that of arrival decides which of two keys that prove equal wins. */
export function entriesAsAdded(map: SortedMap): Iterable<[Key, unknown]> {
  return storeOf(map)?.asAdded?.() ?? (map as Iterable<[Key, unknown]>);
}

/** A map on its way into a database: its keys in the order that they have there, and their values. */
export function packSorted(
  map: SortedMap,
  comparators: Comparators,
  database: string,
): { layout: Layout; values: readonly unknown[] } {
  let store = storeOf(map) as SortedStore;
  const name = store.comparatorName();
  if (name !== undefined) {
    // The map may have been in a stand-in order. Keys that now prove equal merge as if they had been set here.
    const ordered = new MemoryStore(new Map(), name, comparatorOf(name, comparators, database));
    for (const [key, value] of entriesAsAdded(map)) ordered.set(key, value);
    store = ordered;
  }
  const { keys, values } = store.read({}, Number.MAX_SAFE_INTEGER);
  return {
    layout: new Layout('sorted', name, keys, keys.length),
    values: values.map((raw, at) => store.present(raw, keys[at])),
  };
}

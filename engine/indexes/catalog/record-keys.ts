import { sharedTime } from '../../../storage/platform/index.js';
import { keysHolding, recordsOf } from '../../contract/records.js';
import { type Key, Ref, sameRef, type Value } from '../../contract/values.js';
import type { Reader } from '../../contract/view.js';
import type { Definition, Roots } from './catalog.js';
import { eachDependent, type RecordKey } from './dependents.js';
import { quote } from './messages.js';
import { keyPages } from './paging.js';

/*
 * An index knows a record by its own key where it has one that lasts. Any other, as in an array, gets a ticket for each
 * time that it stands in the collection, and the cover leads from the ticket to the record. So moving records about
 * changes nothing. Tickets are numbers, or bigints where numbers may be own keys.
 */

/** Leaves tickets below 2 ** 53 until the year 2109. */
const TICKETS_PER_MS = 2048;
const lastTickets = new WeakMap<Roots, number>();

export function isOwnKey({ source }: Definition, key: Key): key is string | number {
  return source.hasOwnKeys && (typeof key === 'string' || (typeof key === 'number' && !Number.isNaN(key)));
}

export function ticketFor({ source }: Definition, number: number): RecordKey {
  return source.hasOwnKeys ? BigInt(number) : number;
}

/** They go by the clock, and so by arrival, since transactions would conflict over a stored counter. */
export function newTicket(view: Reader, roots: Roots, index: Definition): RecordKey {
  const now = Math.floor((sharedTime() + Math.random()) * TICKETS_PER_MS);
  let number = Math.max(now, (lastTickets.get(roots) ?? 0) + 1);
  while (view.has(index.cover, ticketFor(index, number))) number++;
  lastTickets.set(roots, number);
  return ticketFor(index, number);
}

export function recordAt(view: Reader, index: Definition, recordKey: RecordKey): Ref | undefined {
  const holder = isOwnKey(index, recordKey) ? index.source.ref : index.cover;
  const record = holder && view.get(holder, recordKey);
  return record instanceof Ref ? record : undefined;
}

/** One of a record's tickets. */
export function ticketOf(view: Reader, index: Definition, record: Ref): RecordKey | undefined {
  for (const key of eachDependent(view, index.cover, record))
    if (!isOwnKey(index, key) && sameRef(recordAt(view, index, key), record)) return key;
  return undefined;
}

/** All that the index knows records by, a page at a time. */
export function* recordKeysIn(view: Reader, index: Definition): Generator<RecordKey[], void, void> {
  const { ref, hasOwnKeys } = index.source;
  if (ref && hasOwnKeys)
    for (const { values, keyAt } of recordsOf(view, ref))
      yield values.map((_, at) => keyAt(at)).filter((key) => isOwnKey(index, key));
  if (ref?.kind === 'hash') return;
  for (const keys of keyPages(view, index.cover)) yield keys.filter((key) => !(key instanceof Ref)) as RecordKey[];
}

/** The keys under which some of an index's records stand. If any has a ticket, the collection is searched for them. */
export function keysInCollection(view: Reader, index: Definition, recordKeys: Key[], records: readonly Value[]): Key[] {
  if (recordKeys.every((key) => isOwnKey(index, key))) return recordKeys;
  return keysHolding(view, index.source.ref as Ref, new Set(records.map((record) => (record as Ref).id)));
}

export function recordTitle(index: Definition, recordKey: RecordKey): string {
  return isOwnKey(index, recordKey) ? `record ${quote(recordKey)}` : 'a record';
}

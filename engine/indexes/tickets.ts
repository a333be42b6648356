import { recordsOf } from '../contract/records.js';
import { type Key, Ref } from '../contract/values.js';
import type { Reader, View } from '../contract/view.js';
import type { Definition, Roots } from './catalog/catalog.js';
import type { RecordKey } from './catalog/dependents.js';
import { fieldsIn, NO_FIELDS } from './catalog/record-fields.js';
import { isOwnKey, newTicket, ticketOf } from './catalog/record-keys.js';
import { breachOf } from './constraints.js';
import { applyChange } from './entries.js';

/** Records that an index knows by tickets, once for each time that they stand in a part of their collection. */
export interface Exchange {
  gone: readonly Ref[];
  come: readonly Ref[];
}

export const refsAmong = (values: readonly unknown[]): Ref[] => values.filter((value) => value instanceof Ref);

export function ticketedUnder(view: Reader, index: Definition, ref: Ref, keys: readonly Key[]): Ref[] {
  const others = keys.filter((key) => !isOwnKey(index, key));
  return refsAmong(others.map((key) => (ref.kind === 'set' ? view.has(ref, key) && key : view.get(ref, key))));
}

export function allRefsIn(view: Reader, ref: Ref): Ref[] {
  return Array.from(recordsOf(view, ref), ({ values }) => refsAmong(values)).flat();
}

/** Leaves out the records that only moved. */
export function difference(before: readonly Ref[], after: readonly Ref[]): Exchange {
  if (before.length === 0 || after.length === 0) return { gone: before, come: after };
  const unmatched = new Map<number, number>();
  for (const { id } of before) unmatched.set(id, (unmatched.get(id) ?? 0) + 1);
  const match = ({ id }: Ref): boolean => {
    const count = unmatched.get(id) ?? 0;
    if (count > 0) unmatched.set(id, count - 1);
    return count > 0;
  };
  const come = after.filter((ref) => !match(ref));
  return { gone: before.filter(match), come };
}

/** Takes tickets back and gives out new ones, with their entries. Returns those of records that break a rule. */
export function exchangeTickets(view: View, roots: Roots, index: Definition, { gone, come }: Exchange): RecordKey[] {
  for (const record of gone) {
    const ticket = ticketOf(view, index, record);
    if (ticket === undefined) continue;
    applyChange(view, roots, index, ticket, fieldsIn(view, index, record), NO_FIELDS);
    view.delete(index.cover, ticket);
  }
  return come.flatMap((record) => {
    const ticket = newTicket(view, roots, index);
    const fields = fieldsIn(view, index, record);
    view.set(index.cover, ticket, record);
    const entered = applyChange(view, roots, index, ticket, NO_FIELDS, fields);
    return breachOf(view, index, ticket, entered, fields.stray) ? [ticket] : [];
  });
}

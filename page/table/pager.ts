import { counted, number } from '../base/cells.js';
import { button, type Child, h } from '../base/dom.js';
import type { Cell } from '../base/protocol.js';
import { type Listing, PAGE_ROWS } from './listing.js';

/** Whether a page begins at an index, and so can be reached without those before it. */
export const hasIndexes = ({ isQuery }: Listing, { type }: Cell): boolean =>
  !isQuery && (type === 'array' || type === 'sorted');

function summary(listing: Listing, container: Cell): string {
  const { table, filter, count, starts, isBehind } = listing;
  if (isBehind) return listing.isQuery ? 'Searching…' : 'Loading…';
  if (!table) return '';
  const { rows, next, index, isCapped } = table;
  const [from, size] = [starts.at(-1) ?? 0, container.size ?? 0];
  if (rows.length === 0) return from > 0 ? 'Nothing further' : filter ? 'No matches' : 'Empty';
  const isIndexed = hasIndexes(listing, container);
  const before = isIndexed ? from : (starts.length - 1) * PAGE_ROWS;
  const range = `${number(before + 1)}–${number(isIndexed ? (next ?? size) : before + rows.length)}`;
  const total = !filter ? number(size) : count === undefined ? '…' : counted(count, 'match', 'matches');
  const notes = [index && `by the index ${index}`, isCapped && 'a sort goes no further: reverse it, or add a filter'];
  return [`${range} of ${total}`, ...notes.filter(Boolean)].join(' · ');
}

export function pagerView(listing: Listing, container: Cell, stop: () => void): Child[] {
  // The listeners outlive this drawing, so they read the listing anew.
  const from = (): number => listing.starts.at(-1) ?? 0;
  const back = (): number[] =>
    listing.starts.length > 1 ? listing.starts.slice(0, -1) : [Math.max(0, from() - PAGE_ROWS)];
  const turn = (label: string, isOpen: boolean, starts: () => number[]): Child =>
    button(label, () => listing.isBehind || listing.change({ starts: starts() }), { disabled: !isOpen });
  const hasNext = listing.table?.next !== undefined;
  const last = Math.max(0, (container.size ?? 0) - PAGE_ROWS);
  return [
    h('span', { class: 'summary', role: 'status' }, summary(listing, container)),
    listing.isBehind && listing.isQuery && button('Stop', stop),
    turn('First', from() > 0, () => [0]),
    turn('Previous', from() > 0, back),
    turn('Next', hasNext, () => [...listing.starts, listing.table?.next ?? from()]),
    hasIndexes(listing, container) && turn('Last', hasNext, () => [last]),
  ];
}

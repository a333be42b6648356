// The table as rows of squares, each with what it shows and what a click on it does.

import { cellView, counted, linkView, sizeBadge } from '../base/cells.js';
import { type Child, h } from '../base/dom.js';
import type { Links } from '../base/links.js';
import type { Label, Row, Step, Table } from '../base/protocol.js';
import { canWrite, current, show, state } from '../base/state.js';
import { openEntry } from '../dialogs/entry-dialog.js';
import type { Listing } from './listing.js';

export interface Square {
  content: Child[];
  act?: () => unknown;
  attributes?: Record<string, string | number | undefined>;
}

function valueSquare(steps: Step[], links: Links): Square {
  const { value } = steps[steps.length - 1];
  const link = links.targetOf(steps);
  if (link) return { content: [linkView(link)], act: () => show(link) };
  if (value.ref) return { content: [cellView(value), sizeBadge(value)], act: () => show(steps) };
  return { content: [cellView(value)], act: value.type === 'holes' ? undefined : () => openEntry(steps) };
}

function keySquare({ key, value, fields }: Row, steps: Step[], links: Links): Square {
  const attributes = { role: 'rowheader' };
  const isSet = current()?.type === 'set';
  if (key?.ref && !isSet)
    return {
      content: [cellView(key)],
      attributes,
      act: () => show([...state.steps, { key, value: key, isKey: true }]),
    };
  const link = fields && links.targetOf(steps);
  const content = [
    isSet ? '•' : key ? cellView(key) : '…',
    fields && value.text !== '' && h('span', { class: 'value class' }, value.text),
    link && linkView(link),
  ];
  return { content, attributes, act: valueSquare(steps, links).act };
}

export function headSquares(listing: Listing, { columns }: Table): Square[] {
  const sorter = (text: string, column?: Label): Square => {
    const { sort } = listing;
    const direction = sort && sort.column === column?.token ? sort.direction : undefined;
    const order = direction && (direction > 0 ? 'ascending' : 'descending');
    const next = direction === -1 ? undefined : ({ column: column?.token, direction: direction ? -1 : 1 } as const);
    return { content: [text], attributes: { 'aria-sort': order }, act: () => listing.change({ sort: next }) };
  };
  const { type } = current() ?? {};
  return [
    { content: [type === 'array' ? 'index' : type === 'set' ? '' : 'key'] },
    ...(columns.length > 0 ? columns.map((column) => sorter(column.text, column)) : [sorter('value')]),
    { content: [], attributes: { class: 'last', 'aria-label': 'More' } },
  ];
}

export function rowSquares(row: Row, { columns }: Table, links: Links): Square[] {
  const { key, value, fields, more } = row;
  const steps = [...state.steps, { key, value }];
  const middle = fields?.map((field, at): Square => {
    return field ? valueSquare([...steps, { key: columns[at], value: field }], links) : { content: [] };
  }) ?? [{ ...valueSquare(steps, links), attributes: { colspan: Math.max(1, columns.length) } }];
  const action = key && value.type !== 'holes' && (canWrite() ? 'Edit' : key.whole && 'Whole key');
  const last = {
    content: [
      more ? h('span', { class: 'hint' }, `+${counted(more, 'field')}`) : undefined,
      action && h('span', { class: 'action' }, action),
    ],
    act: action ? () => openEntry(steps) : more ? () => show(steps) : undefined,
    attributes: { class: 'last' },
  };
  return [keySquare(row, steps, links), ...middle, last];
}

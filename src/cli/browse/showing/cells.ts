import { ABSENT, type Absent, Hole, type Key, Ref, type Value } from '../../../../engine/contract/values.js';
import { counted, scalarCell, visible } from './literals.js';
import { type Item, type Pair, pageOf } from './pages.js';
import type { Cell, Entry, Label } from './protocol.js';
import { CELL_ROOM, PREVIEW_ROOM, Shortened } from './shortened.js';
import type { Sight } from './sight.js';

const PREVIEW_ENTRIES = 3;
/** A hash key that can't be misread without its quotes. */
const PLAIN_NAME = /^[\p{L}\p{N}_$@][\p{L}\p{M}\p{N}_$@:/+-]*$/u;
const CLASS_OF_KIND = { hash: '', array: '', map: 'Map', set: 'Set', sorted: 'SortedMap' };

function nameCell(key: Key, container: Ref, room: number): Cell {
  if (container.kind === 'array') return { type: 'name', text: String(key) };
  const cell = scalarCell(key, room);
  if (container.kind !== 'hash') return cell;
  return { ...cell, type: 'name', text: !cell.whole && PLAIN_NAME.test(key as string) ? (key as string) : cell.text };
}

function brief(value: Key | Item): string {
  if (value instanceof Shortened) return value.brief;
  if (value instanceof Hole) return counted(value.count, 'hole');
  if (!(value instanceof Ref)) return scalarCell(value, PREVIEW_ROOM).text;
  return value.kind === 'array' ? '[…]' : `${CLASS_OF_KIND[value.kind]}{…}`;
}

function previewOf({ view }: Sight, ref: Ref): string {
  const { pairs, next } = pageOf(view, ref, 0, PREVIEW_ENTRIES);
  const parts = pairs.map(([key, value]) => {
    if (ref.kind === 'array' || ref.kind === 'set') return brief(value);
    return `${ref.kind === 'hash' ? `${nameCell(key, ref, PREVIEW_ROOM).text}:` : `${brief(key)} =>`} ${brief(value)}`;
  });
  const inside = (next === undefined ? parts : [...parts, '…']).join(', ');
  return ref.kind === 'array' ? `[${inside}]` : `{${inside}}`;
}

export function cellOf(sight: Sight, value: Key | Item): Cell {
  if (value instanceof Shortened) return value.cell;
  if (value instanceof Hole) return { type: 'holes', text: counted(value.count, 'hole'), size: value.count };
  if (!(value instanceof Ref)) return scalarCell(value, CELL_ROOM);
  const { view, names } = sight;
  const own = visible(view.className(value) ?? '');
  const text = value.kind === 'sorted' && own ? `SortedMap(${own})` : own || CLASS_OF_KIND[value.kind];
  return { type: value.kind, text, ref: names.ofRef(value), size: view.size(value), preview: previewOf(sight, value) };
}

export function labelOf(sight: Sight, container: Ref, key: Key): Label {
  const cell = key instanceof Ref ? cellOf(sight, key) : nameCell(key, container, CELL_ROOM);
  return { ...cell, token: sight.names.ofKey(key) };
}

export function entryOf(sight: Sight, container: Ref, [key, value]: Pair): Entry {
  return { key: labelOf(sight, container, key), value: cellOf(sight, value) };
}

/** On a server, this makes one round trip of many. */
export function foresee({ view }: Sight, values: readonly unknown[]): void {
  view.foresee?.(values.filter((value) => value instanceof Ref));
}

export function valueAt({ view }: Sight, container: Ref, key: Key): Value | Absent {
  if (container.kind !== 'set') return view.get(container, key);
  return view.has(container, key) ? (key as Value) : ABSENT;
}

// What a record is sorted by, as one text whose bytes are in the order of queries: a letter for the type, then the value.
import { Type } from '../../queries/order.js';
import type { SortKey } from '../../queries/query.js';
import { DATE_LENGTH, inUnitOrder, isNothing } from './comparisons.js';
import { cellsAlong, elementsOf, isList, sizeOf } from './paths.js';
import type { Wording } from './wording.js';

/** A bigint of so many characters is a number too. */
const SAFE_DIGITS = 15;

export const letterOf = (type: Type): string => `'${String.fromCharCode('a'.charCodeAt(0) + type)}'`;

/** The text for a value that only the client can place. It comes before all others, so it wins within a list too. */
export const unplaced = ({ direction }: SortKey): string => (direction > 0 ? `''` : `'~'`);

function numberText(value: string): string {
  const bits = `encode(float8send(abs(${value}::float8)), 'hex')`;
  return `${letterOf(Type.Number)} || CASE WHEN ${value}::float8 < 0
    THEN '0' || translate(${bits}, '0123456789abcdef', 'fedcba9876543210') ELSE '1' || ${bits} END`;
}

function textOf(cell: string, key: SortKey): string {
  const [type, value] = [`${cell}.type`, `${cell}.value`];
  return `CASE WHEN ${type} = 'string' THEN ${letterOf(Type.Text)} || ${inUnitOrder(value)}
    WHEN ${type} = 'number' AND ${value} = 'NaN' THEN ${letterOf(Type.NaN)}
    WHEN ${type} = 'number' OR ${type} = 'bigint' AND length(${value}) <= ${SAFE_DIGITS} THEN ${numberText(value)}
    WHEN ${type} = 'date' AND length(${value}) = ${DATE_LENGTH} THEN ${letterOf(Type.Date)} || ${value}
    WHEN ${type} = 'boolean' THEN ${letterOf(Type.Boolean)} || ${value}
    WHEN ${isNothing(cell)} THEN ${letterOf(Type.Null)}
    WHEN ${isList(cell)} THEN ${letterOf(Type.List)}
    WHEN ${cell}.child IS NOT NULL THEN ${letterOf(Type.Object)}
    WHEN ${type} = 'regexp' THEN ${letterOf(Type.Pattern)}
    WHEN ${type} IN ('bigint', 'date', 'escaped', 'Buffer', 'Uint8Array') AND ${value} IS NOT NULL THEN ${unplaced(key)}
    ELSE ${letterOf(Type.Other)} END`;
}

/** `sortValue`, as SQL. */
export function sortText(words: Wording, record: string, key: SortKey): string {
  const first = (cells: string, text: (cell: string) => string): string => {
    const cell = words.alias();
    return `(SELECT ${key.direction > 0 ? 'min' : 'max'}(${text(cell)} COLLATE "C") FROM (${cells} OFFSET 0) ${cell})`;
  };
  const ofField = (cell: string): string => `CASE WHEN NOT ${isList(cell)} THEN ${textOf(cell, key)} ELSE coalesce(
    ${first(elementsOf(cell), (element) => textOf(element, key))},
    CASE WHEN ${sizeOf(`${cell}.child`)} = 0 THEN ${letterOf(Type.EmptyList)} END) END`;
  return `coalesce(${first(cellsAlong(words, record, key.path), ofField)}, ${letterOf(Type.Null)}) COLLATE "C"`;
}

// `along` of the matcher, as SQL. A cell is the alias of a row with the columns `type`, `value` and `child`.
// OFFSET 0 keeps each look-up apart, which leaves the planner no join order to get wrong.
import { integerKey } from '../../contract/values.js';
import type { Path } from '../../queries/query.js';
import { codeOf, placeCodeInSql } from '../tables/key-codes.js';
import { atCode, bytea, headOf, isShort } from '../tables/queries.js';
import type { Wording } from './wording.js';

/** After so many steps, each container is followed once: shared lists would multiply the work with every further one. */
const PLAIN_STEPS = 2;

export const isList = (cell: string): string => `${cell}.type IN ('array', 'set')`;

export const sizeOf = (id: string): string => `(SELECT size FROM (${headOf(id)}) head)`;

/** The cells of a list, and none of anything else. */
export function elementsOf(cell: string): string {
  const column = (member: string, name: string): string =>
    `CASE ${cell}.type WHEN 'set' THEN e.${member} ELSE e.${name} END AS ${name}`;
  return `SELECT ${column('key_type', 'type')}, ${column('key', 'value')}, ${column('key_child', 'child')}
    FROM entries e WHERE ${isList(cell)} AND e.container = ${cell}.child`;
}

/** The condition for the row `e` that a hash or a map has under a key. */
export function underName(words: Wording, holder: string, name: string): string {
  const code = codeOf(name);
  const given = words.value(bytea(code), 'bytea');
  const row = isShort(code)
    ? `e.container = ${holder}.child AND e.slot = ${given} AND e.digest = ''`
    : atCode(`${holder}.child`, given);
  return `${holder}.type IN ('hash', 'map') AND ${row}`;
}

/** The same for an array's index. */
export function underIndex(words: Wording, holder: string, index: number): string {
  const place = `SELECT origin + ${words.value(index, 'bigint')} AS place FROM (${headOf(`${holder}.child`)}) head`;
  return `${holder}.type = 'array' AND e.container = ${holder}.child AND e.digest = ''
    AND e.slot = (SELECT ${placeCodeInSql('place')} FROM (${place} OFFSET 0) p)`;
}

export const rowWhere = (condition: string): string =>
  `SELECT e.type, e.value, e.child FROM entries e WHERE ${condition}`;

/** What is missing counts as `undefined` in every test. */
function cellsFound(holders: string, rows: string): string {
  return `SELECT coalesce(found.type, 'undefined') AS type, found.value, found.child
    FROM ${holders} LEFT JOIN LATERAL (${rows} OFFSET 0) found ON true`;
}

function step(words: Wording, cell: string, name: string): string {
  const position = integerKey(name);
  if (position >= 0) {
    const rows = [underName(words, cell, name), underIndex(words, cell, position)].map(rowWhere);
    return cellsFound('(SELECT) one', rows.join(' UNION ALL '));
  }
  const holder = words.alias();
  const holders = `(SELECT ${cell}.type, ${cell}.child WHERE NOT ${isList(cell)}
    UNION ALL SELECT type, child FROM (${elementsOf(cell)}) element WHERE type IN ('hash', 'map', 'sorted')) ${holder}`;
  return cellsFound(holders, rowWhere(underName(words, holder, name)));
}

/** A query for the cells at the end of a path that has at least one step. */
export function cellsAlong(words: Wording, cell: string, path: Path): string {
  let cells = step(words, cell, path[0]);
  for (let at = 1; at < path.length; at++) {
    const holder = words.alias();
    const holders = at < PLAIN_STEPS ? cells : `SELECT DISTINCT type, child FROM (${cells}) reached`;
    cells = `SELECT next.* FROM (${holders} OFFSET 0) ${holder}, LATERAL (${step(words, holder, path[at])} OFFSET 0) next`;
  }
  return cells;
}

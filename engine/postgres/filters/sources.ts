// `candidates`, as SQL: the cells of the records that a query looks at, in the order in which it meets them on a file.
import type { Key, Ref } from '../../contract/values.js';
import type { Definition } from '../../indexes/catalog/catalog.js';
import { Type } from '../../queries/order.js';
import type { Plan } from '../../queries/planner.js';
import type { Query } from '../../queries/query.js';
import type { Span } from '../../queries/spans.js';
import { codeOf } from '../tables/key-codes.js';
import { bytea, inSpan } from '../tables/queries.js';
import { letterOf, sortText } from './sort-texts.js';
import type { Wording } from './wording.js';

/** Like OFFSET 0, and it also rules out parallel workers, which would lose the order. */
export const IN_ORDER = `LIMIT ${Number.MAX_SAFE_INTEGER}`;

const CELL = 'e.type, e.value, e.child';
const KEY = 'e.key_type, e.key, e.key_child';
/** Above every slot that starts with what it is added to. */
const HIGHEST = `decode(repeat('ff', 512), 'hex')`;

/**
 * What the slot of an index's entry has in common with all of the same value: the tuple's tag, the value's, and then a
 * double, or text up to a zero. It may be cut too short, which only makes more records candidates.
 */
const VALUE_PREFIX = `substring(slot FOR CASE WHEN get_byte(slot, 1) < 48 THEN 2 WHEN get_byte(slot, 1) < 80 THEN 10
  ELSE coalesce(nullif(position(decode('00', 'hex') IN slot), 0), 512) END)`;

const recordIn = ({ kind }: Ref): string =>
  kind === 'set' ? 'e.key_type AS type, e.key AS value, e.key_child AS child' : CELL;

export function wholeCollection(words: Wording, collection: Ref, withKeys = false): string {
  const order = { array: 'ORDER BY e.slot', sorted: 'ORDER BY e.slot, e.tail' }[collection.kind as string];
  return `SELECT ${recordIn(collection)}${withKeys ? `, ${KEY}` : ''}
    FROM entries e WHERE e.container = ${words.value(collection.id, 'bigint')}
    ${order ?? 'AND e.position IS NOT NULL ORDER BY e.position'} ${IN_ORDER}`;
}

/** The entries of a collection that hold any of some containers, with their keys. */
export function entriesHolding(words: Wording, collection: Ref, cells: string): string {
  const column = collection.kind === 'set' ? 'key_child' : 'child';
  return `SELECT ${recordIn(collection)}, ${KEY} FROM (SELECT DISTINCT child FROM (${cells}) cell ORDER BY child) held,
    LATERAL (SELECT * FROM entries WHERE ${column} = held.child OFFSET 0) e
    WHERE e.container = ${words.value(collection.id, 'bigint')} ${IN_ORDER}`;
}

function entriesIn(words: Wording, index: Definition, spans: readonly Span[], order: string, within = ''): string {
  const codes = (end: (span: Span) => Key): string =>
    words.value(
      spans.map((span) => bytea(codeOf(end(span)))),
      'bytea[]',
    );
  return `SELECT entry.*, span.number
    FROM unnest(${codes(({ from }) => from)}, ${codes(({ to }) => to)}) WITH ORDINALITY span (low, high, number), LATERAL (
    SELECT ${CELL}, e.key, e.slot FROM entries e
    WHERE ${inSpan(words.value(index.entries.id, 'bigint'), 'span.low', 'span.high')} ${within}
    ORDER BY e.slot ${order}, e.tail ${order} OFFSET 0) entry ${IN_ORDER}`;
}

/** A number and a bigint of one size are two values to an index. */
function isOneValue([{ type, from, to }, ...more]: readonly Span[]): boolean {
  const [low, high] = [from, to] as Key[][];
  return more.length === 0 && type !== Type.Number && low.length === 1 && high.length === 2 && low[0] === high[0];
}

/** With `multi`, a record has an entry for each of its values, and the first counts. */
function onceEach(entries: string): string {
  return `SELECT * FROM (SELECT DISTINCT ON (record) * FROM (
      SELECT ${CELL}, (e.key::json -> 1)::text COLLATE "C" AS record, row_number() OVER () AS met FROM (${entries}) e) e
    ORDER BY record, met) e ORDER BY met`;
}

function oddities(words: Wording, { source, cover, oddities }: Definition): string {
  const id = (ref: Ref | undefined): string => words.value((ref as Ref).id, 'bigint');
  const holder = source.hasOwnKeys
    ? `CASE odd.key_type WHEN 'bigint' THEN ${id(cover)} ELSE ${id(source.ref)} END`
    : id(cover);
  return `SELECT record.* FROM (
      SELECT * FROM entries WHERE container = ${id(oddities)} AND position IS NOT NULL ORDER BY position OFFSET 0) odd,
    LATERAL (SELECT ${CELL} FROM entries e
      WHERE e.container = ${holder} AND e.slot = odd.slot AND e.digest = odd.digest OFFSET 0) record`;
}

/** Whether an index gives the records in the very order of the result. */
export function needsNoSort({ sort }: Query, plan: Plan | undefined): boolean {
  return sort.length === 0 || (sort.length === 1 && sort[0].direction > 0 && plan?.isOrdered === true);
}

/**
 * The records that an index leads to, always upwards. If they are still to be sorted, by its path first, they end with
 * the value at which enough records surely `match`. That value is found by a scan in the direction of the sort.
 */
export function throughIndex(words: Wording, plan: Plan, query: Query, match: (cell: string) => string): string {
  const { index, scansNulls } = plan;
  const spans = scansNulls ? plan.spans.slice(1) : plan.spans;
  const wanted = query.skip + query.limit;
  const isBounded = plan.isOrdered && !needsNoSort(query, plan) && wanted > 0 && wanted <= Number.MAX_SAFE_INTEGER;
  const descends = isBounded && query.sort[0].direction < 0;
  let [edge, within] = ['', ''];
  if (isBounded) {
    const cell = words.alias();
    const entries = entriesIn(words, index, descends ? spans.toReversed() : spans, descends ? 'DESC' : 'ASC');
    const number = descends ? `${words.value(spans.length + 1, 'bigint')} - number` : 'number';
    edge = `WITH edge AS MATERIALIZED (SELECT ${VALUE_PREFIX} AS prefix, ${number} AS number FROM (
      SELECT slot, number, ${match(cell)} AS verdict FROM (${entries}) ${cell} OFFSET 0) judged
      WHERE verdict LIMIT 1 OFFSET ${words.bound(wanted - 1)})`;
    // The spans are in the order of queries, and only within each is that the order of the slots.
    const prefix = `CASE WHEN span.number = (SELECT number FROM edge) THEN (SELECT prefix FROM edge) ELSE '' END`;
    within = `AND (span.number ${descends ? '<' : '>'} (SELECT number FROM edge)) IS NOT TRUE
      AND e.slot ${descends ? `>= ${prefix}` : `<= ${prefix} || ${HIGHEST}`}`;
  }
  const entries = entriesIn(words, index, spans, 'ASC', within);
  const parts = [index.multi && spans.length > 0 && !isOneValue(spans) ? onceEach(entries) : entries];
  if (scansNulls) {
    const cell = words.alias();
    parts.unshift(`SELECT * FROM (${wholeCollection(words, index.source.ref as Ref)}) ${cell}
      WHERE ${sortText(words, cell, query.sort[0])} = ${letterOf(Type.Null)} ${descends ? 'AND NOT EXISTS (TABLE edge)' : ''}`);
  }
  if (plan.withOddities) parts.push(oddities(words, index));
  return `${edge} ${parts.map((part) => `(SELECT ${CELL} FROM (${part}) e ${IN_ORDER})`).join(' UNION ALL ')}`;
}

// The statements that read. Each is planned once, so each has one way through the indexes.
import { thresholds } from '../../contract/thresholds.js';
import type { Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';
import type { Span } from './key-codes.js';
import { HEAD_COLUMNS, rowColumns, SUM_MODULUS } from './rows.js';
import { CATALOG_ID } from './schema.js';

/** An index entry has a bounded size. A longer code goes on in `tail`, whose digest keeps the primary key unique. */
const SLOT_BYTES = 512;
const ANY_LENGTH = 2 ** 31 - 1;

/** How far a fetch goes beyond what was asked for. */
export interface Reach {
  /** A container with at most this many entries comes whole, and its children are looked at in turn. */
  small: number;
  rows: number;
}

/** Enough for a record and its children. */
export const NEAR: Reach = {
  get small() {
    return thresholds.nearEntries;
  },
  get rows() {
    return thresholds.nearRows;
  },
};
export const FAR: Reach = {
  get small() {
    return thresholds.farEntries;
  },
  get rows() {
    return thresholds.farRows;
  },
};

/** Whether a code is all in its slot. */
export function isShort(code: string): boolean {
  return code.length <= 2 * SLOT_BYTES;
}

export function bytea(code: string): string {
  return `\\x${code}`;
}

/** The columns `slot`, `tail` and `digest` for a code. */
export function slotColumns(code: string): [string, string, string] {
  const tail = `substring(${code} FROM ${SLOT_BYTES + 1})`;
  const digest = `CASE WHEN length(${code}) > ${SLOT_BYTES} THEN sha256(${tail}) ELSE ''::bytea END`;
  return [`substring(${code} FOR ${SLOT_BYTES})`, tail, digest];
}

export function atCode(container: string, code: string): string {
  const [slot, , digest] = slotColumns(code);
  return `e.container = ${container} AND e.slot = ${slot} AND e.digest = ${digest}`;
}

export function inSpan(container: string, low: string, high: string): string {
  return `e.container = ${container} AND e.slot BETWEEN ${slotColumns(low)[0]} AND ${slotColumns(high)[0]}
    AND e.slot || e.tail >= ${low} AND e.slot || e.tail < ${high}`;
}

export const SUMMARY_COLUMNS = `count(*) AS count, coalesce(sum(e.revision), 0) % ${SUM_MODULUS} AS sum`;

/** A container as it was made, plus what each lane has tallied since. */
export function headOf(id: string): string {
  return `SELECT c.id, c.class, c.shared, c.size + t.size AS size, c.origin + t.origin AS origin, t.changes
    FROM containers c, LATERAL (
      SELECT coalesce(sum(size), 0)::bigint AS size, coalesce(sum(origin), 0)::bigint AS origin,
        coalesce(sum(changes), 0)::bigint AS changes
      FROM tallies WHERE container = c.id) t
    WHERE c.id = ${id}`;
}

/** Two equal snapshots see the same data. A standby's don't list the open transactions, so they prove nothing. */
export const SNAPSHOT = sql('SELECT CASE WHEN NOT pg_is_in_recovery() THEN pg_current_snapshot() END');

export const HAS_CATALOG = sql(`SELECT EXISTS (SELECT FROM entries WHERE container = ${CATALOG_ID})`);

export const VERSION = sql('SELECT CASE WHEN is_called THEN last_value ELSE 0 END FROM versions');

// Breadth first, and lazily: the limit stops the recursion. A head is followed by its container's rows. UNION would
// build a hash table on every call, so cycles are cut by counting the shared containers on the way instead.
function walkFrom(seeds: string, small: string, limit: string): string {
  return `WITH RECURSIVE walk (container, key_type, key, key_child, type, value, child, position, revision, hops) AS (
      ${seeds}
    UNION ALL
      SELECT found.*, walk.hops + h.shared::int FROM walk, LATERAL (${headOf('walk.child')} LIMIT 1) h, LATERAL (
        SELECT ${HEAD_COLUMNS}
        UNION ALL
        SELECT ${rowColumns(String(thresholds.inlineBytes))} FROM entries e WHERE e.container = h.id AND h.size <= ${small}
        OFFSET 0) found
      WHERE walk.child IS NOT NULL AND walk.hops < 2)
    SELECT container, key_type, key, key_child, type, value, child, position, revision
    FROM walk WHERE container IS NOT NULL LIMIT ${limit}`;
}

/** A text that has thresholds written into it, for the planner's sake. It is built again if they change. */
function onceBuilt(build: () => string): () => string {
  let built = { inlineBytes: -1, nearEntries: -1, nearRows: -1, text: '' };
  return () => {
    const { inlineBytes, nearEntries, nearRows } = thresholds;
    if (built.inlineBytes !== inlineBytes || built.nearEntries !== nearEntries || built.nearRows !== nearRows)
      built = { inlineBytes, nearEntries, nearRows, text: build() };
    return built.text;
  };
}

const WALK = onceBuilt(() =>
  walkFrom(
    `SELECT hit.*, 0 FROM unnest($2::bytea[]) code,
    LATERAL (SELECT ${rowColumns('$4')} FROM entries e WHERE ${atCode('$1', 'code')} LIMIT 1) hit
  UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, unnest($3::bigint[]), NULL, NULL, 0`,
    '$5',
    '$6',
  ),
);

/** The commonest read, a record out of a large container, in a plan that is quicker to start. */
const RECORD = onceBuilt(() =>
  walkFrom(
    `SELECT ${rowColumns('$3')}, 0 FROM entries e WHERE e.container = $1 AND e.slot = $2 AND e.digest = ''`,
    String(NEAR.small),
    String(1 + NEAR.rows),
  ),
);

function inline(withValues: boolean): number {
  return withValues ? ANY_LENGTH : thresholds.inlineBytes;
}

/** The rows at `codes` of the first container, then the containers, then what lies under both. */
export function walk(ids: number[], codes: readonly string[], withValues: boolean, reach: Reach): Statement {
  return sql(WALK(), ids[0], codes.map(bytea), ids, inline(withValues), reach.small, codes.length + reach.rows);
}

/** The row at a short code, and what lies under it. Nothing tells a missing row from a missing container. */
export function record(id: number, code: string, withValue: boolean): Statement {
  return sql(RECORD(), id, bytea(code), inline(withValue));
}

/** A run of rows in the order of their codes. */
export interface Scan extends Span {
  reverse: boolean;
  limit: number;
  offset: number;
  withValues: boolean;
}

const [FORWARDS, BACKWARDS] = ['ASC', 'DESC'].map(
  (direction) => `SELECT ${rowColumns('$4')} FROM entries e WHERE ${inSpan('$1', '$2::bytea', '$3::bytea')}
    ORDER BY e.slot ${direction}, e.tail ${direction} LIMIT $5 OFFSET $6`,
);

function limitOf(limit: number): number | null {
  return limit > Number.MAX_SAFE_INTEGER ? null : limit;
}

export function scan(id: number, { low, high, reverse, limit, offset, withValues }: Scan): Statement {
  return sql(reverse ? BACKWARDS : FORWARDS, id, bytea(low), bytea(high), inline(withValues), limitOf(limit), offset);
}

const PAGE = `SELECT ${rowColumns('$3')} FROM entries e WHERE e.container = $1 AND e.position > $2
  ORDER BY e.position LIMIT $4`;

export function page(id: number, after: number, limit: number, withValues: boolean): Statement {
  return sql(PAGE, id, after, inline(withValues), limitOf(limit));
}

const SUMMARY = `SELECT ${SUMMARY_COLUMNS} FROM entries e WHERE ${inSpan('$1', '$2::bytea', '$3::bytea')}`;

export function summary(id: number, { low, high }: Span): Statement {
  return sql(SUMMARY, id, bytea(low), bytea(high));
}

export function countContainers(ids: readonly number[]): Statement {
  return sql('SELECT count(*) FROM containers WHERE id = ANY ($1::bigint[])', ids);
}

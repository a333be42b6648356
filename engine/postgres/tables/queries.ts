// The statements that read. Each is planned once, so each has one way through the indexes.
import { thresholds } from '../../contract/thresholds.js';
import type { Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';
import { codeOf, placeCodeInSql, type Span } from './key-codes.js';
import { HEAD_COLUMNS, rowColumns, SUM_MODULUS } from './rows.js';
import { CATALOG_ID, ROOT_ID } from './schema.js';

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

/** A reach that only its rows limit. */
function within(rows: () => number): Reach {
  return {
    get small() {
      return rows();
    },
    get rows() {
      return rows();
    },
  };
}

/** For one entry of a large container, and for one that is going to be copied. */
export const RECORD = within(() => thresholds.recordRows);
export const COPIED = within(() => thresholds.farRows);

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

export const HAS_CATALOG = sql(`SELECT EXISTS (SELECT FROM entries WHERE container = ${CATALOG_ID})`);

// Breadth first, and lazily: the limit stops the recursion. A head is followed by its container's rows. UNION would
// build a hash table on every call, so cycles are cut by counting the shared containers on the way instead.
function walkFrom(seeds: string, small: string, limit: string, inline: string, enters = 'true'): string {
  return `WITH RECURSIVE walk (container, key_type, key, key_child, type, value, child, position, revision, hops) AS (
      ${seeds}
    UNION ALL
      SELECT found.*, walk.hops + h.shared::int FROM walk, LATERAL (${headOf('coalesce(walk.child, walk.key_child)')} LIMIT 1) h, LATERAL (
        SELECT ${HEAD_COLUMNS}
        UNION ALL
        SELECT ${rowColumns(inline)} FROM entries e WHERE e.container = h.id AND h.size <= ${small}
        OFFSET 0) found
      WHERE coalesce(walk.child, walk.key_child) IS NOT NULL AND walk.hops < 2 AND ${enters})
    SELECT container, key_type, key, key_child, type, value, child, position, revision
    FROM walk WHERE container IS NOT NULL LIMIT ${limit}`;
}

const WALK = walkFrom(
  `SELECT hit.*, 0 FROM unnest($2::bytea[]) code,
    LATERAL (SELECT ${rowColumns('$4')} FROM entries e WHERE ${atCode('$1', 'code')} LIMIT 1) hit
  UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, unnest($3::bigint[]), NULL, NULL, 0`,
  '$5',
  '$6',
  '$7',
);

/** A container's head, then its row at a code with what lies under that. */
function recordAt(id: string, code: string): string {
  const seed = `SELECT ${rowColumns('$1')}, 0 FROM entries e WHERE ${atCode('h.id', code)}`;
  return `(${headOf(id)} LIMIT 1) h, LATERAL (SELECT ${HEAD_COLUMNS} UNION ALL (${walkFrom(seed, '$2', '$3', '$4')})) record`;
}

const ONE_RECORD = `SELECT record.* FROM ${recordAt('$5', '$6::bytea')}`;
const RECORDS = `SELECT record.* FROM unnest($5::bigint[], $6::bytea[], $7::bigint[]) r (id, code, index),
  LATERAL ${recordAt('r.id', `coalesce(r.code, ${placeCodeInSql('(h.origin + r.index)')})`)}`;

const ENTERS = "($8::text[] IS NULL OR walk.key_type = 'number' OR walk.key = ANY ($8))";
const [RUN_UP, RUN_DOWN] = ['ASC', 'DESC'].map(
  (direction) => `SELECT ${HEAD_COLUMNS} FROM (${headOf('$1')}) h UNION ALL SELECT record.*
    FROM (SELECT ${rowColumns('$4')} FROM entries e WHERE e.container = $1 AND e.slot >= $2 AND e.slot < $3
      ORDER BY e.slot ${direction} OFFSET 0) element,
    LATERAL (${walkFrom('SELECT element.*, 0', '$5', '$6', '$4', ENTERS)}) record LIMIT $7`,
);

function inline(withValues: boolean): number {
  return withValues ? ANY_LENGTH : thresholds.inlineBytes;
}

/** The rows at `codes` of the first container, then the containers, then what lies under both. */
export function walk(ids: number[], codes: readonly string[], withValues: boolean, reach: Reach): Statement {
  return sql(
    WALK,
    ids[0],
    codes.map(bytea),
    ids,
    inline(withValues),
    reach.small,
    codes.length + reach.rows,
    inline(false),
  );
}

/** The root and the catalog, which nearly every transaction reads. */
export function tops(): Statement {
  return walk([CATALOG_ID, ROOT_ID], [], false, TOPS);
}

export const TOPS: Reach = { small: 32, rows: 48 };

/** The commonest read: a large container's head, its row at a code, and what lies under that. */
export function record(id: number, code: string, withValue: boolean): Statement {
  return sql(ONE_RECORD, inline(withValue), RECORD.small, RECORD.rows, thresholds.recordBytes, id, bytea(code));
}

/** An entry by its code, or an array's by its index. */
export interface Wanted {
  id: number;
  at: string | number;
}

/** `record` for many entries that are all going to be copied. */
export function records(wanted: readonly Wanted[]): Statement {
  const ids = wanted.map(({ id }) => id);
  const codes = wanted.map(({ at }) => (typeof at === 'string' ? bytea(at) : null));
  const indexes = wanted.map(({ at }) => (typeof at === 'number' ? at : null));
  return sql(RECORDS, ANY_LENGTH, COPIED.small, COPIED.rows, ANY_LENGTH, ids, codes, indexes);
}

/** Elements of an array, each with the part of its record that a loop is likely to read. */
export interface Run {
  /** The lowest place. */
  first: number;
  count: number;
  reverse: boolean;
  /** The keys under which containers are fetched too; without it, all. */
  keys: readonly string[] | undefined;
  rowsEach: number;
  rows: number;
  inlineBytes: number;
}

export function run(id: number, { first, count, reverse, keys, rowsEach, rows, inlineBytes }: Run): Statement {
  const [low, high] = [codeOf(first), codeOf(first + count)];
  const text = reverse ? RUN_DOWN : RUN_UP;
  return sql(text, id, bytea(low), bytea(high), inlineBytes, RECORD.small, rowsEach, rows, keys ?? null);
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

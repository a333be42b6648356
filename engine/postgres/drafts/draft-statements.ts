// The statements that check a read set and write a draft.
import { DeepError, rethrowOverflow } from '../../../storage/base/index.js';
import { MAX_ARRAY_LENGTH } from '../../contract/values.js';
import { toCell } from '../tables/cells.js';
import { FIRST_PROVISIONAL } from '../tables/id-blocks.js';
import { placeCodeInSql } from '../tables/key-codes.js';
import { atCode, bytea, headOf, inSpan, isShort, SUMMARY_COLUMNS, slotColumns } from '../tables/queries.js';
import { classText, type Row } from '../tables/rows.js';
import { CATALOG_ID } from '../tables/schema.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { randomName } from '../wire/random-names.js';
import type { Server } from '../wire/server.js';
import { sql, Table } from '../wire/sql.js';
import type { Draft, Patch } from './draft.js';
import type { ReadSet } from './read-set.js';

/** Each session adds to its own tally of a container, so writers to one hash share no row. */
const LANE = 'pg_backend_pid() % 64';

/** Whether a row `r` of `SPANS_NOW` is still as it was read. */
export const SPAN_HOLDS = 'coalesce(r.count = found.count, true) AND coalesce(r.sum = found.sum, true)';
export const SPANS_NOW = `unnest($1::bigint[], $2::bytea[], $3::bytea[], $4::bigint[], $5::bigint[]) r (id, low, high, count, sum),
  LATERAL (SELECT ${SUMMARY_COLUMNS} FROM entries e WHERE ${inSpan('r.id', 'r.low', 'r.high')}) found`;

export const HEAD_HOLDS = `r.value = (
    SELECT CASE r.measure WHEN 'size' THEN h.size WHEN 'origin' THEN h.origin ELSE h.changes END
    FROM (${headOf('r.id')}) h)`;
export const HEADS_READ = 'unnest($1::bigint[], $2::text[], $3::bigint[]) r (id, measure, value)';

const CHECK_SPANS = `SELECT count(expect(${SPAN_HOLDS})) FROM ${SPANS_NOW}`;
const CHECK_HEADS = `SELECT count(expect(${HEAD_HOLDS})) FROM ${HEADS_READ}`;
const CHECK_NO_CATALOG = sql(`SELECT expect(NOT EXISTS (SELECT FROM entries WHERE container = ${CATALOG_ID}))`);
const CHECK_EXIST = 'SELECT expect(count(*) = cardinality($1::bigint[])) FROM containers WHERE id = ANY ($1)';

/** Follows a query `gone` of deleted entries, and makes their children orphans of the owner `$1`. */
export const ORPHAN_CHILDREN = `INSERT INTO orphans
  SELECT DISTINCT id, $1::bigint FROM gone, unnest(ARRAY[child, key_child]) id WHERE id IS NOT NULL
  ON CONFLICT DO NOTHING RETURNING 1`;

const CLEAR = `WITH gone AS (DELETE FROM entries WHERE container = ANY ($2::bigint[]) RETURNING child, key_child),
  orphaned AS (${ORPHAN_CHILDREN}) SELECT count(*) FROM orphaned`;

// OFFSET 0 keeps the look-up of each row apart, which leaves the planner no join order to get wrong.
const TARGET = `LATERAL (SELECT e.ctid FROM entries e WHERE ${atCode('r.id', 'r.code')} AND e.revision = r.before
  OFFSET 0) target WHERE entries.ctid = target.ctid RETURNING 1`;

const DELETE = `WITH done AS (DELETE FROM entries
    USING unnest($1::bigint[], $2::bytea[], $3::bigint[]) r (id, code, before), ${TARGET})
  SELECT expect(count(*) = cardinality($1)) FROM done`;

const UPDATE = `WITH done AS (UPDATE entries SET revision = $1, type = r.type, value = r.value, child = r.child
    FROM unnest($2::bigint[], $3::bytea[], $4::bigint[], $5::text[], $6::text[], $7::bigint[])
      r (id, code, before, type, value, child), ${TARGET})
  SELECT expect(count(*) = cardinality($2)) FROM done`;

/** The commonest write, in a plan that is quicker to start. */
const UPDATE_ONE = `WITH done AS (UPDATE entries SET revision = $1, type = $5, value = $6, child = $7
    WHERE container = $2 AND slot = $3 AND digest = '' AND revision = $4 RETURNING 1)
  SELECT expect(EXISTS (TABLE done))`;

function insertWith(position: string): string {
  return `INSERT INTO entries
      (revision, container, position, key_type, key, key_child, type, value, child, slot, tail, digest)
    SELECT $1, id, ${position}, key_type, key, key_child, type, value, child, ${slotColumns('code').join(', ')}
    FROM unnest($2::bigint[], $3::bytea[], $4::bigint[], $5::text[], $6::text[], $7::bigint[], $8::text[], $9::text[],
      $10::bigint[]) r (id, code, position, key_type, key, key_child, type, value, child)`;
}

const INSERT = insertWith('position');
const APPEND = `${insertWith("nextval('positions')")} RETURNING position`;

const CREATE = `INSERT INTO containers (id, kind, class, size, origin, shared)
  SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::bigint[], $5::bigint[], $6::boolean[])`;

/** Follows a list of containers `id`, with how much their `size` and `origin` have moved. */
export function tallying(moves: string): string {
  return `INSERT INTO tallies AS t SELECT id, ${LANE}, size, origin, 1 FROM ${moves} ON CONFLICT (container, lane)
    DO UPDATE SET size = t.size + excluded.size, origin = t.origin + excluded.origin, changes = t.changes + 1`;
}

const TALLY = tallying('unnest($1::bigint[], $2::bigint[], $3::bigint[]) r (id, size, origin)');

/** Adds elements after the last of each array, as it stands now. */
const EXTEND = `WITH items AS (
    SELECT r.*, h.size + row_number() OVER (PARTITION BY r.id ORDER BY r.ordinal) AS size, h.origin
    FROM unnest($2::bigint[], $3::text[], $4::text[], $5::bigint[]) WITH ORDINALITY r (id, type, value, child, ordinal),
      LATERAL (${headOf('r.id')} OFFSET 0) h),
  tallied AS (${tallying('(SELECT id, count(*) AS size, 0 AS origin FROM items GROUP BY id) moves')})
  INSERT INTO entries (revision, container, key_type, key, type, value, child, slot, tail, digest)
  SELECT $1, id, 'number', place::text, type, value, child, ${placeCodeInSql('place')}, '', ''
  FROM items, LATERAL (SELECT origin + size - 1 AS place) p WHERE expect(size <= ${MAX_ARRAY_LENGTH})`;

const SHARE = 'UPDATE containers SET shared = true WHERE id = ANY ($1::bigint[]) AND NOT shared';
const ORPHAN = 'INSERT INTO orphans SELECT unnest($2::bigint[]), $1 ON CONFLICT DO NOTHING';

/** A draft as statements. With a read set they first check it, and fail unless all that was read still holds. */
export class Writes {
  readonly statements: Statement[] = [];
  /** The provisional positions, in the order in which the server replaces them. */
  readonly provisional: number[] = [];
  readonly #tables;

  constructor(
    readonly draft: Draft,
    readonly reads: ReadSet | undefined,
    { owner, name }: Server,
  ) {
    if (draft.isTorn) {
      const what = `a transaction on ${name} was rolled back, because a call in it was cut short`;
      throw new DeepError('DEEP_INTERRUPTED', `${what}. Run it again.`);
    }
    const revision = randomName();
    // In the order in which they run.
    this.#tables = {
      spans: new Table(CHECK_SPANS),
      heads: new Table(CHECK_HEADS),
      exist: new Table(CHECK_EXIST),
      clear: new Table(CLEAR, [owner]),
      delete: new Table(DELETE),
      update: new Table(UPDATE, [revision], UPDATE_ONE),
      updateLong: new Table(UPDATE, [revision]),
      create: new Table(CREATE),
      insert: new Table(INSERT, [revision]),
      append: new Table(APPEND, [revision]),
      tally: new Table(TALLY),
      extend: new Table(EXTEND, [revision]),
      share: new Table(SHARE),
      orphan: new Table(ORPHAN, [owner]),
    };
    try {
      this.#fill();
      if (reads?.catalogIsEmpty) this.statements.push(CHECK_NO_CATALOG);
      for (const check of reads?.checks ?? []) this.statements.push(check);
      for (const table of Object.values(this.#tables)) this.statements.push(...table.statements());
    } catch (cause) {
      rethrowOverflow(cause);
      if (!(cause instanceof RangeError)) throw cause;
      const message = `a value is too long to send to ${name} once it is escaped. Store it as bytes; nothing was written.`;
      throw new DeepError('DEEP_LIMIT', message, { cause });
    }
  }

  /** Whether it clears a container, which takes time that its own size does not show. */
  get clears(): boolean {
    return this.statements.some(({ text }) => text === CLEAR);
  }

  /** Whether it adds to the end of an array, where another commit may get first without being in conflict. */
  get extends(): boolean {
    return this.statements.some(({ text }) => text === EXTEND);
  }

  /** From the statements' results: the positions that `provisional` became. */
  positions(results: Fields[][]): number[] {
    return this.#numbers(results, APPEND);
  }

  /** From the statements' results: how many containers may have become orphans. */
  orphaned(results: Fields[][]): number {
    return this.#numbers(results, CLEAR).reduce((sum, count) => sum + count, this.draft.loosened.size);
  }

  #numbers(results: Fields[][], wanted: string): number[] {
    const numbers: number[] = [];
    for (const [at, { text }] of this.statements.entries()) {
      if (text === wanted) for (const [number] of results[at]) numbers.push(Number(number));
    }
    return numbers;
  }

  #fill(): void {
    const reads = this.reads;
    const tables = this.#tables;
    const mustExist = new Set<number>();
    for (const patch of this.draft.patches.values()) {
      const { id, kind, created, size, origin } = patch;
      const adds = this.#addRows(patch);
      if (created) tables.create.add(id, kind, classText(created.className), size, origin, this.draft.linked.has(id));
      else {
        if (patch.hidesStored) tables.clear.add(id);
        if (patch.reshaped) tables.tally.add(id, size, origin);
        for (const value of patch.tail) tables.extend.add(id, ...toCell(value));
        if (adds || patch.reshaped || patch.tail.length > 0) mustExist.add(id);
      }
    }
    for (const id of this.draft.linked) {
      if (this.draft.patches.get(id)?.created) continue;
      mustExist.add(id);
      tables.share.add(id);
    }
    for (const id of this.draft.loosened) tables.orphan.add(id);
    for (const id of mustExist) tables.exist.add(id);
    if (!reads) return;
    for (const { id, measure, value } of reads.heads.values()) tables.heads.add(id, measure, value);
    for (const { id, low, high, count, sum } of reads.spans.values()) {
      tables.spans.add(id, bytea(low), bytea(high), count ?? null, sum ?? null);
    }
  }

  /** Returns whether any row is new. */
  #addRows(patch: Patch): boolean {
    const { id, changes, hidesStored } = patch;
    const tables = this.#tables;
    const appended: Row[] = [];
    let adds = false;
    for (const [code, { row, before }] of changes) {
      if (!hidesStored) this.reads?.coveredByWrite(patch, code, before);
      if (row?.revision) {
        (isShort(code) ? tables.update : tables.updateLong).add(
          id,
          bytea(code),
          before,
          ...toCell(row.value as Row['key']),
        );
      } else {
        if (before) tables.delete.add(id, bytea(code), before);
        if (!row) continue;
        adds = true;
        if ((row.position ?? 0) > FIRST_PROVISIONAL) appended.push(row);
        else addRow(tables.insert, id, row);
      }
    }
    for (const row of appended.sort((a, b) => (a.position as number) - (b.position as number))) {
      this.provisional.push(row.position as number);
      addRow(tables.append, id, row);
    }
    return adds;
  }
}

function addRow(table: Table, id: number, { code, position, key, value }: Row): void {
  table.add(id, bytea(code), position, ...toCell(key), ...toCell(value as Row['key']));
}

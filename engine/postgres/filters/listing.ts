// The statements of one query under one plan: a page of its hits, and the check that a commit makes of them.
import { thresholds } from '../../contract/thresholds.js';
import type { Ref } from '../../contract/values.js';
import type { Plan } from '../../queries/planner.js';
import type { Query } from '../../queries/query.js';
import type { Wanted } from '../../queries/selector.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { contentsOf, type Portion } from './contents.js';
import { sortText, unplaced } from './sort-texts.js';
import { entriesHolding, needsNoSort, throughIndex, wholeCollection } from './sources.js';
import { verdictOn } from './verdicts.js';
import { Wording } from './wording.js';

/** A record that the server has not ruled out. */
export interface Hit {
  /** Its place among those, from 1. The unplaced come first. */
  number: number;
  isSure: boolean;
  /** Whether only the client can tell where it is sorted. */
  isUnplaced: boolean;
  /** Where a sort found it, which decides among level records. */
  arrival: number;
  /** A hash of all that the answer takes from it. */
  print: bigint;
  /** The type, text and child of the record, and of its key. */
  cells: Fields;
}

export interface Page {
  /** Of a count: the sure matches, which are no hits. */
  counted: number;
  hits: Hit[];
  contents: Fields[];
}

/** What must be so for a plan to find every match, as SQL. */
export type Premise = (words: Wording) => string;

export class Listing {
  constructor(
    readonly collection: Ref,
    readonly query: Query,
    readonly wanted: Wanted,
    readonly plan: Plan | undefined,
    readonly isNoted: boolean,
  ) {}

  /** The hits after one number, up to another, and the contents of the first. Unless `premise` holds there are none. */
  page(after: number, end: number, portion: Portion, premise: Premise): Statement {
    const words = new Wording();
    const key = this.wanted === 'keys' ? 'key_type, key, key_child' : 'NULL::text, NULL::text, NULL::bigint';
    const seeds = `SELECT child FROM hits WHERE child IS NOT NULL ${this.wanted === 'records' ? '' : 'AND verdict IS NULL'}
      LIMIT ${words.bound(thresholds.recordsPerFetch)}`;
    const marks = `concat_ws(' ', number, (verdict IS TRUE)::int, is_unplaced::int, arrival, ${this.isNoted ? this.#print() : 0})`;
    // In the columns of a row, with no container.
    return words.statement(`WITH ${this.#matches(words, premise)}, hits AS MATERIALIZED (
        ${this.#hits(words, end)} AND number > ${words.bound(after)} LIMIT ${words.bound(thresholds.hitsPerFetch)})
      SELECT NULL::bigint, ${key}, type, value, child, NULL::bigint, NULL::bigint, ${marks} FROM hits
      UNION ALL SELECT *, NULL FROM (${contentsOf(words, seeds, portion)}) contents
      UNION ALL SELECT NULL, NULL, NULL, NULL, NULL, NULL, NULL, ${this.#counted()}, NULL, NULL`);
  }

  /** Fails unless the hits up to a number still have these prints. */
  check(end: number, prints: bigint, counted: number, premise: Premise): Statement {
    const words = new Wording();
    return words.statement(`WITH ${this.#matches(words, () => 'true')}
      SELECT expect(${premise(words)} AND ${this.#counted()} = ${words.value(counted, 'bigint')}
        AND coalesce(sum(${this.#print()}), 0) = ${words.value(String(prints), 'numeric')})
      FROM (${this.#hits(words, end)}) hit`);
  }

  #counted(): string {
    return this.wanted === 'count' ? '(SELECT count(*) FROM matches WHERE verdict)' : '0';
  }

  /** The order is part of an answer only if that is records. */
  #print(): string {
    const more = {
      records: 'number, CASE WHEN follows_unplaced THEN arrival END',
      keys: 'key_type, key, key_child',
      count: 'NULL',
    };
    return `hashtextextended(concat_ws(' ', verdict, ${more[this.wanted]}, type, child, value), 0)`;
  }

  #matches(words: Wording, premise: Premise): string {
    const { collection, query, wanted, plan } = this;
    const verdict = (cell: string): string =>
      plan?.isExact && !plan.withOddities ? 'true' : verdictOn(words, query.condition, cell);
    let source = plan
      ? throughIndex(words, plan, query, verdict)
      : wholeCollection(words, collection, wanted === 'keys');
    if (plan && wanted === 'keys') source = entriesHolding(words, collection, source);
    return `matches AS (SELECT * FROM (
      SELECT *, ${verdict('record')} AS verdict FROM (${source}) record WHERE ${premise(words)} OFFSET 0) judged
      WHERE verdict IS NOT FALSE)`;
  }

  #inOrder(words: Wording): string {
    const { sort } = this.query;
    if (needsNoSort(this.query, this.plan)) {
      const only = this.wanted === 'count' ? 'WHERE verdict IS NULL' : '';
      return `SELECT *, false AS is_unplaced, 0 AS arrival FROM matches ${only}`;
    }
    const texts = sort.map((key, at) => `${sortText(words, 'matches', key)} AS by${at}`);
    return `SELECT type, value, child, verdict, arrival, ${sort.map((key, at) => `by${at} = ${unplaced(key)}`).join(' OR ')} AS is_unplaced
      FROM (SELECT *, row_number() OVER () AS arrival, ${texts.join(', ')} FROM matches OFFSET 0) keyed
      ORDER BY is_unplaced DESC, ${sort.map(({ direction }, at) => `by${at} ${direction > 0 ? 'ASC' : 'DESC'}`).join(', ')}, arrival`;
  }

  /** Leaves out what is surely skipped, and what comes after enough sure matches. */
  #hits(words: Wording, end: number): string {
    const { skip, limit } = this.query;
    const isSettled = '(verdict IS TRUE AND NOT is_unplaced)';
    return `SELECT * FROM (
        SELECT *, row_number() OVER so_far AS number, count(*) FILTER (WHERE ${isSettled}) OVER so_far AS settled,
          bool_or(is_unplaced) OVER so_far AS follows_unplaced
        FROM (${this.#inOrder(words)} LIMIT ${words.bound(end)}) ordered WINDOW so_far AS (ROWS UNBOUNDED PRECEDING)) numbered
      WHERE (settled < number OR number > ${words.value(skip, 'float8')})
        AND settled - ${isSettled}::int < ${words.value(skip + limit, 'float8')}`;
  }
}

export function parsePage(result: Fields[]): Page {
  const page: Page = { counted: 0, hits: [], contents: [] };
  for (const fields of result) {
    const [container, keyType, key, keyChild, type, text, child, counted, , marks] = fields;
    if (container !== null) page.contents.push(fields);
    else if (marks === null) page.counted = Number(counted);
    else {
      const [number, isSure, isUnplaced, arrival, print] = marks.split(' ');
      page.hits.push({
        number: Number(number),
        isSure: isSure === '1',
        isUnplaced: isUnplaced === '1',
        arrival: Number(arrival),
        print: BigInt(print),
        cells: [type, text, child, keyType, key, keyChild],
      });
    }
  }
  return page;
}

// What lies under the records that a query has found.
import { thresholds } from '../../contract/thresholds.js';
import { headOf } from '../tables/queries.js';
import { HEAD_COLUMNS } from '../tables/rows.js';
import type { Statement } from '../wire/protocol.js';
import { Wording } from './wording.js';

/** How much of it comes along. */
export interface Portion {
  /** A container with at most this many entries comes whole. */
  small: number;
  rows: number;
  /** Once the values add up to this, the long ones stay on the server. */
  bytes: number;
}

/** A walk, as `Cache.absorbWalk` takes it, from the column `child` of a query. It goes breadth first, and lazily. */
export function contentsOf(words: Wording, seeds: string, { small, rows, bytes }: Portion): string {
  const stays = `octet_length(value) > ${words.value(thresholds.inlineBytes, 'integer')}
    AND sum(octet_length(value)) OVER so_far > ${words.bound(bytes)}`;
  return `WITH RECURSIVE walk (container, key_type, key, key_child, type, value, child, position, revision, hops) AS (
      SELECT NULL::bigint, NULL::text, NULL::text, NULL::bigint, NULL::text, NULL::text, child, NULL::bigint, NULL::bigint, 0
      FROM (${seeds}) seed
    UNION ALL
      SELECT found.*, walk.hops + h.shared::int
      FROM walk, LATERAL (${headOf('coalesce(walk.child, walk.key_child)')} LIMIT 1) h, LATERAL (
        SELECT ${HEAD_COLUMNS}
        UNION ALL
        SELECT container, key_type, key, key_child, type, value, child, position, revision
        FROM entries WHERE container = h.id AND h.size <= ${words.bound(small)} OFFSET 0) found
      WHERE coalesce(walk.child, walk.key_child) IS NOT NULL AND walk.hops < 3)
    SELECT container, key_type, key, key_child, CASE WHEN ${stays} THEN NULL ELSE type END,
      CASE WHEN ${stays} THEN NULL ELSE value END, child, position, revision
    FROM walk WHERE container IS NOT NULL WINDOW so_far AS (ROWS UNBOUNDED PRECEDING) LIMIT ${words.bound(rows)}`;
}

export function contentsUnder(ids: readonly number[], portion: Portion): Statement {
  const words = new Wording();
  return words.statement(contentsOf(words, `SELECT unnest(${words.value(ids, 'bigint[]')}) AS child`, portion));
}

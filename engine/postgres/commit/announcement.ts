import { itemsOf, parentsOf } from '../tables/links.js';
import { ownerIsAlive } from '../tables/schema.js';
import type { Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';

/*
 * The schema's `announce` climbs from the containers that it is given through all their parents, however many. So it
 * serves only where no watcher is expected, and this takes its place elsewhere. A search up from the changes and one down from the watchers
 * run lazily, twice as far in each round, and whichever ends first has the answer. An entry that holds no container
 * makes a row too, so that it counts as work.
 */
const WATCHED_AND_CHANGED = `WITH RECURSIVE
    above (id) AS (SELECT unnest($1::bigint[])
      UNION SELECT parent.id FROM above, LATERAL ${parentsOf('above.id')} parent),
    below (top, id, entry) AS (SELECT id, id, 0::bigint FROM unnest(ARRAY(SELECT container FROM watchers)) id
      UNION SELECT top, item.id, CASE WHEN item.id IS NULL THEN item.entry ELSE 0 END
      FROM below, LATERAL (SELECT id, row_number() OVER () AS entry FROM ${itemsOf('below.id')} items) item)
  SELECT CASE WHEN climbed
    THEN ARRAY(SELECT id FROM above WHERE EXISTS (SELECT FROM watchers WHERE container = above.id OFFSET 0))
    ELSE ARRAY(SELECT top FROM below WHERE (id IN (SELECT unnest($1))) IS TRUE) END
  FROM generate_series(6, 40) round,
    LATERAL (SELECT NOT EXISTS (TABLE above OFFSET 1::bigint << round) AS climbed OFFSET 0) up
  WHERE climbed OR NOT EXISTS (TABLE below OFFSET 1::bigint << round) LIMIT 1`;

const NOTIFY = `SELECT count(pg_notify($3, id || ' ' || coalesce($4, currval('versions')))) FROM unnest(
  CASE WHEN EXISTS (SELECT FROM watchers WHERE ${ownerIsAlive('$2')}) THEN (${WATCHED_AND_CHANGED}) END) id`;

/** Tells the watchers at or above changed containers of a version: by default, the one that the session took last. */
export function announcement(changed: readonly number[], owner: number, channel: string, version?: number): Statement {
  return sql(NOTIFY, changed, owner, channel, version ?? null);
}

import type { Task } from '../../../storage/base/index.js';
import { itemsOf, parentsOf } from '../tables/links.js';
import { CATALOG_ID } from '../tables/schema.js';
import type { Server } from '../wire/server.js';
import { sql } from '../wire/sql.js';

/** Whether a short look upwards finds a root. It only spares work: a container that it misses counts as cut off. */
function isPlainlyKept(id: string): string {
  return `EXISTS (WITH RECURSIVE up (id) AS (
      SELECT ${id} UNION ALL SELECT parent.id FROM up, LATERAL ${parentsOf('up.id', '3')} parent)
    SELECT FROM (TABLE up LIMIT 32) near WHERE near.id <= ${CATALOG_ID})`;
}

// Another of the owner's orphans has a turn of its own.
const FIND = `WITH RECURSIVE below (id) AS (
    SELECT seed FROM unnest($2::bigint[]) seed
      WHERE CASE WHEN EXISTS ${parentsOf('seed')} THEN NOT ${isPlainlyKept('seed')} END
    UNION
    SELECT item.id FROM below, LATERAL ${itemsOf('below.id')} item
      WHERE CASE WHEN item.id IS NULL OR EXISTS (SELECT FROM orphans WHERE container = item.id AND owner = $1) THEN false
        WHEN (SELECT shared FROM containers c WHERE c.id = item.id) THEN NOT ${isPlainlyKept('item.id')} ELSE true END)
  TABLE below`;

/** At least all containers that these orphans lead to, and that nothing but a cycle would keep alive without them. */
export function* findCutOff(server: Server, orphans: readonly number[]): Task<number[]> {
  const [rows] = yield* server.send({ statements: [sql(FIND, server.owner, orphans)], patient: true }).step();
  return rows.map(([id]) => Number(id));
}

import { DeepError, messageOf, type Task } from '../../../storage/base/index.js';
import type { VerifyResult } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Parts } from '../commit/parts.js';
import { Snapshot } from '../reads/snapshot.js';
import { headOf, slotColumns } from '../tables/queries.js';
import { parseRow, rowColumns } from '../tables/rows.js';
import { CATALOG_ID, ROOT_ID } from '../tables/schema.js';
import type { Fields } from '../wire/protocol.js';
import { commands, sql } from '../wire/sql.js';
import { WHOLE_TABLES } from './maintenance.js';

const MAX_PROBLEMS = 100;

const LINKS = `(SELECT container, child AS id, type AS kind FROM entries WHERE child IS NOT NULL
  UNION ALL SELECT container, key_child, key_type FROM entries WHERE key_child IS NOT NULL) link`;
const PLACE = "CASE WHEN key_type = 'number' AND key ~ '^-?[0-9]{1,16}$' THEN key::bigint END";
const [SLOT, , DIGEST] = slotColumns('(slot || tail)');

/** Each gives a sentence for each fault that it finds. */
const CHECKS = [
  `SELECT format('container %s is missing', id) FROM (VALUES (${ROOT_ID}), (${CATALOG_ID})) roots (id)
    WHERE id NOT IN (SELECT id FROM containers WHERE id <= ${CATALOG_ID})`,
  `SELECT format('container %s has rows, but does not exist', container)
    FROM (SELECT container FROM entries UNION SELECT container FROM tallies EXCEPT SELECT id FROM containers) lost`,
  `SELECT format('container %s refers to %s %s, which does not exist', container, link.kind, link.id)
    FROM ${LINKS} LEFT JOIN containers c ON c.id = link.id WHERE c.kind IS DISTINCT FROM link.kind`,
  `SELECT format('container %s has %s references, but is not marked as shared', id, count(*))
    FROM ${LINKS} JOIN containers USING (id) WHERE NOT shared GROUP BY id HAVING count(*) > 1`,
  `SELECT format('container %s has the size %s, which its %s entries do not fit', h.id, h.size, e.count)
    FROM containers o, LATERAL (${headOf('o.id')}) h, LATERAL (
      SELECT count(*), count(DISTINCT position) AS positions,
        count(*) FILTER (WHERE ${PLACE} BETWEEN h.origin AND h.origin + h.size - 1) AS inside
      FROM entries WHERE container = o.id) e
    WHERE CASE o.kind WHEN 'array' THEN e.inside <> e.count OR h.size < 0 WHEN 'sorted' THEN e.count <> h.size
      ELSE e.count <> h.size OR e.positions <> e.count END`,
  `SELECT format('an entry of container %s has the wrong slot or digest', container) FROM entries
    WHERE slot <> ${SLOT} OR digest <> ${DIGEST} OR revision = 0`,
  `SELECT 'the sequence ids is behind the containers' FROM ids
    WHERE CASE WHEN is_called THEN last_value + (SELECT seqincrement FROM pg_sequence WHERE seqrelid = 'ids'::regclass)
      ELSE last_value END <= (SELECT max(id) FROM containers)`,
].map((check) => sql(`${check} LIMIT ${MAX_PROBLEMS}`));

const ALL_ROWS = `DECLARE all_rows NO SCROLL CURSOR FOR
  SELECT ${rowColumns(String(2 ** 31 - 1))}, encode(slot || tail, 'hex') FROM entries e`;

function faultOf(fields: Fields, name: string): string | undefined {
  try {
    if (parseRow(fields, name).code === fields.at(-1)) return undefined;
    return `an entry of container ${fields[0]} is filed under another key than its own`;
  } catch (error) {
    if (!(error instanceof DeepError)) throw error;
    return messageOf(error.cause);
  }
}

/** Checks the rows against each other on the server, then that each can be read, all in one snapshot. */
export function* verify({ server, caches }: Parts): Task<VerifyResult> {
  const snapshot = new Snapshot(server, caches);
  const problems: string[] = [];
  try {
    const opening = [WHOLE_TABLES, sql('SELECT count(*) FROM entries'), ...CHECKS, ...commands(ALL_ROWS)];
    const [, [[count]], ...found] = snapshot.receive(yield* snapshot.request(opening, true).step()).results;
    for (const [problem] of found.flat()) problems.push(problem as string);
    const total = Number(count);
    for (let done = 0; done < total && problems.length < MAX_PROBLEMS; done += thresholds.verifiedPerFetch) {
      yield { phase: 'verify', done, total };
      const [rows] = yield* snapshot
        .request(commands(`FETCH ${thresholds.verifiedPerFetch} FROM all_rows`), true)
        .step();
      problems.push(...rows.flatMap((fields) => faultOf(fields, server.name) ?? []));
    }
  } finally {
    snapshot.end();
  }
  return { ok: problems.length === 0, problems };
}

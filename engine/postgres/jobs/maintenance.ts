import { DeepError, hasCode, messageOf, type Task, unlessFailed } from '../../../storage/base/index.js';
import { type Host, type OptimizeResult, type Stats, setAsideAtOnce } from '../../contract/engine.js';
import { noteCommit } from '../../contract/freshness.js';
import type { Ref } from '../../contract/values.js';
import type { View } from '../../contract/view.js';
import type { Parts } from '../commit/parts.js';
import { COMMIT } from '../commit/seal.js';
import { DROP_DEAD_WATCHERS } from '../commit/watchers.js';
import { ALONE, BEGIN_ALONE } from '../commit/write-lock.js';
import { NEXT_EPOCH } from '../reads/state.js';
import { dropping, RECENT, versionOn } from '../tables/receipts.js';
import { CATALOG_ID, keeperIsAlive, ROOT_ID } from '../tables/schema.js';
import type { Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, quoteName, sql } from '../wire/sql.js';

const TABLES = ['containers', 'entries', 'tallies', 'orphans'];
const STEPS = 3;

/** Gives the planner back, for one transaction, the ways that suit whole tables. */
export const WHOLE_TABLES = sql(`SELECT set_config('plan_cache_mode', 'force_custom_plan', true), count(
  set_config('enable_' || way, 'on', true)) FROM unnest('{seqscan,bitmapscan,hashjoin,mergejoin,sort}'::text[]) way`);

const FILE_BYTES = sql('SELECT sum(pg_total_relation_size(name::regclass)) FROM unnest($1::text[]) name', TABLES);
// The server would skip the tables with a mere warning.
const OWNS_TABLES = sql(`SELECT pg_has_role(relowner, 'USAGE')
    OR pg_has_role((SELECT datdba FROM pg_database WHERE datname = current_database()), 'USAGE')
    OR CASE WHEN current_setting('server_version_num')::int >= 170000 THEN has_table_privilege(oid, 'MAINTAIN') END
  FROM pg_class WHERE oid = 'entries'::regclass`);
const NOT_VACUUMED =
  "VACUUM, since this role does not own the tables. Their space is reused after the server's autovacuum.";
const LIVE_ROWS = sql(`SELECT count(*), sum(bytes) FROM (SELECT pg_column_size(c) AS bytes FROM containers c UNION ALL
  SELECT 64 + pg_column_size(slot) + pg_column_size(tail) + coalesce(pg_column_size(key), 0)
    + coalesce(pg_column_size(value), 0) FROM entries) live`);

/** All that can be reached from `seeds`. Each step goes by the index, whatever the statistics say. */
function reachedFrom(seeds: string): string {
  return `reached (id) AS (${seeds} UNION
    SELECT next FROM reached, LATERAL (SELECT child, key_child FROM entries WHERE container = reached.id OFFSET 0) e,
      LATERAL (VALUES (child), (key_child)) link (next) WHERE next IS NOT NULL)`;
}

const FIND_UNREACHABLE = sql(`WITH RECURSIVE ${reachedFrom(`VALUES (${ROOT_ID}::bigint), (${CATALOG_ID})`)}
  SELECT ARRAY(SELECT id FROM containers EXCEPT SELECT id FROM reached)`);

// $2 were unreachable a moment ago, and $3 are those that this connection holds.
const disowning = (
  server: Server,
): string => `DELETE FROM orphans WHERE NOT ${keeperIsAlive(server, '$1')} OR (owner = $1
  AND container IN (SELECT unnest($2::bigint[]) EXCEPT SELECT unnest($3::bigint[])))`;
const OWN = `INSERT INTO orphans SELECT id, $1
  FROM (SELECT unnest($2::bigint[]) INTERSECT SELECT unnest($3::bigint[])) held (id) ON CONFLICT DO NOTHING`;

// Whatever was put back meanwhile has a reference from outside the candidates.
const COLLECT = `WITH RECURSIVE candidates (id) AS MATERIALIZED (SELECT unnest($1::bigint[])),
  links AS MATERIALIZED (SELECT container, id FROM entries JOIN candidates ON child = id
    UNION ALL SELECT container, id FROM entries JOIN candidates ON key_child = id),
  ${reachedFrom(`(SELECT container FROM orphans WHERE container IN (TABLE candidates) UNION
    SELECT id FROM links WHERE NOT EXISTS (SELECT FROM candidates c WHERE c.id = links.container))`)},
  dead AS MATERIALIZED (TABLE candidates EXCEPT TABLE reached),
  heads AS (DELETE FROM containers WHERE id IN (TABLE dead)),
  counts AS (DELETE FROM tallies WHERE container IN (TABLE dead))
  DELETE FROM entries WHERE container IN (TABLE dead)`;

const FOLD_TALLIES = sql(`WITH lanes AS (DELETE FROM tallies WHERE lane <> 0 RETURNING *)
  INSERT INTO tallies AS t SELECT container, 0, sum(size), sum(origin), sum(changes) FROM lanes GROUP BY container
  ON CONFLICT (container, lane) DO UPDATE
  SET size = t.size + excluded.size, origin = t.origin + excluded.origin, changes = t.changes + excluded.changes`);

const DROP_OLD_RECEIPTS = sql(dropping(`written < ${RECENT}`));

function* ask(server: Server, ...statements: Statement[]): Task<string> {
  const results = yield* server.send({ statements, patient: true }).step();
  return results[statements.length - 1][0]?.[0] as string;
}

/** Has the host set aside the candidates that it may hold. Returns them if it can't. */
function stillHeld(host: Host, live: View, candidates: string): number[] {
  const garbage = new Set(candidates.slice(1, -1).split(',').map(Number));
  const goesToo = ({ id }: Ref): boolean => garbage.has(id);
  const roots = host.held().filter(goesToo);
  const setAside = (): boolean => live.consistent(() => setAsideAtOnce(host, { reader: live, roots, goesToo }));
  return roots.length === 0 || unlessFailed(setAside) ? [] : roots.map(({ id }) => id);
}

/** Deletes what nothing refers to and no live connection holds. Writers wait for the deletion, not for the search. */
export function* optimize({ server, lock, orphans, caches }: Parts, live: View): Task<OptimizeResult> {
  server.assertWritable();
  if (lock.inTransaction) {
    throw new DeepError('DEEP_UNSUPPORTED', `optimize can't run inside a transaction on ${server.name}. End it first.`);
  }
  const { owner, options } = server;
  const bytesBefore = Number(yield* ask(server, FILE_BYTES));
  yield { phase: 'mark', done: 0, total: STEPS };
  const candidates = yield* ask(server, WHOLE_TABLES, FIND_UNREACHABLE);
  yield { phase: 'collect', done: 1, total: STEPS };

  const held = candidates === '{}' ? [] : [...stillHeld(options.host, live, candidates), ...orphans.inDrafts()];
  const statements = [
    WHOLE_TABLES,
    sql(disowning(server), owner, candidates, held),
    sql(OWN, owner, candidates, held),
    sql(COLLECT, candidates),
    FOLD_TALLIES,
    sql(DROP_DEAD_WATCHERS, owner),
    ...(server.hasReceipts ? [DROP_OLD_RECEIPTS] : []),
    NEXT_EPOCH,
    ...COMMIT,
  ];
  try {
    yield* lock.send([BEGIN_ALONE, ALONE], { statements, patient: true, retries: 3 }, true);
  } finally {
    caches.restart();
    noteCommit('server');
  }
  yield { phase: 'vacuum', done: 2, total: STEPS };
  const mayVacuum = (yield* ask(server, OWNS_TABLES)) === 't';
  const tables = TABLES.map((table) => `${quoteName(server.address.schema)}.${table}`);
  const vacuum = commands(`VACUUM (ANALYZE, SKIP_LOCKED) ${tables.join(', ')}`);
  if (mayVacuum) yield* server.send({ statements: vacuum, patient: true, isBare: true }).step();
  return {
    bytesBefore,
    bytesAfter: Number(yield* ask(server, FILE_BYTES)),
    ...(!mayVacuum && { skipped: NOT_VACUUMED }),
  };
}

export function stats({ server, snapshots }: Parts): Stats {
  const statements = [WHOLE_TABLES, FILE_BYTES, LIVE_ROWS, versionOn(server)];
  const [, [[file]], [[rows, live]], [[version]]] = server.send({ statements, patient: true }).result();
  return {
    fileBytes: Number(file),
    liveBytes: Number(live),
    freeBytes: Number(file) - Number(live),
    sectors: Number(rows),
    version: Number(version),
    transactions: { open: snapshots.slotsInUse, max: server.options.maxTransactions },
    cache: server.options.caches.stats(),
    history: { versions: 0, tags: 0, pinnedBytes: 0 },
  };
}

/** A commit that waits for the disk takes all earlier ones with it. It has to write something to wait. */
export function* flush(server: Server): Task<void> {
  server.assertOpen();
  if (server.options.sync !== 'never' || !server.hasCommitted) return;
  const write = sql(
    "INSERT INTO orphans VALUES (0, $1) RETURNING set_config('synchronous_commit', 'on', true)",
    server.owner,
  );
  try {
    yield* ask(server, write, sql('DELETE FROM orphans WHERE container = 0 AND owner = $1', server.owner));
  } catch (error) {
    if (!hasCode(error, 'DEEP_IO', 'DEEP_READ_ONLY', 'DEEP_LOCKED')) throw error;
    const { cause } = error as Error;
    const what = `the commits to ${server.name} were made, but waiting for its disk failed: ${messageOf(cause)}`;
    throw new DeepError('DEEP_IO', `${what}. The last ones are lost if the server crashes now.`, { cause });
  }
}

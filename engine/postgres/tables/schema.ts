import { DeepError, type SectorId, unlessFailed } from '../../../storage/base/index.js';
import { type Kind, Ref } from '../../contract/values.js';
import { EXPECTATION_FAILED } from '../wire/failures.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, quoteName, sql } from '../wire/sql.js';
import { ADD_RECEIPTS, RECEIPTS, RECENT } from './receipts.js';

const FORMAT = 1;
export const ROOT_ID = 1 as SectorId;
export const CATALOG_ID = 2 as SectorId;
export const CATALOG = new Ref(CATALOG_ID, 0, 'hash');
/** A connection takes this many container ids at a time. */
export const ID_BLOCK = 1024;
/** Positions below this are those of a hash's integer keys. A new container numbers its entries from here. */
export const FIRST_POSITION = 2 ** 32;
/** Entries that are added to a stored container take their positions from a sequence, which starts here. */
const FIRST_SHARED_POSITION = 2 ** 34;

/** Whether the connection that wrote a row of `orphans` or `watchers` is still there. `self` is the asker. */
export function ownerIsAlive(self: string): string {
  return `(owner = ${self} OR NOT pg_try_advisory_xact_lock(owner))`;
}

/** `ownerIsAlive` for a row of `orphans`, whose owner may be behind a pooler. */
export function keeperIsAlive({ hasReceipts }: Server, self: string): string {
  const recent = `EXISTS (SELECT FROM receipts r WHERE r.owner = orphans.owner AND r.pooled AND r.written > ${RECENT})`;
  return hasReceipts ? `(${ownerIsAlive(self)} OR ${recent})` : ownerIsAlive(self);
}

// docs/postgresql.md says what each column means.
const DEFINITION = commands(
  'CREATE TABLE dbm_deep (format integer PRIMARY KEY, identity uuid NOT NULL DEFAULT gen_random_uuid())',
  `CREATE TABLE containers (
    id bigint PRIMARY KEY, kind text NOT NULL, class text, size bigint NOT NULL, origin bigint NOT NULL,
    shared boolean NOT NULL)`,
  `CREATE TABLE entries (
    container bigint NOT NULL, position bigint, revision bigint NOT NULL, child bigint, key_child bigint,
    key_type text NOT NULL, key text, type text NOT NULL, value text,
    slot bytea NOT NULL, tail bytea NOT NULL, digest bytea NOT NULL,
    PRIMARY KEY (container, slot, digest)) WITH (fillfactor = 90)`,
  // Partial, so that the planner has exactly one index to choose for each query.
  'CREATE INDEX entries_in_order ON entries (container, position) WHERE position IS NOT NULL',
  'CREATE INDEX entries_by_child ON entries (child) WHERE child IS NOT NULL',
  'CREATE INDEX entries_by_key_child ON entries (key_child) WHERE key_child IS NOT NULL',
  `CREATE TABLE tallies (
    container bigint, lane integer, size bigint NOT NULL, origin bigint NOT NULL, changes bigint NOT NULL,
    PRIMARY KEY (container, lane)) WITH (fillfactor = 70)`,
  'CREATE TABLE orphans (container bigint, owner bigint, PRIMARY KEY (container, owner))',
  'CREATE TABLE watchers (container bigint, owner bigint, PRIMARY KEY (container, owner))',
  'CREATE TABLE write_lock ()',
  RECEIPTS,
  `CREATE SEQUENCE ids START ${ID_BLOCK} INCREMENT ${ID_BLOCK}`,
  `CREATE SEQUENCE positions START ${FIRST_SHARED_POSITION}`,
  'CREATE SEQUENCE versions',
  'CREATE SEQUENCE flushes',
  `CREATE FUNCTION expect(holds boolean) RETURNS boolean LANGUAGE plpgsql AS $$ BEGIN
    IF holds THEN RETURN true; END IF;
    RAISE 'another commit changed what this transaction used' USING ERRCODE = '${EXPECTATION_FAILED}';
  END $$`,
  // Takes the next version, and notifies of each watched container at or above the changed ones. The low work_mem
  // keeps the recursion from starting with a hash table sized for the planner's guess.
  `CREATE FUNCTION announce(changed bigint[], self bigint, channel text) RETURNS void LANGUAGE plpgsql AS $$
  DECLARE version bigint := nextval('versions');
  BEGIN
    IF NOT EXISTS (SELECT FROM watchers WHERE ${ownerIsAlive('self')}) THEN RETURN; END IF;
    SET LOCAL work_mem = '64kB';
    PERFORM pg_notify(channel, id || ' ' || version) FROM (
      WITH RECURSIVE above (id) AS (
        SELECT unnest(changed)
        UNION
        SELECT parent.container FROM above, LATERAL (
          SELECT container FROM entries WHERE child = above.id
          UNION ALL SELECT container FROM entries WHERE key_child = above.id OFFSET 0) parent)
      SELECT id FROM above WHERE EXISTS (SELECT FROM watchers WHERE container = above.id OFFSET 0)) watched;
  END $$`,
  `INSERT INTO dbm_deep (format) VALUES (${FORMAT})`,
);

const ADD_ROOTS = `INSERT INTO containers
  VALUES (${ROOT_ID}, $1, NULL, 0, 0, true), (${CATALOG_ID}, 'hash', NULL, 0, 0, true)`;

const SURVEY = `SELECT current_setting('server_version_num')::int >= 140000, current_setting('server_encoding'),
    n.oid IS NOT NULL, EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid),
    EXISTS (SELECT FROM pg_class c JOIN pg_attribute a ON a.attrelid = c.oid
      WHERE c.relnamespace = n.oid AND c.relname = 'dbm_deep' AND a.attname = 'format'),
    has_schema_privilege(n.oid, 'USAGE')
  FROM (SELECT) one LEFT JOIN pg_namespace n ON n.nspname = $1`;

/** Of the row in `dbm_deep`. */
export const IDENTITY = `'dbm_deep_' || md5(identity::text || tableoid || current_database())`;

// The ids spare the first write a round trip. An open must not wait for a standby, so they are synced only here.
const IDENTIFY = `SELECT (SELECT kind FROM containers WHERE id = ${ROOT_ID}),
    ${IDENTITY},
    (SELECT bool_and(has_table_privilege(to_regclass('receipts'), needed)) FROM unnest($2::text[]) needed),
    writes AND (SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = 'entries'::regclass),
    CASE WHEN writes AND has_sequence_privilege('ids', 'USAGE, UPDATE') THEN nextval('ids') END,
    set_config('synchronous_commit', 'local', true)
  FROM dbm_deep, (SELECT $1 AND current_setting('transaction_read_only') = 'off' AS writes) mode`;

const TURN = "SELECT pg_advisory_xact_lock(hashtext('dbm-deep'), hashtext($1))";

/** What a connection learns on opening. */
export interface Schema {
  root: Ref;
  /** The same for all connections to this database, whatever their URL. It names the notification channel. */
  identity: string;
  /** The first of a block of ids. */
  ids: number | undefined;
}

/** Whether the schema holds a database. It throws unless it does, or one may be made there. */
function isOurs({ name, options }: Server, survey: Fields): boolean {
  const [recent, encoding, , occupied, marked, usable] = survey;
  if (recent !== 't' || encoding !== 'UTF8') {
    throw new DeepError('DEEP_UNSUPPORTED', `${name} must be a UTF8 database on PostgreSQL 14 or later. Use another.`);
  }
  if (usable === 'f') throw new DeepError('DEEP_IO', `this role may not use ${name}. Grant it USAGE on the schema.`);
  if (marked === 't') return true;
  if (occupied === 't') {
    throw new DeepError('DEEP_NOT_A_DATABASE', `${name} holds other tables, and was left alone. Name another schema.`);
  }
  if (options.create && !options.readOnly) return false;
  throw new DeepError('DEEP_NOT_FOUND', `${name} does not exist. Check the schema's name, or open it with create.`);
}

function create(server: Server, survey: Statement): void {
  const { schema } = server.address;
  const session = server.nameSession();
  const turn = sql(TURN, schema);
  const begin = commands('BEGIN ISOLATION LEVEL READ COMMITTED', 'SET LOCAL lock_timeout = 0');
  try {
    // Whoever had the turn before may have made it.
    const results = server.send({ statements: [...begin, turn, survey], session, opens: true }).result();
    const [found] = results[results.length - 1];
    if (isOurs(server, found)) return;
    const statements = [
      ...(found[2] === 't' ? [] : commands(`CREATE SCHEMA ${quoteName(schema)}`)),
      ...DEFINITION,
      sql(ADD_ROOTS, server.options.type ?? 'hash'),
      ...commands('SET LOCAL synchronous_commit = on', 'COMMIT'),
    ];
    server.send({ statements, session, ends: true, commits: true }).result();
  } finally {
    server.release(session);
  }
}

/** One transaction, so a crash leaves the schema as it was. */
function addReceipts(server: Server): boolean {
  const begin = commands('BEGIN ISOLATION LEVEL READ COMMITTED');
  const statements = [...begin, sql(TURN, server.address.schema), ...ADD_RECEIPTS, ...commands('COMMIT')];
  return unlessFailed(() => server.send({ statements }).result()) !== undefined;
}

/** Finds the database in the server's schema, creating it where that is allowed. */
export function openSchema(server: Server): Schema {
  const { name, options } = server;
  const survey = sql(SURVEY, server.address.schema);
  if (!isOurs(server, server.query(survey)[0])) create(server, survey);
  const [[format]] = server.query(sql('SELECT max(format) FROM dbm_deep'));
  if (format !== String(FORMAT)) {
    throw new DeepError('DEEP_FORMAT_VERSION', `${name} has format ${format}, not ${FORMAT}. Upgrade dbm-deep.`);
  }
  const needed = options.readOnly ? ['SELECT'] : ['SELECT', 'INSERT', 'UPDATE', 'DELETE'];
  const [[kind, identity, hasReceipts, isOwner, ids]] = server.query(sql(IDENTIFY, !options.readOnly, needed));
  if (kind === null) throw new DeepError('DEEP_CORRUPT', `${name} has lost its root. Restore it from a backup.`);
  if (options.type && options.type !== kind) {
    throw new TypeError(`the root of ${name} is of type '${kind}', not '${options.type}'. Leave the type out.`);
  }
  server.hasReceipts = hasReceipts === 't' || (hasReceipts === null && isOwner === 't' && addReceipts(server));
  return { root: new Ref(ROOT_ID, 0, kind as Kind), identity: identity as string, ids: ids ? Number(ids) : undefined };
}

// The table in which each commit records that it ran. Release 1.0.0 neither has nor minds it.

import type { Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, sql } from '../wire/sql.js';

export const RECEIPTS = `CREATE TABLE receipts (
  owner bigint, slot integer, serial bigint NOT NULL, applied boolean NOT NULL, version bigint, result text[],
  pooled boolean NOT NULL DEFAULT false, written timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (owner, slot)) WITH (fillfactor = 50)`;

/** Adds it to an older schema, with the owner and the grants of `entries`. */
export const ADD_RECEIPTS = commands(`DO $$ DECLARE held record; BEGIN
  IF to_regclass('receipts') IS NOT NULL THEN RETURN; END IF;
  ${RECEIPTS};
  EXECUTE format('ALTER TABLE receipts OWNER TO %s', (SELECT relowner::regrole FROM pg_class WHERE oid = 'entries'::regclass));
  FOR held IN SELECT (aclexplode(relacl)).* FROM pg_class WHERE oid = 'entries'::regclass LOOP
    EXECUTE format('GRANT %s ON receipts TO %s', held.privilege_type,
      CASE held.grantee WHEN 0 THEN 'PUBLIC' ELSE held.grantee::regrole::text END);
  END LOOP;
END $$`);

/** A connection behind a pooler holds no lock that would show it to be alive, so its last commit counts for this long. */
export const RECENT = "now() - interval '1 day'";

const COUNTED = 'CASE WHEN is_called THEN last_value ELSE 0 END';
const PLAIN_VERSION = sql(`SELECT ${COUNTED} FROM versions`);
/** A standby knows a sequence only in steps, up to 32 ahead. */
const VERSION = sql(`SELECT CASE WHEN pg_is_in_recovery()
  THEN greatest(0, last_value - 32, (SELECT max(version) FROM receipts)) ELSE ${COUNTED} END FROM versions`);

export function versionOn(server: Server): Statement {
  return server.hasReceipts ? VERSION : PLAIN_VERSION;
}

/** Deletes receipts. The highest version among them stays, under the owner 0. */
export function dropping(condition: string): string {
  return `WITH gone AS (DELETE FROM receipts WHERE owner <> 0 AND ${condition} RETURNING version)
    INSERT INTO receipts AS r SELECT 0, 0, 0, true, max(version) FROM gone HAVING max(version) IS NOT NULL
    ON CONFLICT (owner, slot) DO UPDATE SET version = greatest(r.version, excluded.version)`;
}

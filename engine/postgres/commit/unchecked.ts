// Writes that read nothing first. A serializable commit would lose to the others on its key again and again, at a round
// trip each. These wait in line on the server, and each statement after the lock sees the commit before.

import { finish, hasCode } from '../../../storage/base/index.js';
import { noteCommit } from '../../contract/freshness.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, integerKey, type Parcel, type Ref, type Value } from '../../contract/values.js';
import type { Proviso, Shortcuts } from '../../contract/view.js';
import { tallying, Writes } from '../drafts/draft-statements.js';
import { fromCell, toCell } from '../tables/cells.js';
import { codeOf, placeCodeInSql } from '../tables/key-codes.js';
import { bytea, headOf, isShort } from '../tables/queries.js';
import { CATALOG_ID } from '../tables/schema.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { randomName } from '../wire/random-names.js';
import { commands, sql } from '../wire/sql.js';
import type { Parts } from './parts.js';
import type { Closing, Sealed } from './seal.js';
import { AMONG_UNCHECKED, AS_ANY_WRITER, BEGIN_LOCKING } from './write-lock.js';

/** A longer element would be written again, into the receipt. */
const MOST_REMOVED_BYTES = 2 ** 16;

const IN_LINE = 'SELECT pg_advisory_xact_lock(hashtext($1), hashtext($2))';

const PROVISO = `SELECT expect(EXISTS (SELECT FROM containers WHERE id = $1 AND (class IS NULL OR kind <> 'hash'))
  AND CASE WHEN EXISTS (SELECT FROM entries WHERE container = ${CATALOG_ID}) THEN
    EXISTS (SELECT FROM entries WHERE container = ${CATALOG_ID} AND key = $2)
    AND NOT EXISTS (SELECT FROM (SELECT container FROM entries WHERE key_child = $1 OFFSET 0) e WHERE container = ANY ($3::bigint[]))
  ELSE true END)`;

// Within these bounds the server adds as JavaScript does, and prints the sum in the same way.
const SUM = `CASE WHEN type = 'bigint' AND $11 AND length(value) < 1000 THEN (value::numeric + $10::text::numeric)::text
  WHEN type = 'number' AND $12 = 'number' THEN (SELECT sum::text FROM (SELECT value::float8 + $10::text::float8) s (sum)
    WHERE sum = 0 OR abs(sum) >= 1e-4 AND abs(sum) < 1e15) END`;

const ADD = `target AS (SELECT h.id, coalesce($9::bytea, ${placeCodeInSql('(h.origin + $14::text::bigint)')}) AS code
    FROM (${headOf('$8')}) h),
  found AS MATERIALIZED (SELECT e.ctid, type, ${SUM} AS sum FROM target, entries e
    WHERE e.container = $8 AND e.slot = target.code AND e.digest = ''),
  changed AS (UPDATE entries SET revision = $15, value = found.sum FROM found
    WHERE entries.ctid = found.ctid AND expect(found.sum IS NOT NULL) RETURNING entries.type, entries.value),
  added AS (INSERT INTO entries (revision, container, position, key_type, key, type, value, slot, tail, digest)
    SELECT $15, id, CASE WHEN $16::bigint < 0 THEN nextval('positions') ELSE $16 END, $13, $14, $12, $10, code, '', ''
    FROM target WHERE CASE WHEN NOT EXISTS (TABLE found) THEN expect($9 IS NOT NULL) END RETURNING type, value),
  tallied AS (${tallying('(SELECT $8 AS id, 1 AS size, 0 AS origin FROM added) moves')}),
  result AS (SELECT ARRAY[type, value] AS fields FROM (TABLE changed UNION ALL TABLE added) written)`;

const LENGTH = `result AS (SELECT ARRAY[size::text] AS fields FROM (${headOf('$8')}) h)`;

const REMOVE_END = `head AS MATERIALIZED (SELECT id, ${placeCodeInSql('(origin + CASE WHEN $9 THEN size - 1 ELSE 0 END)')} AS code
    FROM (${headOf('$8')}) h WHERE size > 0),
  gone AS (DELETE FROM entries e WHERE container = $8 AND slot = (SELECT code FROM head) AND digest = ''
    RETURNING type, value, child, expect(coalesce(octet_length(value), 0) <= ${MOST_REMOVED_BYTES})),
  tallied AS (${tallying('(SELECT id, -1 AS size, (NOT $9)::int AS origin FROM head) moves')}),
  orphaned AS (INSERT INTO orphans SELECT child, $1 FROM gone WHERE child IS NOT NULL ON CONFLICT DO NOTHING),
  result AS (SELECT ARRAY[type, value, child::text] AS fields FROM head LEFT JOIN gone ON true)`;

interface Work {
  closing: Closing;
  /** Of the one entry that it concerns. */
  code?: string;
  before?: Statement[];
  linked?: Iterable<number>;
}

export class UncheckedWrites implements Shortcuts {
  constructor(
    readonly parts: Parts,
    readonly isIdle: () => boolean,
  ) {}

  get isOpen(): boolean {
    return this.isIdle() && !this.parts.server.options.readOnly;
  }

  add(ref: Ref, key: string | number, by: number | bigint, proviso: Proviso): number | bigint | undefined {
    const code = ref.kind === 'array' ? undefined : codeOf(key);
    if ((code && !isShort(code)) || by >= 1e15 || by <= -1e15) return undefined;
    const [[type, amount], [keyType, keyText]] = [toCell(by), toCell(key)];
    const position = ref.kind === 'sorted' ? null : ref.kind === 'hash' ? integerKey(key as string) : -1;
    const isWhole = Number.isInteger(Number(by));
    const values = [ref.id, code ? bytea(code) : null, amount, isWhole, type, keyType, keyText, randomName(), position];
    const sum = this.#commit(ref, proviso, { closing: { queries: ADD, values }, code })?.result;
    return sum && (fromCell(sum[0] as string, sum[1], null) as number | bigint);
  }

  push(ref: Ref, items: Parcel, proviso: Proviso): number | undefined {
    const { present, server } = this.parts;
    present.start(true);
    const data = this.parts.data(present);
    const { draft } = data;
    let sealed: Sealed | undefined;
    try {
      data.extend(ref, items);
      const before = new Writes(draft, undefined, server).statements;
      sealed = this.#commit(ref, proviso, {
        closing: { queries: LENGTH, values: [ref.id] },
        before,
        linked: draft.linked,
      });
    } finally {
      if (!sealed) draft.discard();
    }
    return sealed && Number(sealed.result?.[0]);
  }

  removeEnd<Seen>(
    ref: Ref,
    atEnd: boolean,
    see: (value: Value | Absent) => Seen,
    proviso: Proviso,
  ): [Seen] | undefined {
    const closing = { queries: REMOVE_END, values: [ref.id, atEnd], mayDoNothing: true };
    const sealed = this.#commit(ref, proviso, { closing });
    if (!sealed?.result) return sealed && [see(ABSENT)];
    const [type, text, child] = sealed.result as Fields;
    const seen = see(type === null ? undefined : (fromCell(type, text, child) as Value));
    if (child !== null) this.parts.orphans.expect(1);
    finish(this.parts.orphans.sweepIfDue(true));
    return [seen];
  }

  #commit(
    ref: Ref,
    { edition, covers }: Proviso,
    { closing, code = '', before = [], linked = [] }: Work,
  ): Sealed | undefined {
    if (ref.stamp !== 0) return undefined;
    const { lock, sealer, caches, present } = this.parts;
    const statements = [
      ...commands(AMONG_UNCHECKED),
      sql(IN_LINE, lock.identity, `${ref.id} ${code}`),
      sql(
        PROVISO,
        ref.id,
        edition ?? null,
        covers.map(({ id }) => id),
      ),
      ...before,
    ];
    const traits = { retries: thresholds.commitRetries, hasOrphans: closing.mayDoNothing };
    const release = lock.upgradeIfHeld();
    let sealed: Sealed;
    try {
      const commit = { statements, changed: [ref.id], closing, isRepeatable: true };
      sealed = finish(
        sealer.commit(commit, (batch) => lock.send([BEGIN_LOCKING, AS_ANY_WRITER], { ...batch, ...traits }, true)),
      );
    } catch (error) {
      if (hasCode(error, 'DEEP_CONFLICT')) return undefined;
      throw error;
    } finally {
      noteCommit('server');
      release();
    }
    if (sealed.result) present.renew(caches.advance(sealed.stamp, [ref.id, ...linked]));
    return sealed;
  }
}

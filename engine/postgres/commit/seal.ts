// The end of every commit: it takes a version, tells watchers, and leaves a receipt. If its answer is lost, the
// receipt says whether it ran.

import { DeepError, rethrowOverflow, type Task, unlessFailed } from '../../../storage/base/index.js';
import { EPOCH, type Stamp } from '../reads/state.js';
import type { IdBlocks } from '../tables/id-blocks.js';
import { dropping } from '../tables/receipts.js';
import { failureBehind } from '../wire/failures.js';
import type { Batch, Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, type Parameter, sql } from '../wire/sql.js';
import { announcement } from './announcement.js';
import type { Watchers } from './watchers.js';
import { BEGIN_LOCKING } from './write-lock.js';

export const COMMIT = commands('COMMIT');
const UNSYNCED = commands(BEGIN_LOCKING, 'SET LOCAL synchronous_commit = off');

/** A commit's last write, as queries for a WITH. The one named `result` gives a list of texts, or no row for no change. */
export interface Closing {
  queries: string;
  /** `$1` is the owner, and these start at `$8`. */
  values: Parameter[];
  mayDoNothing?: boolean;
}

export interface Commit {
  statements: Statement[];
  /** For watchers. Missing for one that only builds orphans, and so makes no version. */
  changed: number[] | undefined;
  closing?: Closing;
  /** It is all in these statements, and checks its reads afresh, so it can be sent again if it did not run. */
  isRepeatable: boolean;
}

export interface Sealed {
  /** Those of `statements`. Like the stamp, they are missing if the answer was lost. */
  results: Fields[][] | undefined;
  stamp: Stamp | undefined;
  /** Missing if the closing found nothing to do. */
  result: Fields | undefined;
}

const NOTHING: Closing = { queries: "result AS (SELECT '{}'::text[] AS fields)", values: [] };

const RECEIPT = `, receipt AS (INSERT INTO receipts AS r (owner, slot, serial, applied, version, result, pooled)
  SELECT $1, $2, $3, true, version, fields, $4 FROM stamp ON CONFLICT (owner, slot) DO UPDATE SET serial = $3,
    applied = expect(r.serial < $3), version = coalesce(excluded.version, r.version), result = excluded.result,
    pooled = $4, written = now())`;

// The transaction has its id before its version: see `State`. `$7` says who announces it.
function sealing({ queries }: Closing, hasReceipts: boolean): string {
  return `WITH given AS (SELECT $1::bigint, $2::int, $3::bigint, $4::boolean), ${queries},
    stamp AS MATERIALIZED (SELECT fields, pg_current_xact_id() AS id, CASE $7 WHEN 'caller' THEN nextval('versions')
      WHEN 'schema' THEN CASE WHEN announce($5, $1, $6) IS NOT NULL THEN currval('versions') END END AS version FROM result)
    ${hasReceipts ? RECEIPT : ''}
    SELECT to_json(fields), pg_current_snapshot(), id, version, ${EPOCH}, EXISTS (SELECT FROM watchers),
      current_setting('synchronous_standby_names') <> '' FROM stamp, flushes f`;
}

/** It waits for a commit that has written its receipt, and makes one that has not fail when it does. */
const FENCE = `INSERT INTO receipts AS r (owner, slot, serial, applied) VALUES ($1, $2, $3, false)
  ON CONFLICT (owner, slot) DO UPDATE SET applied = r.applied AND r.serial = $3, serial = $3, written = now()
  RETURNING applied, to_json(result), version`;

const DROP_OWN = dropping('owner = $1 AND slot = ANY ($2::int[])');

const RESENDS = 2;

/** Puts the start of a transaction before a batch, or gives it the session of an open one. */
type Send = (batch: Batch) => Task<Fields[][]>;

export class Sealer {
  /** Slots whose last commit is over. One that had to be fenced is never used again, so that its fence stays. */
  readonly #free: number[] = [];
  #slots = 0;
  #serial = 0;
  /** Both as of this connection's last commit, and assumed before its first. */
  #isWatched = true;
  #waitsForStandby = true;

  constructor(
    readonly server: Server,
    readonly watchers: Watchers,
    readonly idBlocks: IdBlocks,
  ) {}

  *commit(commit: Commit, send: Send): Task<Sealed> {
    for (let resends = commit.isRepeatable ? RESENDS : 0; ; resends--) {
      const sealed = yield* this.#attempt(commit, send);
      if (!('loss' in sealed)) return sealed;
      const message = `lost the connection to ${this.server.name} during a commit. Nothing was written; try again.`;
      if (resends === 0) throw new DeepError('DEEP_IO', message, { cause: failureBehind(sealed.loss) });
    }
  }

  *#attempt({ statements, changed, closing = NOTHING }: Commit, send: Send): Task<Sealed | { loss: unknown }> {
    const { owner, isPooled, hasReceipts } = this.server;
    const { channel, isWatching } = this.watchers;
    const [slot, serial] = [this.#free.pop() ?? this.#slots++, ++this.#serial];
    const notifies = changed !== undefined && !closing.mayDoNothing && (this.#isWatched || isWatching);
    const announcer = notifies ? 'caller' : changed ? 'schema' : 'nobody';
    const given = [owner, slot, serial, isPooled, notifies ? [] : (changed ?? []), channel, announcer];
    const seal = sql(sealing(closing, hasReceipts), ...given, ...closing.values);
    const notice = notifies ? [announcement(changed, owner, channel)] : [];
    const ids = this.idBlocks.request();
    // Those who notify commit one at a time, which must not include the wait for a standby.
    const isLate = notifies && this.#waitsForStandby;
    const whole = [...statements, ...ids, seal, ...(isLate ? [] : notice), ...COMMIT];
    const after = isLate ? [...UNSYNCED, ...notice, ...COMMIT] : [];
    let results: Fields[][];
    try {
      results = yield* send({ statements: [...whole, ...after], commits: true, needed: whole.length });
    } catch (error) {
      if (failureBehind(error).stage === 'lost' && hasReceipts)
        return yield* this.#settle(slot, serial, changed, error);
      if (error instanceof DeepError) this.#free.push(slot);
      throw error;
    }
    this.#free.push(slot);
    if (ids.length > 0) this.idBlocks.refill(results[statements.length]);
    return this.#read(results, results[statements.length + ids.length][0]);
  }

  close(): void {
    if (!this.server.hasReceipts || !this.server.hasCommitted) return;
    const statements = [...UNSYNCED, sql(DROP_OWN, this.server.owner, this.#free), ...COMMIT];
    unlessFailed(() => this.server.send({ statements }).result());
  }

  #read(results: Fields[][], row: Fields | undefined): Sealed {
    if (!row) return { results, stamp: undefined, result: undefined };
    const [result, snapshot, id, version, epoch, isWatched, waits] = row as string[];
    [this.#isWatched, this.#waitsForStandby] = [isWatched === 't', waits === 't'];
    const stamp = { snapshot, transaction: Number(id), version: version ? Number(version) : undefined, epoch };
    return { results, stamp, result: JSON.parse(result) };
  }

  *#settle(
    slot: number,
    serial: number,
    changed: number[] | undefined,
    loss: unknown,
  ): Task<Sealed | { loss: unknown }> {
    const { owner, address } = this.server;
    const begin = commands(BEGIN_LOCKING, `SET LOCAL lock_timeout = ${Math.ceil(address.queryTimeout / 2)}`);
    const statements = [...begin, sql(FENCE, owner, slot, serial), ...COMMIT];
    let receipt: Fields;
    try {
      [receipt] = (yield* this.server.send({ statements, insists: true }).step())[begin.length];
    } catch (error) {
      rethrowOverflow(error);
      throw loss;
    }
    const [applied, result, version] = receipt;
    if (applied !== 't') return { loss };
    // It may have ended between its commit and a late notice.
    if (changed && this.#waitsForStandby) {
      const notice = announcement(changed, owner, this.watchers.channel, Number(version));
      this.server.send({ statements: [...UNSYNCED, notice, ...COMMIT] });
    }
    return { results: undefined, stamp: undefined, result: JSON.parse(result as string) };
  }
}

import { DeepError, type SectorId, type Task } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Draft } from '../drafts/draft.js';
import { ORPHAN_CHILDREN } from '../drafts/draft-statements.js';
import type { RowCaches } from '../reads/cache.js';
import { NEXT_EPOCH } from '../reads/state.js';
import { CATALOG_ID, keeperIsAlive } from '../tables/schema.js';
import type { Server } from '../wire/server.js';
import { commands, sql } from '../wire/sql.js';
import { findCutOff } from './cut-off.js';
import { COMMIT } from './seal.js';
import { AS_ANY_WRITER, BEGIN_WRITING, PAST_THE_LOCK, type WriteLock } from './write-lock.js';

const LIST = 'SELECT container FROM orphans WHERE owner = $1 AND container > $2 ORDER BY container LIMIT $3';
const DISOWN = 'DELETE FROM orphans WHERE owner = $1 AND container = ANY ($2::bigint[])';
const OWN = 'INSERT INTO orphans SELECT unnest($2::bigint[]), $1 ON CONFLICT DO NOTHING';
const reclaiming = (server: Server): string => `WITH dead AS MATERIALIZED (SELECT ARRAY(
    SELECT id FROM unnest($2::bigint[]) id WHERE id > ${CATALOG_ID}
      AND NOT EXISTS (SELECT FROM entries WHERE child = id OFFSET 0)
      AND NOT EXISTS (SELECT FROM entries WHERE key_child = id OFFSET 0)
      AND NOT EXISTS (SELECT FROM orphans WHERE container = id AND ${keeperIsAlive(server, '$1')})) AS ids),
  heads AS (DELETE FROM containers WHERE id = ANY ((SELECT ids FROM dead)::bigint[])),
  counts AS (DELETE FROM tallies WHERE container = ANY ((SELECT ids FROM dead)::bigint[])),
  gone AS (DELETE FROM entries WHERE container = ANY ((SELECT ids FROM dead)::bigint[]) RETURNING child, key_child),
  orphaned AS (${ORPHAN_CHILDREN})
  SELECT count(*) FROM orphaned`;

/** Missing once the connection has no use for any container. */
type IsUsed = ((id: number) => boolean) | undefined;

/**
 * A commit lists each container that loses a reference in `orphans`, under its connection's name, which protects it.
 * Once the program holds no handle to it, a sweep takes it off the list, and deletes it if nothing refers to it.
 * If only a cycle may, the held containers under it take its place on the list.
 */
export class Orphans {
  /** The drafts of open transactions, which may put an orphan back. */
  readonly drafts = new Set<Draft>();
  /** At least as many as are listed. */
  #listed = 0;
  #dueAt = thresholds.removalsPerSweep;
  #cursor = 0;
  #held = 0;
  #searched = 0;
  #sweeping = false;

  constructor(
    readonly server: Server,
    readonly lock: WriteLock,
    readonly caches: RowCaches,
  ) {}

  expect(count: number): void {
    this.#listed += count;
  }

  /** An interrupted commit may have listed some, and an interrupted sweep will not go on. */
  recover(): void {
    this.#listed++;
    this.#sweeping = false;
  }

  /** The containers that open transactions use. */
  inDrafts(): number[] {
    return [...this.drafts].flatMap((draft) => [...draft.linked, ...draft.changedIds()]);
  }

  *sweepIfDue(blocking: boolean): Task<void> {
    if (this.#listed < this.#dueAt || this.#sweeping) return;
    const { host } = this.server.options;
    const isUsed = (id: number): boolean =>
      host.holds(id as SectorId) || [...this.drafts].some((draft) => draft.linked.has(id) || draft.patches.has(id));
    yield* this.#sweep(thresholds.sweepRounds, blocking, isUsed);
  }

  *sweepAtClose(): Task<void> {
    this.#cursor = 0;
    if (this.#listed > 0) yield* this.#sweep(thresholds.sweepRoundsAtClose, true, undefined);
  }

  *#sweep(rounds: number, blocking: boolean, isUsed: IsUsed): Task<void> {
    this.#sweeping = true;
    try {
      for (let round = 0; round < rounds; round++) if (!(yield* this.#round(blocking, isUsed))) return;
    } catch (error) {
      // The commit before it has succeeded, and garbage can wait.
      if (!(error instanceof DeepError)) throw error;
      this.#dueAt = this.#listed + thresholds.removalsPerSweep;
    } finally {
      this.#sweeping = false;
    }
  }

  /** Returns whether the list goes on. */
  *#round(blocking: boolean, isUsed: IsUsed): Task<boolean> {
    const [rows] = yield* this.server
      .send({ statements: [sql(LIST, this.server.owner, this.#cursor, thresholds.sweptPerRound)] })
      .step();
    const listed = rows.map(([id]) => Number(id));
    const free = listed.filter((id) => !isUsed?.(id));
    let children = 0;
    if (free.length > 0) {
      const cutOff = isUsed ? yield* findCutOff(this.server, free) : [];
      const wards = cutOff.filter((id) => isUsed?.(id));
      this.#searched += cutOff.length;
      this.#held += wards.length;
      const { owner } = this.server;
      const deletions = [sql(DISOWN, owner, free), sql(OWN, owner, wards), sql(reclaiming(this.server), owner, free)];
      const statements = [...commands(PAST_THE_LOCK), ...deletions, NEXT_EPOCH, ...COMMIT];
      const batch = { statements, retries: 3, patient: true };
      try {
        const results = yield* this.lock.send([BEGIN_WRITING, `${AS_ANY_WRITER} NOWAIT`], batch, blocking);
        children = Number(results[deletions.length][0][0]);
      } finally {
        this.caches.restart();
      }
    }
    if (listed.length < thresholds.sweptPerRound && children > 0) return true;
    this.#held += listed.length - free.length;
    this.#cursor = listed.length < thresholds.sweptPerRound ? 0 : listed[thresholds.sweptPerRound - 1];
    if (this.#cursor > 0) return true;
    this.#listed = this.#held;
    this.#dueAt = 2 * this.#held + thresholds.removalsPerSweep + this.#searched / thresholds.searchedPerRemoval;
    this.#held = 0;
    this.#searched = 0;
    return false;
  }
}

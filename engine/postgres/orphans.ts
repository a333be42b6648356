import { DeepError } from '../../storage/errors.js';
import type { Task } from '../../storage/task.js';
import type { Caches } from './cache.js';
import { BEGIN_WRITING, COMMIT } from './committer.js';
import { findCutOff } from './cut-off.js';
import type { Draft } from './draft.js';
import { CATALOG_ID, ownerIsAlive } from './schema.js';
import type { Server } from './server.js';
import { sql } from './sql.js';
import { AS_WRITER, type WriteLock } from './write-lock.js';
import { ORPHAN_CHILDREN } from './writes.js';

/** Removals between two sweeps, on top of those that the last sweep found to be held. */
const SWEEP_AFTER = 256;
const PER_ROUND = 1000;
/** A sweep is short. What it leaves goes to the next, or to `optimize`. */
const ROUNDS = 4;
const ROUNDS_AT_CLOSE = 32;
/** A search through so many containers puts the next sweep off by one removal. */
const SEARCHED_PER_REMOVAL = 64;

const LIST = 'SELECT container FROM orphans WHERE owner = $1 AND container > $2 ORDER BY container LIMIT $3';
const DISOWN = 'DELETE FROM orphans WHERE owner = $1 AND container = ANY ($2::bigint[])';
const OWN = 'INSERT INTO orphans SELECT unnest($2::bigint[]), $1 ON CONFLICT DO NOTHING';
const RECLAIM = `WITH dead AS MATERIALIZED (SELECT ARRAY(
    SELECT id FROM unnest($2::bigint[]) id WHERE id > ${CATALOG_ID}
      AND NOT EXISTS (SELECT FROM entries WHERE child = id OFFSET 0)
      AND NOT EXISTS (SELECT FROM entries WHERE key_child = id OFFSET 0)
      AND NOT EXISTS (SELECT FROM orphans WHERE container = id AND ${ownerIsAlive('$1')})) AS ids),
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
  #dueAt = SWEEP_AFTER;
  #cursor = 0;
  #held = 0;
  #searched = 0;
  #sweeping = false;

  constructor(
    private readonly server: Server,
    private readonly lock: WriteLock,
    private readonly caches: Caches,
  ) {}

  expect(count: number): void {
    this.#listed += count;
  }

  /** The containers that open transactions use. */
  inDrafts(): number[] {
    return [...this.drafts].flatMap((draft) => [...draft.linked, ...draft.changedIds()]);
  }

  *sweepIfDue(blocking: boolean): Task<void> {
    if (this.#listed < this.#dueAt || this.#sweeping) return;
    const { host } = this.server.options;
    const isUsed = (id: number): boolean =>
      host.holds(id) || [...this.drafts].some((draft) => draft.linked.has(id) || draft.patches.has(id));
    yield* this.#sweep(ROUNDS, blocking, isUsed);
  }

  *sweepAtClose(): Task<void> {
    this.#cursor = 0;
    if (this.#listed > 0) yield* this.#sweep(ROUNDS_AT_CLOSE, true, undefined);
  }

  *#sweep(rounds: number, blocking: boolean, isUsed: IsUsed): Task<void> {
    this.#sweeping = true;
    try {
      for (let round = 0; round < rounds; round++) if (!(yield* this.#round(blocking, isUsed))) return;
    } catch (error) {
      // The commit before it has succeeded, and garbage can wait.
      if (!(error instanceof DeepError)) throw error;
      this.#dueAt = this.#listed + SWEEP_AFTER;
    } finally {
      this.#sweeping = false;
    }
  }

  /** Returns whether the list goes on. */
  *#round(blocking: boolean, isUsed: IsUsed): Task<boolean> {
    const { server } = this;
    const [rows] = yield* server.send({ statements: [sql(LIST, server.owner, this.#cursor, PER_ROUND)] }).step();
    const listed = rows.map(([id]) => Number(id));
    const free = listed.filter((id) => !isUsed?.(id));
    let children = 0;
    if (free.length > 0) {
      const cutOff = isUsed ? yield* findCutOff(server, free) : [];
      const wards = cutOff.filter((id) => isUsed?.(id));
      this.#searched += cutOff.length;
      this.#held += wards.length;
      const { owner } = server;
      const statements = [sql(DISOWN, owner, free), sql(OWN, owner, wards), sql(RECLAIM, owner, free), ...COMMIT];
      const batch = { statements, retries: 3, patient: true };
      const call = this.lock.send([BEGIN_WRITING, `${AS_WRITER} NOWAIT`], batch, blocking);
      try {
        children = Number((yield* call.step()).at(-2)?.[0][0]);
      } finally {
        this.caches.at(null);
      }
    }
    if (listed.length < PER_ROUND && children > 0) return true;
    this.#held += listed.length - free.length;
    this.#cursor = listed.length < PER_ROUND ? 0 : listed[PER_ROUND - 1];
    if (this.#cursor > 0) return true;
    this.#listed = this.#held;
    this.#dueAt = 2 * this.#held + SWEEP_AFTER + this.#searched / SEARCHED_PER_REMOVAL;
    this.#held = 0;
    this.#searched = 0;
    return false;
  }
}

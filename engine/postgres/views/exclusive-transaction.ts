import { finish, hasCode, type SectorId, type Task, unlessFailed } from '../../../storage/base/index.js';
import { noteCommit } from '../../contract/freshness.js';
import { noteWritten } from '../commit/committer.js';
import type { Parts } from '../commit/parts.js';
import { ALONE, BEGIN_LOCKING, PAST_THE_LOCK } from '../commit/write-lock.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import { Writes } from '../drafts/draft-statements.js';
import { Cache } from '../reads/cache.js';
import { Snapshot } from '../reads/snapshot.js';
import { HAS_CATALOG } from '../tables/queries.js';
import type { Batch, Fields, Statement } from '../wire/protocol.js';
import { commands } from '../wire/sql.js';

/**
 * A transaction that holds the write lock. Nothing can change under it, so it keeps no read set and can't conflict,
 * and nobody waits on its rows, so it writes a large draft early and can outgrow memory.
 * Its levels are the server's savepoints.
 */
export class Exclusive extends Snapshot {
  data: ContainerWriter;
  /** The containers that it made and the server has, in order. */
  readonly #created: SectorId[] = [];
  /** The stored containers that it changed, for watchers. */
  readonly #changed = new Set<number>();
  readonly #savepoints: { created: number; changed: number; wrote: boolean }[] = [];
  #wrote = false;

  constructor(readonly parts: Parts) {
    super(parts.server, parts.caches, parts.lock.entry([BEGIN_LOCKING, ALONE], true));
    this.data = parts.data(this);
    try {
      this.open();
    } catch (error) {
      if (hasCode(error, 'DEEP_CONFLICT')) parts.lock.assertNotLost();
      throw error;
    }
    parts.lock.inTransaction = true;
  }

  atomic<Result>(statement: () => Result): Result {
    const { draft } = this.data;
    const result = draft.atomic(statement);
    if (draft.depth === 0 && draft.isLarge) this.#spill([]);
    return result;
  }

  begin(): void {
    const { draft } = this.data;
    if (draft.depth > 0) draft.begin();
    else {
      this.#spill(commands('SAVEPOINT level'));
      this.#savepoints.push({ created: this.#created.length, changed: this.#changed.size, wrote: this.#wrote });
    }
  }

  /** Closes the innermost level. */
  commit(): void {
    const { draft } = this.data;
    if (draft.depth > 0) draft.commit();
    else if (this.#savepoints.pop()) this.request(commands('RELEASE level'));
    else this.#finish();
  }

  rollback(): void {
    const { draft } = this.data;
    if (draft.depth > 0) {
      draft.rollback();
      return;
    }
    const savepoint = this.#savepoints.pop();
    this.#discard(savepoint?.created ?? 0);
    if (!savepoint) {
      this.end();
      return;
    }
    for (const id of [...this.#changed].slice(savepoint.changed)) this.#changed.delete(id);
    this.#wrote = savepoint.wrote;
    this.#useOwnCache();
    // The session is gone, and the whole transaction with it. Its next read or its commit says so.
    unlessFailed(() => this.#run(commands('ROLLBACK TO level', 'RELEASE level'), false));
  }

  override end(): void {
    this.parts.lock.inTransaction = false;
    super.end();
  }

  #finish(): void {
    const { server, session } = this;
    const { draft } = this.data;
    try {
      if (!this.#wrote && draft.isEmpty) return;
      const writes = new Writes(draft, undefined, server);
      const statements = [...writes.statements, ...this.parts.lock.proof(), ...commands(PAST_THE_LOCK)];
      const commit = { statements, changed: [...this.#changed, ...draft.changedIds()], isRepeatable: false };
      const traits = { session, ends: true, hasOrphans: true, patient: writes.clears };
      const send = (batch: Batch): Task<Fields[][]> => server.send({ ...batch, ...traits }).step();
      noteWritten(this.parts, draft, writes, finish(this.parts.sealer.commit(commit, send)).results);
    } catch (error) {
      this.#discard(0);
      this.caches.restart();
      if (hasCode(error, 'DEEP_CONFLICT')) this.parts.lock.assertNotLost();
      throw error;
    } finally {
      noteCommit('server');
      this.end();
    }
  }

  /** Writes the draft, runs `more`, and starts an empty draft. */
  #spill(more: Statement[]): void {
    const { draft } = this.data;
    const writes = new Writes(draft, undefined, this.server);
    noteWritten(this.parts, draft, writes, this.#run([...writes.statements, ...more], writes.clears));
    if (draft.isEmpty) return;
    if (!this.#wrote) this.#useOwnCache();
    this.#wrote = true;
    for (const id of draft.createdIds()) this.#created.push(id);
    for (const id of draft.changedIds()) this.#changed.add(id);
    for (const id of [...draft.patches.keys(), ...draft.linked]) this.cache?.forget(id);
    this.data = this.parts.data(this);
  }

  #run(statements: Statement[], patient: boolean): Fields[][] {
    const results = this.request([...statements, HAS_CATALOG], patient).result();
    this.catalogInUse = results[statements.length][0][0] === 't';
    return results;
  }

  /** What it reads from here on is not what others see. */
  #useOwnCache(): void {
    this.cache?.release();
    this.cache = new Cache(undefined, this.caches).retain();
  }

  /** Drops the draft, and all containers made after the first `kept`. */
  #discard(kept: number): void {
    this.data.draft.discard();
    for (const id of this.#created.splice(kept)) this.server.options.host.discarded(id);
    this.data = this.parts.data(this);
  }
}

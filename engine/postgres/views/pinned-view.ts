import { DeepError } from '../../../storage/base/errors.js';
import { finish, type Task } from '../../../storage/base/task.js';
import type { Unlock } from '../../contract/engine.js';
import type { Read } from '../../contract/forwarding-view.js';
import type { Ref } from '../../contract/values.js';
import type { Clash, Transaction } from '../../contract/view.js';
import { findClash } from '../commit/clash.js';
import { commitDraft, finishLater, type Manner } from '../commit/committer.js';
import type { Connection } from '../commit/parts.js';
import type { Workspace } from '../drafts/container-writer.js';
import type { Draft } from '../drafts/draft.js';
import { ReadSet } from '../drafts/read-set.js';
import type { Snapshot } from '../reads/snapshot.js';
import { CATALOG } from '../tables/schema.js';
import { lackedIn, unsupported } from '../wire/failures.js';
import { BaseView, readingAll } from './base-view.js';

/** A snapshot or, if it is `writable`, an optimistic transaction: a draft on top of one. */
export class Pinned extends BaseView implements Transaction {
  readonly base: number;
  readonly lacking = new Map<number, Ref>();
  /** The draft that the server refused. */
  #refused: Draft | undefined;
  readonly #reads: ReadSet | undefined;
  #workspace: Workspace | undefined;
  #refusal: (() => Error) | undefined;

  constructor(
    private readonly connection: Connection,
    readonly snapshot: Snapshot,
    writable: boolean,
    /** Given if it has the write lock. */
    private readonly endTurn?: () => void,
  ) {
    super();
    this.base = snapshot.version;
    this.#reads = writable ? new ReadSet() : undefined;
    this.#workspace = connection.workspace(snapshot, this.#reads);
    connection.orphans.drafts.add(this.#workspace.draft);
  }

  override atomic<Result>(statement: () => Result): Result {
    return this.read(CATALOG, ({ draft }) => draft.atomic(statement));
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    return readingAll(this.#open().overlay.source, subtree, reads);
  }

  begin(): void {
    this.#open().draft.begin();
  }

  commit(): void {
    this.#open().draft.commit();
  }

  rollback(): void {
    this.#workspace?.draft.rollback();
  }

  publish(ifCurrent?: boolean): void {
    if (ifCurrent) throw unsupported('branches', this.connection.server.name);
    finish(this.#publish({ privileged: true, background: false }));
  }

  publishLater(): Promise<void> {
    const privileged = this.endTurn !== undefined || this.connection.lock.isHeldByProgram;
    return finishLater(this.#publish({ privileged, background: true }));
  }

  clash(): Clash | undefined {
    return this.#refused && this.#reads && findClash(this.connection.server, this.#refused, this.#reads);
  }

  fork(): never {
    throw unsupported('branches', this.connection.server.name);
  }

  discard(refusal?: () => Error): void {
    this.#refusal ??= refusal;
    const draft = this.#workspace?.draft;
    if (!draft) return;
    this.#workspace = undefined;
    this.connection.snapshots.giveBack(this.snapshot);
    this.connection.orphans.drafts.delete(draft);
    this.endTurn?.();
    draft.discard();
  }

  protected read<Result>(ref: Ref, read: Read<Result, Workspace>): Result {
    try {
      return read(this.#open(), ref);
    } catch (error) {
      const lacked = lackedIn(error);
      if (lacked) this.lacking.set(lacked.id, lacked);
      throw error;
    }
  }

  protected writer(): Workspace {
    const { server } = this.connection;
    server.assertWritable();
    if (this.#reads) return this.#open();
    throw new DeepError('DEEP_READ_ONLY', `a snapshot of ${server.name} can't be changed. Write through db.data.`);
  }

  *#publish(manner: Manner): Task<void> {
    const { lock, snapshots, orphans } = this.connection;
    const { draft } = this.#open();
    this.#workspace = undefined;
    snapshots.giveBack(this.snapshot);
    let release: Unlock | undefined;
    try {
      // One that wrote nothing takes its place in the serial order where its snapshot is.
      if (draft.isEmpty || !this.#reads) return;
      if (manner.privileged) release = lock.upgradeIfHeld();
      if (manner.background) release?.keep?.();
      yield* commitDraft(this.connection, draft, this.#reads, manner);
    } catch (error) {
      this.#refused = draft;
      draft.discard();
      throw error;
    } finally {
      orphans.drafts.delete(draft);
      release?.();
      this.endTurn?.();
    }
    yield* orphans.sweepIfDue(!manner.background);
  }

  #open(): Workspace {
    const { server } = this.connection;
    server.assertOpen();
    if (this.#workspace) return this.#workspace;
    throw (
      this.#refusal?.() ??
      new DeepError('DEEP_CLOSED', `this snapshot or transaction of ${server.name} has ended. Start another.`)
    );
  }
}

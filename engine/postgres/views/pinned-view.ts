import { DeepError, finish, type Task } from '../../../storage/base/index.js';
import type { Unlock } from '../../contract/engine.js';
import type { Read } from '../../contract/forwarding-view.js';
import type { Key, Ref } from '../../contract/values.js';
import type { Clash, Transaction } from '../../contract/view.js';
import type { Copying, Request } from '../../queries/selector.js';
import { findClash } from '../commit/clash.js';
import { commitDraft, finishLater, type Manner } from '../commit/committer.js';
import type { Parts } from '../commit/parts.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import type { Draft } from '../drafts/draft.js';
import { ReadSet } from '../drafts/read-set.js';
import { selectLater } from '../filters/waiting.js';
import type { Snapshot } from '../reads/snapshot.js';
import { fetchEntry } from '../reads/subtree.js';
import { CATALOG } from '../tables/schema.js';
import { failureBehind, lackedIn, unsupported } from '../wire/failures.js';
import { BaseView, readingAll } from './base-view.js';
import type { Copy } from './brief-view.js';

/** A snapshot or, if it is `writable`, an optimistic transaction: a draft on top of one. */
export class Pinned extends BaseView implements Transaction {
  readonly base: number;
  readonly lacking = new Map<number, Ref>();
  isLost = false;
  /** The draft that the server refused. */
  #refused: Draft | undefined;
  readonly #reads: ReadSet | undefined;
  #data: ContainerWriter | undefined;
  #refusal: (() => Error) | undefined;

  constructor(
    readonly parts: Parts,
    readonly snapshot: Snapshot,
    writable: boolean,

    /** Given if it has the write lock. */
    readonly endTurn?: () => void,
  ) {
    super();
    this.base = snapshot.version;
    this.#reads = writable ? new ReadSet() : undefined;
    this.#data = parts.data(snapshot, this.#reads);
    parts.orphans.drafts.add(this.#data.draft);
  }

  override atomic<Result>(statement: () => Result): Result {
    return this.read(CATALOG, ({ draft }) => draft.atomic(statement));
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    return readingAll(this.#open().merged.source, subtree, reads);
  }

  *gather<Result>(ref: Ref, key: Key, copy: Copy<Result>): Task<Result> {
    if (!this.#open().draft.patches.get(ref.id)?.hidesStored) {
      const snapshot = this.snapshot.share();
      try {
        yield* fetchEntry(snapshot, ref, key);
      } catch (error) {
        this.#noteFailure(error);
        throw error;
      } finally {
        snapshot.end();
      }
    }
    try {
      // A transaction may change between two slices.
      return this.#reads ? finish(copy(this, true)) : yield* copy(this, false);
    } finally {
      this.parts.caches.trim();
    }
  }

  selectLater(request: Request, copying: Copying): Task<void> | undefined {
    const task = selectLater(this.parts, this.#open().merged, () => this.snapshot.share(), request, copying);
    return task && this.#notingFailure(task);
  }

  begin(): void {
    this.#open().draft.begin();
  }

  commit(): void {
    this.#open().draft.commit();
  }

  rollback(): void {
    this.#data?.draft.rollback();
  }

  publish(ifCurrent?: boolean): void {
    if (ifCurrent) throw unsupported('branches', this.parts.server.name);
    finish(this.#publish({ privileged: true, background: false }));
  }

  publishLater(): Promise<void> {
    const privileged = this.endTurn !== undefined || this.parts.lock.isHeldByProgram;
    return finishLater(this.#publish({ privileged, background: true }));
  }

  clash(): Clash | undefined {
    return this.#refused && this.#reads && findClash(this.parts.server, this.#refused, this.#reads);
  }

  fork(): never {
    throw unsupported('branches', this.parts.server.name);
  }

  discard(refusal?: () => Error): void {
    this.#refusal ??= refusal;
    const draft = this.#data?.draft;
    if (!draft) return;
    this.#data = undefined;
    this.parts.snapshots.giveBack(this.snapshot);
    this.parts.orphans.drafts.delete(draft);
    this.endTurn?.();
    draft.discard();
  }

  protected read<Result>(ref: Ref, read: Read<Result, ContainerWriter>): Result {
    try {
      return read(this.#open(), ref);
    } catch (error) {
      this.#noteFailure(error);
      throw error;
    }
  }

  protected writer(): ContainerWriter {
    const { server } = this.parts;
    server.assertWritable();
    if (this.#reads) return this.#open();
    throw new DeepError('DEEP_READ_ONLY', `a snapshot of ${server.name} can't be changed. Write through db.data.`);
  }

  *#notingFailure(task: Task<void>): Task<void> {
    try {
      yield* task;
    } catch (error) {
      this.#noteFailure(error);
      throw error;
    }
  }

  #noteFailure(error: unknown): void {
    const lacked = lackedIn(error);
    if (lacked) this.lacking.set(lacked.id, lacked);
    const { stage = 'refused' } = failureBehind(error);
    this.isLost ||= stage !== 'refused';
  }

  *#publish(manner: Manner): Task<void> {
    const { lock, snapshots, orphans } = this.parts;
    const { draft } = this.#open();
    this.#data = undefined;
    snapshots.giveBack(this.snapshot);
    let release: Unlock | undefined;
    try {
      // One that wrote nothing takes its place in the serial order where its snapshot is.
      if (draft.isEmpty || !this.#reads) return;
      if (manner.privileged) release = lock.upgradeIfHeld();
      if (manner.background) release?.keep?.();
      yield* commitDraft(this.parts, draft, this.#reads, manner);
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

  #open(): ContainerWriter {
    const { server } = this.parts;
    server.assertOpen();
    if (this.#data) return this.#data;
    throw (
      this.#refusal?.() ??
      new DeepError('DEEP_CLOSED', `this snapshot or transaction of ${server.name} has ended. Start another.`)
    );
  }
}

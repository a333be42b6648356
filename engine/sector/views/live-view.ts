import { DeepError, hasCode } from '../../../storage/base/index.js';
import { isReviewed, type Store } from '../../../storage/index.js';
import { now } from '../../../storage/platform/index.js';
import type { SyncMode } from '../../contract/engine.js';
import type { Read } from '../../contract/forwarding-view.js';
import { Freshness, noteCommit } from '../../contract/freshness.js';
import type { Absent, Key, Parcel, Ref, Value } from '../../contract/values.js';
import type { Contents, Run } from '../../contract/view.js';
import type { Committer } from '../commit/committer.js';
import { repair } from '../commit/repair.js';
import type { ContainerReader } from '../containers/container-reader.js';
import { ContainerWriter } from '../containers/container-writer.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { BaseView } from './base-view.js';

/** What an outermost level is, which decides how it is committed. */
export enum Commit {
  Statement,
  Transaction,
  /** A transaction whose caller waits for the sync itself. */
  Deferred,
  /** A transaction that counts as a version even if it changes nothing. */
  Forced,
  /** A transaction that makes no version. */
  Unseen,
  /** It only builds orphans: no version, and nothing that needs a sync. */
  Staged,
}

/** Two system calls at this interval cost a busy reader less than a thousandth of its time. */
const NAME_LOOK_MS = 10;
const SHARED_KEYS: Read<readonly Key[] | undefined, ContainerReader> = (data, ref) => data.sharedKeys(ref);

/** The present. The outermost level holds the write lock and is one commit; inner levels are savepoints. */
export class LiveView extends BaseView {
  readonly data: ContainerWriter;
  /** Hears of each commit once the lock is released. */
  onCommit: (() => void) | undefined;
  /** Hears, inside the commit that does it, that hidden entries of a hash have come to light. */
  onUntangled: (() => void) | undefined;
  /** Hears, once, that what is read is no longer the file of that name. */
  onReplaced: (() => void) | undefined;
  depth = 0;
  closed = false;
  readonly #store: Store;
  readonly #freshness = new Freshness('file');
  /** Open calls of `consistent`, during which the view stays at its version. */
  #holding = 0;
  #nextLookAtName = now() + NAME_LOOK_MS;

  constructor(
    readonly space: LiveSpace,
    readonly committer: Committer,
    public sync: SyncMode,
  ) {
    super();
    this.#store = space.store;
    this.data = new ContainerWriter(space, committer.orphanage);
  }

  checkOpen(): void {
    if (this.closed) throw new DeepError('DEEP_CLOSED', `${this.#store.name} is closed. Open it again.`);
    // A plain read may have been cut short as it caught up, and nobody above knows of that.
    if (this.#store.isInterrupted && this.depth === 0 && this.#holding === 0) this.recover();
  }

  checkOutside(action: string): void {
    if (this.depth === 0) return;
    throw new DeepError('DEEP_UNSUPPORTED', `can't ${action} inside a transaction. Do it before or after.`);
  }

  /** Looks for others' commits, as often as a plain read does. */
  freshen(): void {
    this.checkOpen();
    if (this.depth > 0 || this.#holding > 0 || this.#freshness.holds) return;
    const since = now();
    this.#store.refresh();
    this.#freshness.renew(since);
    if (since < this.#nextLookAtName) return;
    this.#nextLookAtName = since + NAME_LOOK_MS;
    if (!this.#store.isReplaced) return;
    this.#nextLookAtName = Infinity;
    this.onReplaced?.();
  }

  /** The commonest call by far, so it makes no closure. */
  override get(ref: Ref, key: Key): Value | Absent {
    this.freshen();
    try {
      return this.data.get(ref, key);
    } catch (error) {
      return this.#retry(error, ref, (data, its) => data.get(its, key));
    }
  }

  /** Within `consistent`, as in an export, there is nothing to catch up with or to retry. */
  smallContents(ref: Ref, keep: boolean): Contents | undefined {
    return this.#holding > 0 && !this.closed ? this.data.smallContents(ref, keep) : undefined;
  }

  runAround(ref: Ref, index: number): Run {
    return this.read(ref, (data, its) => data.runAround(its, index));
  }

  sharedKeys(ref: Ref): readonly Key[] | undefined {
    return this.read(ref, SHARED_KEYS);
  }

  override set(ref: Ref, key: Key, value: Value | Parcel): void {
    const writer = this.writer();
    if (typeof value === 'object' || ref.kind !== 'hash' || !this.space.patch(ref, key, value))
      writer.set(ref, key, value);
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    this.checkOpen();
    if (this.#store.holdsLock || this.#holding > 0) return this.#hold(reads);
    if (subtree === undefined) return this.#pinned(reads);
    // Most subtrees are a record or so, which takes less time to read than a pin does to take.
    this.freshen();
    try {
      return this.#hold(reads);
    } catch (error) {
      if (!hasCode(error, 'DEEP_CORRUPT')) throw error;
      return this.#pinned(reads);
    }
  }

  override atomic<Result>(statement: () => Result): Result {
    return this.run(Commit.Statement, statement);
  }

  run<Result>(how: Commit, work: () => Result): Result {
    this.begin();
    const result = this.orRollBack(work);
    this.commit(how);
    return result;
  }

  /** Repairs now what release 1.0.0 left, unless that means waiting for the lock. Otherwise the next write does. */
  reviewIfFree(): void {
    if (isReviewed(this.#store.state) || this.#store.options.readOnly || this.depth > 0) return;
    this.#store.quietly(() => {
      if (!this.#store.tryAcquire()) return;
      this.#review();
      this.#store.release();
    });
  }

  begin(): void {
    this.checkOpen();
    if (this.depth > 0) {
      this.space.save();
    } else {
      this.#store.acquire();
      if (!isReviewed(this.#store.state)) this.#review();
      this.#store.begin();
    }
    this.depth++;
  }

  commit(how = Commit.Transaction): void {
    this.checkOpen();
    if (--this.depth > 0) {
      this.space.release();
      return;
    }
    try {
      if (!this.committer.commit(how !== Commit.Unseen && how !== Commit.Staged, how === Commit.Forced)) return;
      this.committer.maintain();
      // While the lock is still held.
      noteCommit('file');
      this.#freshness.renew(now());
    } finally {
      this.#store.release();
    }
    this.onCommit?.();
    if (this.sync === 'never' || how === Commit.Deferred || how === Commit.Staged) return;
    this.#store.sync(this.sync === 'always' || how !== Commit.Statement);
  }

  rollback(): void {
    if (this.depth === 0) return;
    try {
      if (--this.depth > 0) this.space.restore();
      else this.#abort();
    } catch (cause) {
      const what = `a write to ${this.#store.name} failed, and so did undoing it`;
      throw new DeepError('DEEP_INTERRUPTED', `${what}. Nothing of its transaction was stored.`, { cause });
    }
  }

  recover(): void {
    this.#store.recover();
    this.depth = 0;
    this.#holding = 0;
    this.space.reset(false);
    this.space.shapes.forget();
  }

  protected read<Result>(ref: Ref, read: Read<Result, ContainerReader>): Result {
    this.freshen();
    try {
      return read(this.data, ref);
    } catch (error) {
      return this.#retry(error, ref, read);
    }
  }

  protected writer(): ContainerWriter {
    this.checkOpen();
    if (this.depth === 0) throw new Error('a write outside a statement');
    return this.data;
  }

  /** Under the lock, which it gives up if it fails: a commit that makes no version, and repairs what needs it. */
  #review(): void {
    this.#store.begin();
    this.depth = 1;
    this.orRollBack(() => repair(this.space, this.committer.orphanage) && this.onUntangled?.());
    this.depth = 0;
    this.#store.setReviewed(true);
    try {
      if (!this.committer.commit(false)) this.#store.setReviewed(true);
    } catch (error) {
      this.#store.release();
      throw error;
    }
  }

  #abort(): void {
    try {
      this.committer.abort();
    } finally {
      this.#store.release();
    }
  }

  #hold<Result>(reads: () => Result): Result {
    this.#holding++;
    try {
      return reads();
    } finally {
      this.#holding--;
    }
  }

  #pinned<Result>(reads: () => Result): Result {
    return this.#store.whilePinned(() => this.#hold(reads));
  }

  /** A plain read holds no pin, so what looks like damage may be a segment reused under it. A pinned read tells. */
  #retry<Result>(error: unknown, ref: Ref, read: Read<Result, ContainerReader>): Result {
    for (let last = error; ; ) {
      if (!hasCode(last, 'DEEP_CORRUPT') || this.#store.holdsLock || this.#holding > 0) throw last;
      const { checkpoint } = this.#store.state;
      this.#store.refresh();
      if (this.#store.state.checkpoint === checkpoint) throw last;
      try {
        return this.#pinned(() => read(this.data, ref));
      } catch (again) {
        last = again;
      }
    }
  }
}

import { type ErrorCode, finish, hasCode, isStackOverflow, type Task } from '../../../storage/base/index.js';
import { sleep } from '../../../storage/platform/index.js';
import type { Read } from '../../contract/forwarding-view.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Key, Ref } from '../../contract/values.js';
import type { View } from '../../contract/view.js';
import type { Copying, Request } from '../../queries/selector.js';
import { commitDraft } from '../commit/committer.js';
import type { Parts } from '../commit/parts.js';
import { UncheckedWrites } from '../commit/unchecked.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import { ReadSet } from '../drafts/read-set.js';
import { selectLater } from '../filters/waiting.js';
import { Gatherer, hasEntry, Recalled } from '../reads/gatherer.js';
import type { RowSource } from '../reads/row-source.js';
import { READING_LATER, Snapshot } from '../reads/snapshot.js';
import { fetchEntry } from '../reads/subtree.js';
import { BaseView, readingAll } from './base-view.js';
import { BriefView, type Copy } from './brief-view.js';
import { Exclusive } from './exclusive-transaction.js';

/** Failures that stale reads can't have caused. */
const FINAL_FAILURES: ErrorCode[] = ['DEEP_IO', 'DEEP_CLOSED', 'DEEP_INTERRUPTED'];
/** Further reads are gathered until one of these is answered. */
const GATHERINGS_AT_ONCE = 4;
const AGAIN = Symbol('again');

/** The present. Each statement is a short optimistic transaction, unless an exclusive one is open. */
export class LiveView extends BaseView implements View {
  readonly shortcuts: UncheckedWrites;
  readonly #gatherer: Gatherer;
  readonly #plain: ContainerWriter;
  #statement: ContainerWriter | undefined;
  /** Set while `consistent` runs outside any statement. */
  #reading: ContainerWriter | undefined;
  #exclusive: { transaction: Exclusive; release: () => void } | undefined;

  constructor(readonly parts: Parts) {
    super();
    this.#plain = parts.data(parts.present);
    this.shortcuts = new UncheckedWrites(parts, () => !this.#current());
    this.#gatherer = new Gatherer(GATHERINGS_AT_ONCE, (statement) => parts.present.fetchLater(statement));
  }

  asOneRead<Result>(reads: () => Result): Result {
    return this.parts.present.freshness.asOneRead(reads);
  }

  *gather<Result>(ref: Ref, key: Key, copy: Copy<Result>): Task<Result> {
    if (this.#current()) return finish(copy(this, true));
    const { server, caches, present } = this.parts;
    const { leased } = present;
    const isAtHand = leased !== undefined && hasEntry(leased, ref, key);
    const cache = isAtHand ? leased.retain() : yield* this.#gatherer.entry(ref, key);
    try {
      if (isAtHand || hasEntry(cache, ref, key))
        return finish(copy(new BriefView(this.parts, new Recalled(cache)), true));
    } finally {
      cache.release();
      caches.trim();
    }
    const snapshot = new Snapshot(server, caches, READING_LATER);
    try {
      yield* fetchEntry(snapshot, ref, key);
      return yield* copy(new BriefView(this.parts, snapshot), false);
    } finally {
      snapshot.end();
    }
  }

  override atomic<Result>(statement: () => Result, staged = false): Result {
    this.parts.server.assertOpen();
    if (this.#exclusive) return this.#exclusive.transaction.atomic(statement);
    if (this.#statement) return this.#statement.draft.atomic(statement);
    const { server, caches, present, orphans } = this.parts;
    for (let run = 0; run < thresholds.optimisticRuns; run++) {
      // The first run saves a round trip by trusting the cache, at the risk of reading two states.
      const snapshot = run === 0 ? undefined : new Snapshot(server, caches);
      let result: Result | typeof AGAIN;
      try {
        result = this.#run(snapshot ?? present, statement, staged);
      } finally {
        snapshot?.end();
      }
      if (result !== AGAIN) {
        finish(orphans.sweepIfDue(true));
        return result;
      }
      if (run > 0) sleep(Math.random() * 2 ** run * 0.25);
    }
    return super.atomic(() => this.atomic(statement));
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    const current = this.#current();
    if (current) return readingAll(current.merged.source, subtree, reads);
    const snapshot = new Snapshot(this.parts.server, this.parts.caches);
    this.#reading = this.parts.data(snapshot);
    try {
      return readingAll(snapshot, subtree, reads);
    } finally {
      this.#reading = undefined;
      snapshot.end();
    }
  }

  selectLater(request: Request, copying: Copying): Task<void> | undefined {
    const open = (): Snapshot => new Snapshot(this.parts.server, this.parts.caches, READING_LATER);
    return this.#current() ? undefined : selectLater(this.parts, this.#plain.merged, open, request, copying);
  }

  begin(): void {
    const { server, lock } = this.parts;
    server.assertWritable();
    if (this.#exclusive) this.#exclusive.transaction.begin();
    else if (this.#statement) this.#statement.draft.begin();
    else {
      const release = lock.upgradeIfHeld();
      try {
        this.#exclusive = { transaction: new Exclusive(this.parts), release };
      } catch (error) {
        release();
        throw error;
      }
    }
  }

  commit(): void {
    this.#closeLevel('commit');
    if (!this.#current()) finish(this.parts.orphans.sweepIfDue(true));
  }

  rollback(): void {
    if (!this.parts.server.closed) this.#closeLevel('rollback');
  }

  /** Forgets what an interrupted call had open. Its sessions and its lock are not released here. */
  recover(): void {
    this.#exclusive = undefined;
    this.#statement = undefined;
    this.#reading = undefined;
    this.parts.present.readAhead.subtree = undefined;
  }

  protected read<Result>(ref: Ref, read: Read<Result, ContainerWriter>): Result {
    const current = this.#current();
    if (current) return read(current, ref);
    const { present } = this.parts;
    // What tore the first run has brought most of the second.
    for (let run = 0; run < 2; run++) {
      present.start();
      const result = read(this.#plain, ref);
      present.finish();
      if (!present.torn) return result;
    }
    // Not through `consistent`: no recovery follows a lone read, so it must leave nothing set if it is stopped.
    const snapshot = new Snapshot(this.parts.server, this.parts.caches);
    try {
      return read(this.parts.data(snapshot), ref);
    } finally {
      snapshot.end();
    }
  }

  protected writer(): ContainerWriter {
    this.parts.server.assertWritable();
    const data = this.#exclusive?.transaction.data ?? this.#statement;
    if (!data) throw new Error('a write needs View.atomic');
    return data;
  }

  #current(): ContainerWriter | undefined {
    this.parts.server.assertOpen();
    return this.#exclusive?.transaction.data ?? this.#statement ?? this.#reading;
  }

  #closeLevel(how: 'commit' | 'rollback'): void {
    const { server, lock } = this.parts;
    server.assertOpen();
    const exclusive = this.#exclusive;
    try {
      (exclusive?.transaction ?? this.#statement?.draft)?.[how]();
    } finally {
      if (exclusive && !lock.inTransaction) {
        this.#exclusive = undefined;
        exclusive.release();
      }
    }
  }

  #run<Result>(source: RowSource, statement: () => Result, staged: boolean): Result | typeof AGAIN {
    const { present, lock } = this.parts;
    const reads = new ReadSet();
    const data = this.parts.data(source, reads);
    const { draft } = data;
    // No commit checks the reads of a statement that writes nothing, or throws.
    const misled = (): boolean => source === present && !present.settle();
    present.start(true);
    this.#statement = data;
    let result: Result;
    try {
      result = draft.atomic(statement);
    } catch (error) {
      const isFinal = isStackOverflow(error) || hasCode(error, ...FINAL_FAILURES);
      if (!isFinal && misled()) return AGAIN;
      throw error;
    } finally {
      this.#statement = undefined;
    }
    if (source !== present) this.parts.caches.catalogInUse = source.hasCatalog();
    if (draft.isEmpty) return misled() ? AGAIN : result;
    let release: (() => void) | undefined;
    try {
      release = lock.upgradeIfHeld();
      finish(commitDraft(this.parts, draft, reads, { privileged: true, background: false, staged }));
      return result;
    } catch (error) {
      draft.discard();
      if (hasCode(error, 'DEEP_CONFLICT')) return AGAIN;
      throw error;
    } finally {
      release?.();
    }
  }
}

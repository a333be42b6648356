import { DeepError, type SectorId } from '../../../storage/base/index.js';
import type { Store } from '../../../storage/index.js';
import type { KeyPath } from '../../contract/ancestry.js';
import type { Host } from '../../contract/engine.js';
import type { Read } from '../../contract/forwarding-view.js';
import type { LockQueue } from '../../contract/lock-queue.js';
import { type Absent, type Element, type Key, Ref, type Value } from '../../contract/values.js';
import type { Clash, Contents, Page, QueryReader, Transaction, Writer } from '../../contract/view.js';
import type { ContainerReader } from '../containers/container-reader.js';
import { CATALOG } from '../layouts/reference.js';
import type { PinnedSpace } from '../spaces/pinned-space.js';
import { Commit, type LiveView } from '../views/live-view.js';
import { SnapshotView } from '../views/snapshot-view.js';
import { ENTRIES, Journal, PRESENCE, QUERIED } from './journal.js';
import { JournaledWriter } from './journaled-writer.js';

const SIZE: Read<number> = (data, ref) => data.size(ref);

/** What a connection lends its transactions. */
export interface TransactionContext {
  live: LiveView;
  host: Host;
  store: Store;
  turns: LockQueue;
  moved(id: SectorId, to: Ref): void;
}

/** An optimistic transaction or a branch: private changes over a snapshot, published by replaying its journal. */
export class TransactionView extends SnapshotView implements Transaction {
  /** Ends the turn that it was begun in, if any. */
  endTurn: (() => void) | undefined;
  readonly lacking = new Map<number, Ref>();
  readonly #journaled: JournaledWriter;
  #catalogNoted = false;

  constructor(
    readonly context: TransactionContext,
    space: PinnedSpace,
    base: number,
    releaseSlot: () => void,
    readonly journal = new Journal(),
  ) {
    super(context.live, space, base, releaseSlot);
    this.#journaled = new JournaledWriter(this.data, journal);
    this.data.onLack = (ref) => this.lacking.set(ref.id, ref);
  }

  override get(ref: Ref, key: Key): Value | Absent {
    const value = super.read(ref, (data) => data.get(ref, key));
    if (!this.journal.knowsValue(ref.id, key)) this.journal.noteValue(ref, key, value);
    return value;
  }

  override has(ref: Ref, key: Key): boolean {
    const isThere = super.read(ref, (data) => data.has(ref, key));
    if (this.journal.knowsValue(ref.id, key)) return isThere;
    const name = typeof key === 'object' ? undefined : `${typeof key} ${key}`;
    if (!this.journal.knows(ref.id, name)) this.journal.noteRead(ref, name, PRESENCE, key, isThere);
    return isThere;
  }

  override size(ref: Ref): number {
    return this.read(ref, SIZE, 'size');
  }

  override className(ref: Ref): string | undefined {
    return super.read(ref, (data, its) => data.className(its));
  }

  /** Without its values, so that listing keys makes no conflict of a change to one. */
  override page(ref: Ref, after: number, limit: number): Page {
    const keysOnly: Read<Page> = (data, its) => {
      const { keys, positions } = data.page(its, after, limit);
      return { keys, positions };
    };
    return this.read(ref, keysOnly, `page ${after} ${limit}`);
  }

  override slice(ref: Ref, start: number, end: number): Element[] {
    // A caller may change the list that it is given.
    return this.read(ref, (data, its) => data.slice(its, start, end), `slice ${start} ${end}`).slice();
  }

  override contents(ref: Ref): Contents {
    const contents = super.read(ref, (data, its) => data.contents(its));
    if (!this.journal.knows(ref.id, 'entries'))
      this.journal.noteRead(ref, 'entries', ENTRIES, undefined, [contents.keys, contents.values]);
    return contents;
  }

  /** Others may change the way even to a container that it made. */
  override locate(ref: Ref): KeyPath | boolean {
    const kept = new Ref(ref.id, ref.stamp, ref.kind);
    return this.read(CATALOG, (data) => data.locate(kept));
  }

  /** Only a further parent is a conflict: one that is gone was most likely garbage, which goes without a version. */
  override parents(refs: readonly Ref[]): Ref[][] {
    const found = super.read(CATALOG, (data) => data.parents(refs));
    const haveNoMore = (data: ContainerReader): boolean =>
      data.parents(refs).every((now, at) => {
        const before = new Set(found[at].map((parent) => data.resolve(parent).id));
        return now.every(({ id }) => before.has(id));
      });
    if (refs.length > 0) this.journal.noteRead(refs[0], undefined, haveNoMore, QUERIED, true);
    return found;
  }

  /** A container that it made may hold records that others change. */
  override ask<Answer>(ref: Ref, question: (data: QueryReader) => Answer): Answer {
    const answer = super.read(ref, question);
    this.journal.noteRead(ref, undefined, question, QUERIED, answer);
    return answer;
  }

  override hasCatalog(): boolean {
    this.checkOpen();
    if (this.#catalogNoted) return this.data.size(CATALOG) > 0;
    this.#catalogNoted = true;
    return super.hasCatalog();
  }

  override begin(): void {
    this.checkOpen();
    this.space.save();
    this.journal.begin();
  }

  override commit(): void {
    this.checkOpen();
    this.space.release();
    this.journal.commit();
  }

  override rollback(): void {
    if (this.ended) return;
    this.space.restore();
    this.journal.rollback();
  }

  fork(): Transaction {
    this.checkOpen();
    const { release } = this.context.store.pinAgain(this.space.state);
    return new TransactionView(this.context, this.space.fork(), this.base, release, this.journal.clone());
  }

  publish(ifCurrent = false): void {
    this.checkOpen();
    this.#replay(Commit.Transaction, ifCurrent);
  }

  async publishLater(): Promise<void> {
    this.checkOpen();
    const { turns, store, live } = this.context;
    const writes = this.space.hasChanges;
    try {
      if (writes) this.endTurn ??= turns.tryTake(() => store.tryHold()) ?? (await turns.take(() => store.holdLater()));
      if (this.context.host.hasUnfinishedCall?.()) live.recover();
      this.checkOpen();
    } catch (error) {
      this.endTurn?.();
      this.discard();
      throw error;
    }
    this.#replay(Commit.Deferred, false);
    if (writes && live.sync !== 'never') await store.syncLater();
  }

  clash(): Clash | undefined {
    return this.journal.clash();
  }

  protected override end(kept: boolean): void {
    super.end(kept);
    this.endTurn?.();
  }

  /** A read with a `name` is noted only once. */
  protected override read<Result>(ref: Ref, read: Read<Result, ContainerReader>, name?: string): Result {
    const result = super.read(ref, read);
    if (!this.journal.knows(ref.id, name)) this.journal.noteRead(ref, name, read, undefined, result);
    return result;
  }

  protected override writer(): Writer {
    this.checkOpen();
    return this.#journaled;
  }

  /** One that wrote nothing has nothing to conflict over: it happened at its snapshot. */
  #replay(how: Commit, ifCurrent: boolean): void {
    const { live, store, moved } = this.context;
    const hasMovedOn = (): boolean => store.state.version !== this.base;
    try {
      if (this.space.hasChanges) {
        live.run(how, () => {
          const refused = ifCurrent && hasMovedOn();
          const aliases = refused ? undefined : this.journal.replay(live.data);
          if (!aliases) throw this.#conflict(refused);
          // Before the commit, whose housekeeping asks which orphans are held. If it fails, the new ids are discarded.
          this.space.eachBorn((id) => moved(id, aliases.get(id) as Ref));
        });
      } else if (ifCurrent) {
        store.refresh();
        if (hasMovedOn()) throw this.#conflict(true);
      }
      this.end(true);
    } finally {
      this.end(false);
    }
  }

  #conflict(byAnyCommit: boolean): DeepError {
    const why = byAnyCommit
      ? `\`ifCurrent\` was set, and something was committed since version ${this.base}`
      : 'another commit changed what it had read or written';
    return new DeepError('DEEP_CONFLICT', `a transaction on ${this.space.name} was rolled back: ${why}. Run it again.`);
  }
}

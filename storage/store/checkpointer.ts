import { thresholds } from '../base/thresholds.js';
import { writeAnchor } from '../format/anchor.js';
import type { MapTree } from '../format/state.js';
import { Fold } from '../map/map-fold.js';
import type { Batch } from './batch.js';
import { Cleaner, MOVED_PER_WRITTEN_BYTE } from './cleaner.js';
import type { Parts } from './parts.js';
import type { Store } from './store.js';

/** Of the live bytes. */
const TAIL_SHARE = 1 / 3;

/** Decides when a store checkpoints and cleans. All of it runs under the write lock. */
export class Checkpointer {
  readonly cleaner: Cleaner;
  /** Whether this connection has committed since it last left the file settled. */
  unsettled = false;
  /** After a checkpoint has failed, the next try waits until the log gets here. */
  #retryAt = 0;
  #tail: { tree?: MapTree; bytes: number } = { bytes: 0 };
  /** The cleaning between one checkpoint and the next, spread evenly over the log. */
  #plan = { checkpoint: -1, segments: [] as number[], stride: 0 };
  /** The log position before the first of this connection's commits that `maintain` has not heard of. */
  #since = -1;
  #preparing: { fold: Fold; steps: Generator<void, void, void> } | undefined;

  constructor(
    readonly store: Pick<Store, 'checkSound' | 'abort' | 'quietly'>,
    readonly parts: Parts,
    readonly batch: Batch,
  ) {
    this.cleaner = new Cleaner(parts, batch);
  }

  /** How far the log may run past its checkpoint. */
  get tailBytes(): number {
    const { tailBytes, mostTails, tailBytesPerSegment } = thresholds;
    const { tree } = this.parts.head.state;
    if (this.#tail.tree !== tree) {
      const share = tree.live.reduce((sum, bytes) => sum + bytes, 0) * TAIL_SHARE;
      const bytes = Math.max(tailBytes, Math.min(share, mostTails * tailBytes), tree.live.length * tailBytesPerSegment);
      this.#tail = { tree, bytes: Math.floor(bytes) };
    }
    return this.#tail.bytes;
  }

  /** Ends the open batch: with one append where that is enough. */
  commit(): void {
    this.unsettled = true;
    if (this.#since < 0) this.#since = this.parts.head.position;
    if (this.batch.isBulk) {
      this.#clean();
      this.batch.checkpoint(false);
    } else this.batch.append();
  }

  /** Commits the same data, as a rule by a checkpoint, after `moves` has had its say. */
  rearrange<Result>(moves: () => Result, end = (): void => this.batch.checkpoint(true)): Result {
    this.store.checkSound();
    this.batch.begin();
    try {
      const result = moves();
      this.unsettled = true;
      end();
      return result;
    } catch (error) {
      this.store.abort();
      throw error;
    }
  }

  maintain(): void {
    const { position, checkpointEnd, state } = this.parts.head;
    const since = this.#since < 0 ? position : this.#since;
    this.#since = -1;
    if (position < this.#retryAt) return;
    if (position - checkpointEnd <= this.tailBytes && state.length <= thresholds.tailEntries) {
      if (this.#stepsBy(position) > this.#stepsBy(since)) this.store.quietly(() => this.#cleanSince(since));
      return;
    }
    // Long commits leave no time for steps, and call for more cleaning than was planned.
    const isLong = position - since > this.tailBytes / 8 || position - checkpointEnd > 1.25 * this.tailBytes;
    if (!isLong && this.store.quietly(() => this.#prepareFurther())) return;
    this.#retryAt = position + this.tailBytes / 4;
    this.store.quietly(() => {
      const left = this.#planned().slice(this.#stepsBy(since));
      this.rearrange(() => (isLong ? this.#clean() : this.cleaner.empty(left)));
      this.#retryAt = 0;
      this.parts.freeSpace.shrink(false);
    });
  }

  /** Syncs, and has the anchor vouch for all commits, so that a shorter log is known for damage. */
  settle(): void {
    const { device, format, head, durability, custody, freeSpace } = this.parts;
    this.store.checkSound();
    if (head.position - head.checkpointEnd > this.tailBytes / 32)
      this.store.quietly(() => this.rearrange(() => this.#clean()));
    durability.barrier();
    this.store.quietly(() => {
      custody.check();
      const anchor = head.anchor();
      writeAnchor(device, format, { ...anchor, sequence: anchor.sequence + 1, vouched: head.position });
      freeSpace.shrink(true);
    });
    this.unsettled = false;
  }

  /** Cleans within the open batch, in proportion to what was written since the last checkpoint. */
  #clean(): void {
    this.cleaner.empty(this.cleaner.plan(this.batch.position - this.parts.head.checkpointEnd));
  }

  /** One step towards a checkpoint that is due. Returns false once there is none left. */
  #prepareFurther(): boolean {
    const { head, map, durability } = this.parts;
    const known = this.#preparing?.fold.suits(head.state) ? this.#preparing : undefined;
    // A step that fails, or is cut short, is not taken up again.
    this.#preparing = undefined;
    if (this.batch.prepared?.suits(head.state)) return false;
    const fold = known?.fold ?? new Fold(map, head.state);
    const steps = known?.steps ?? fold.prepare();
    if (!steps.next().done) {
      this.#preparing = { fold, steps };
      return true;
    }
    this.batch.prepared = fold;
    // A small one is not worth a second sync.
    if (known) durability.sync();
    return known !== undefined;
  }

  #planned(): readonly number[] {
    const { checkpoint } = this.parts.head.state;
    if (this.#plan.checkpoint !== checkpoint) {
      // What is moved is part of the log as well.
      const segments = this.cleaner.plan(this.tailBytes / (1 + MOVED_PER_WRITTEN_BYTE));
      this.#plan = { checkpoint, segments, stride: this.tailBytes / (segments.length + 1) };
    }
    return this.#plan.segments;
  }

  /** How many of the planned steps lie before a log position. */
  #stepsBy(position: number): number {
    const { length } = this.#planned();
    return Math.max(0, Math.min(length, Math.floor((position - this.parts.head.checkpointEnd) / this.#plan.stride)));
  }

  /** Each step falls to the connection whose commit passed its point in the log, and is an ordinary commit. */
  #cleanSince(since: number): void {
    const { batch, parts } = this;
    const { checkpoint } = parts.head.state;
    const end = (): void => (batch.isBulk ? batch.checkpoint(true) : batch.append());
    for (let step = this.#stepsBy(since); step < this.#stepsBy(parts.head.position); step++) {
      this.rearrange(() => this.cleaner.empty([this.#planned()[step]]), end);
      if (parts.head.state.checkpoint !== checkpoint) return;
    }
  }
}

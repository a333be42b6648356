import { thresholds } from '../base/thresholds.js';
import { writeAnchor } from '../format/anchor.js';
import type { Batch } from './batch.js';
import { Cleaner } from './cleaner.js';
import type { Parts } from './parts.js';
import type { Store } from './store.js';

/** Decides when a store checkpoints and cleans. All of it runs under the write lock. */
export class Checkpointer {
  readonly cleaner: Cleaner;
  /** Whether this connection has committed since it last left the file settled. */
  unsettled = false;
  /** After a checkpoint has failed, the next try waits until the log gets here. */
  #retryAt = 0;

  constructor(
    readonly store: Pick<Store, 'checkSound' | 'abort' | 'quietly'>,
    readonly parts: Parts,
    readonly batch: Batch,
  ) {
    this.cleaner = new Cleaner(parts, batch);
  }

  /** How far the log may run past its checkpoint. */
  get tailBytes(): number {
    return Math.max(thresholds.tailBytes, this.parts.head.state.segments.length * thresholds.tailBytesPerSegment);
  }

  /** Ends the open batch: with one append where that is enough. */
  commit(): void {
    this.unsettled = true;
    if (this.batch.isBulk) {
      this.#clean();
      this.batch.checkpoint(false);
    } else this.batch.append();
  }

  /** Writes a checkpoint of the same data, after `moves` has had its say. */
  rearrange<Result>(moves: () => Result): Result {
    this.store.checkSound();
    this.batch.begin();
    try {
      const result = moves();
      this.unsettled = true;
      this.batch.checkpoint(true);
      return result;
    } catch (error) {
      this.store.abort();
      throw error;
    }
  }

  maintain(): void {
    const { position, checkpointEnd, state } = this.parts.head;
    const due = position - checkpointEnd > this.tailBytes || state.length > thresholds.tailEntries;
    if (!due || position < this.#retryAt) return;
    this.#retryAt = position + this.tailBytes / 4;
    this.store.quietly(() => {
      this.rearrange(() => this.#clean());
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
    const { head, format } = this.parts;
    this.cleaner.clean(this.batch.position - head.checkpointEnd, Math.floor(head.checkpointEnd / format.segmentBytes));
  }
}

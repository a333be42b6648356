import { thresholds } from '../base/thresholds.js';
import { writeAnchor } from '../format/anchor.js';
import { Cleaner } from './cleaner.js';
import type { Store } from './store.js';

/** Decides when a store checkpoints and cleans. All of it runs under the write lock, and none of it changes data. */
export class Upkeep {
  readonly cleaner: Cleaner;
  /** After a checkpoint has failed, the next try waits until the log gets here. */
  private retryCheckpointAt = 0;

  constructor(private readonly store: Store) {
    this.cleaner = new Cleaner(store.name, store.device, store.format, store.batch);
  }

  /** How far the log may run past its checkpoint. */
  get tailBytes(): number {
    return Math.max(thresholds.tailBytes, this.store.state.segments.length * thresholds.tailBytesPerSegment);
  }

  /** Writes a checkpoint, after `moves` has had its say. */
  rearrange<Result>(moves: () => Result): Result {
    const { store } = this;
    store.checkSound();
    store.batch.begin();
    try {
      const result = moves();
      store.unsettled = true;
      store.batch.checkpoint(true);
      return result;
    } catch (error) {
      store.abort();
      throw error;
    }
  }

  /** After a commit: keeps the tail short and the file small. */
  maintain(): void {
    const { store } = this;
    const { position, checkpointEnd, state } = store.head;
    const due = position - checkpointEnd > this.tailBytes || state.length > thresholds.tailEntries;
    if (!due || position < this.retryCheckpointAt) return;
    this.retryCheckpointAt = position + this.tailBytes / 4;
    store.quietly(() => {
      this.rearrange(() => this.clean());
      this.retryCheckpointAt = 0;
      store.freeSpace.shrink(false);
    });
  }

  /** Syncs, and has the anchor vouch for all commits, so that a shorter log is known for damage. */
  settle(): void {
    const { store } = this;
    const { head } = store;
    store.checkSound();
    if (head.position - head.checkpointEnd > this.tailBytes / 32)
      store.quietly(() => this.rearrange(() => this.clean()));
    store.durability.barrier();
    store.quietly(() => {
      store.custody.check();
      const anchor = head.anchor();
      writeAnchor(store.device, store.format, { ...anchor, sequence: anchor.sequence + 1, vouched: head.position });
      store.freeSpace.shrink(true);
    });
    store.unsettled = false;
  }

  /** Cleans within the open batch, in proportion to what was written since the last checkpoint. */
  clean(): void {
    const { head, batch, format } = this.store;
    this.cleaner.clean(batch.position - head.checkpointEnd, Math.floor(head.checkpointEnd / format.segmentBytes));
  }
}

import { DeepError, hasCode } from '../../../storage/base/index.js';
import type { Read } from '../../contract/forwarding-view.js';
import type { Ref } from '../../contract/values.js';
import type { PinnedView, Writer } from '../../contract/view.js';
import type { ContainerReader } from '../containers/container-reader.js';
import { ContainerWriter } from '../containers/container-writer.js';
import type { PinnedSpace } from '../spaces/pinned-space.js';
import { BaseView } from './base-view.js';
import type { LiveView } from './live-view.js';

/** One version, kept readable by a transaction slot until it is discarded. */
export class SnapshotView extends BaseView implements PinnedView {
  protected readonly data: ContainerWriter;
  protected ended = false;
  #refusal: (() => Error) | undefined;

  constructor(
    protected readonly live: LiveView,
    protected readonly space: PinnedSpace,
    readonly base: number,
    protected readonly releaseSlot: () => void,
  ) {
    super();
    this.data = new ContainerWriter(space, undefined);
  }

  consistent<Result>(reads: () => Result): Result {
    return reads();
  }

  begin(): void {
    this.writer();
  }

  commit(): void {}

  rollback(): void {}

  discard(refusal?: () => Error): void {
    this.#refusal ??= refusal;
    this.end(false);
  }

  protected end(kept: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.releaseSlot();
    this.space.reset(kept);
  }

  protected checkOpen(): void {
    this.live.checkOpen();
    if (!this.ended) return;
    throw (
      this.#refusal?.() ?? new DeepError('DEEP_CLOSED', `this view of ${this.space.name} has ended. Take a new one.`)
    );
  }

  protected read<Result>(ref: Ref, read: Read<Result, ContainerReader>): Result {
    this.checkOpen();
    try {
      return read(this.data, ref);
    } catch (error) {
      if (!hasCode(error, 'DEEP_CORRUPT') || !this.space.mayBeOverwritten()) throw error;
      const why = 'a read-only connection could not pin it, and a writer has since reused its space';
      throw new DeepError('DEEP_STALE', `version ${this.base} of ${this.space.name} is gone: ${why}. Read it again.`, {
        cause: error,
      });
    }
  }

  protected writer(): Writer {
    this.checkOpen();
    throw new DeepError(
      'DEEP_READ_ONLY',
      `a snapshot of ${this.space.name} can't be changed. Write to \`db.data\`, or to a branch.`,
    );
  }
}

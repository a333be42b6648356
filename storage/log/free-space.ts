import { DeepError } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import type { Device } from '../device/device.js';
import { type BlockFormat, END_MARK_BYTES, MAX_FILE_BYTES } from '../format/block.js';
import type { Custody } from './custody.js';
import type { Durability } from './durability.js';
import type { Head } from './head.js';

/** Hands out segments, lowest first, and keeps the file's length in step with them. Used under the write lock. */
export class FreeSpace {
  #knownSize = 0;

  constructor(
    readonly name: string,
    readonly device: Device,
    readonly format: BlockFormat,
    readonly head: Head,
    readonly custody: Custody,
    readonly durability: Durability,
    readonly oldestPin: (limit: number) => number,
  ) {}

  /** Segments freed by this checkpoint or an earlier one are needed neither by a pin nor after a power cut. */
  horizon(): number {
    // Each anchor is written after a sync, so the one before it is on disk.
    return this.oldestPin(Math.max(this.durability.checkpoint, this.head.state.checkpoint - 1));
  }

  /** The lowest segment that may be overwritten, which may lie past the table's end. */
  lowestFree(): number {
    const { segments, checkpoint } = this.head.state;
    if (!segments.freedAt.some((freedAt) => freedAt !== 0)) return segments.length;
    const horizon = this.horizon();
    const free = segments.freedAt.findIndex((freedAt) => freedAt !== 0 && freedAt <= horizon);
    if (free >= 0) return free;
    const waiting = segments.freedAt.filter((freedAt) => freedAt === checkpoint).length;
    if (waiting >= thresholds.worthwhileSegments && this.oldestPin(checkpoint) === checkpoint) {
      this.durability.barrier();
      return segments.freedAt.indexOf(checkpoint);
    }
    if (this.format.segmentStart(segments.length + 1) > MAX_FILE_BYTES) {
      throw new DeepError(
        'DEEP_LIMIT',
        `${this.name} has reached the largest size of its format. Remove data, or split it.`,
      );
    }
    return segments.length;
  }

  /** Writes zeros ahead of the tail: a sync is much cheaper when the file's length has not changed. */
  pad(): void {
    const end = this.head.tail.address + END_MARK_BYTES;
    if (end + thresholds.paddingMarginBytes <= this.#knownSize) return;
    try {
      const from = Math.max(end, this.device.size());
      const segmentEnd = this.format.segmentStart(this.format.segmentOf(this.head.tail.address) + 1);
      const target = Math.min(segmentEnd, end + Math.max(thresholds.paddingBytes, Math.floor(end / 16)));
      this.#knownSize = Math.max(from, target);
      if (target > from) this.device.write(Buffer.alloc(target - from), 0, target - from, from);
    } catch {
      // Only speed depends on it.
    }
  }

  forgetSize(): void {
    this.#knownSize = 0;
  }

  /** Cuts free segments off the file's end: to the byte if `tight`, else only when there are many. */
  shrink(tight: boolean): void {
    // The file may have a checkpoint that this connection could not confirm.
    this.durability.checkSound();
    const needed = this.head.state.segments.neededLength(this.horizon());
    const tailIsLast = this.format.segmentOf(this.head.tail.address) === needed - 1;
    const size = tight && tailIsLast ? this.head.tail.address + END_MARK_BYTES : this.format.segmentStart(needed);
    if (this.device.size() - size <= (tight ? 0 : thresholds.worthwhileSegments * this.format.segmentBytes)) return;
    this.custody.check();
    this.forgetSize();
    this.device.truncate(size);
    this.custody.size = size;
  }
}

import { hasCode } from '../base/index.js';
import { Interruption } from '../base/interruption.js';
import type { Device } from '../device/device.js';
import { BlockFlag, type BlockFormat, MAX_BLOCK_BYTES } from '../format/block.js';
import { Head } from './head.js';
import { blockStands, LogReader, type Tail } from './log-reader.js';

const NOBODY = { sectorChanged(): void {}, everythingChanged(): void {} };

/**
 * Makes sure, right before a write under the lock, that the file is still the one that the head describes. No lock
 * keeps `rm` or `cp` out. As a rule this costs a look at the file's status, and one at the end mark.
 */
export class Custody {
  /** The device's size at the last look. */
  size = 0;

  constructor(
    readonly name: string,
    readonly device: Device,
    readonly format: BlockFormat,
    readonly head: Head,
    /** Throws if the write lock has been taken away. */
    readonly confirmLock: () => void,
  ) {}

  /** `spilled` is the end of what the open batch has written so far. */
  check(spilled?: Tail): void {
    if (!this.device.sizeIfPresent) return;
    this.head.checkNotReplaced();
    this.confirmLock();
    const size = this.device.sizeIfPresent();
    const untouched = size >= this.size && this.head.endMarkStands();
    const ours = untouched || (this.#opensAtHead() && this.#endsWhole(size));
    if (!ours || (spilled && !blockStands(this.device, spilled))) this.head.giveUp();
    this.size = size;
  }

  /** Before an anchor is pointed at blocks that end at `tail`, which have been synced since they were written. */
  checkWritten(tail: Tail): void {
    if (!this.device.sizeIfPresent) return;
    this.confirmLock();
    this.device.sizeIfPresent();
    if (!blockStands(this.device, tail)) this.head.giveUp();
  }

  /** A torn commit takes the end mark away too, and a connection that closes shortens the file. */
  #opensAtHead(): boolean {
    const fresh = new Head(this.name, this.device, this.format, NOBODY, new Interruption(this.name));
    try {
      fresh.open();
    } catch (error) {
      if (hasCode(error, 'DEEP_CORRUPT')) return false;
      throw error;
    }
    return fresh.position === this.head.position && fresh.tail.link === this.head.tail.link;
  }

  /** Whether the last segment in use, which need not be the newest, was spared. */
  #endsWhole(size: number): boolean {
    const { segments } = this.head.state;
    // Those of a later generation are the open batch's.
    const last = segments.generations.findLastIndex(
      (generation, segment) => segments.inUse(segment) && generation < this.head.tail.generation,
    );
    if (last < 0 || size >= this.format.segmentStart(last + 1)) return true;
    const log = new LogReader(this.name, this.device, this.format);
    log.start(this.format.segmentStart(last), segments.generations[last]);
    for (let header = log.next(); header; header = log.next()) if (header.flags & BlockFlag.Jump) return true;
    // A break further from the end is damage of another kind.
    return size - log.tail.address > MAX_BLOCK_BYTES;
  }
}

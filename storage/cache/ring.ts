import { thresholds } from '../base/thresholds.js';
import { ByteReader, copyBytes } from '../format/bytes.js';

/**
 * A cache in one buffer, oldest out first, under a direct-mapped table of the subclass's. None of it is on the
 * JavaScript heap, and a hit allocates nothing. A reader that it returns is good until the next call.
 */
export abstract class Ring<Table extends Int32Array | Float64Array> {
  protected ring!: Buffer;
  protected slots!: Table;
  /** Counts all bytes ever put in; a position is valid until the ring comes round to it. */
  #head = 0;
  readonly #largest: number;
  readonly #reader: ByteReader;

  constructor(
    protected readonly name: string,
    ringBytes: number,
    largestEntry: number,
  ) {
    this.#largest = Math.max(largestEntry, Math.min(2 ** 29, Math.floor(ringBytes)));
    this.#reader = new ByteReader(name);
    this.clear();
  }

  get bytes(): number {
    return this.ring.length + this.slots.byteLength;
  }

  /** Starts afresh, whatever state it is in. */
  clear(): void {
    this.#allocate(Math.min(thresholds.firstRingBytes, this.#largest));
  }

  /** Makes an empty table to suit the ring. */
  protected abstract makeTable(): Table;

  protected holds(position: number): boolean {
    return this.#head - position <= this.ring.length;
  }

  protected offsetOf(position: number): number {
    return (position | 0) % this.ring.length;
  }

  protected readerAt(position: number, size: number): ByteReader {
    return this.#reader.over(this.ring, this.offsetOf(position), size);
  }

  /** Returns the position. The table may be a new one afterwards. */
  protected append(bytes: Buffer, start: number, size: number): number {
    if (this.#head + size > this.ring.length && this.ring.length < this.#largest) {
      this.#allocate(Math.min(this.ring.length * thresholds.ringGrowth, this.#largest));
    }
    const room = this.ring.length - this.offsetOf(this.#head);
    if (size > room) this.#head += room;
    if (this.#head > thresholds.lastRingPosition) this.#allocate(this.ring.length);
    const position = this.#head;
    copyBytes(bytes, start, size, this.ring, this.offsetOf(position));
    this.#head += size;
    return position;
  }

  /** A small database never pays for a large ring. Growing starts empty: it happens twice or so. */
  #allocate(ringBytes: number): void {
    this.ring = Buffer.allocUnsafeSlow(ringBytes);
    this.#head = 0;
    this.slots = this.makeTable();
  }
}

import type { Budget } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { ByteReader } from '../format/bytes.js';

/** No entry is longer. */
const LEAST_CHUNK_BITS = 14;
const CHUNKS_IN_A_SHARE = 8;

/**
 * A cache in chunks of bytes, oldest out first, under a table of the subclass's. None of it is on the JavaScript heap,
 * and a hit allocates nothing. A reader that it returns is good until the next call.
 */
export abstract class Ring {
  /** Counts the times that it has let go of memory, which may since hold something else. */
  drops = 0;
  /** The oldest position that it holds. Positions only rise, and 0 is none. */
  protected oldest = 0;
  protected head = 0;
  /** Set once it has had to drop what was still good. */
  protected isFull = false;
  protected readonly chunkBits: number;
  #chunks: Buffer[] = [];
  /** For each chunk, the bytes that have not been given up. */
  #wanted: number[] = [];
  #allWanted = 0;
  #inOrder = 0;
  readonly #reader: ByteReader;

  constructor(
    protected readonly name: string,
    readonly budget: Budget,
  ) {
    const bits = Math.floor(Math.log2(Math.min(thresholds.ringChunkBytes, budget.bytes / CHUNKS_IN_A_SHARE)));
    this.chunkBits = Math.max(LEAST_CHUNK_BITS, bits);
    this.#reader = new ByteReader(name);
    this.oldest = this.head = 1 << this.chunkBits;
  }

  get bytes(): number {
    return this.#chunks.length * 2 ** this.chunkBits + this.tableBytes;
  }

  protected abstract get tableBytes(): number;

  /** Starts afresh, whatever state it is in. */
  clear(): void {
    this.drops++;
    this.clearTable();
    this.#chunks = [];
    this.#wanted = [];
    this.#allWanted = 0;
    this.oldest = this.head = 1 << this.chunkBits;
    this.isFull = false;
  }

  trim(): void {
    while (this.#chunks.length > 1 && this.bytes > this.budget.bytes) this.#dropOldest();
    if (this.bytes > this.budget.bytes || this.tableBytes > this.budget.bytes / 2) this.clear();
  }

  protected abstract clearTable(): void;

  /** Hears whether a new entry is the neighbour of the one before. A scan is quick without a cache. */
  protected noteOrder(isNext: boolean): void {
    this.#inOrder += isNext ? 1 : -1;
  }

  protected chunkAt(position: number): Buffer {
    return this.#chunks[(position - this.oldest) >> this.chunkBits];
  }

  protected offsetOf(position: number): number {
    return position & ((1 << this.chunkBits) - 1);
  }

  protected readerOver(chunk: Buffer, offset: number, size: number): ByteReader {
    return this.#reader.over(chunk, offset, size);
  }

  /** Returns the position of room for so many bytes. The table may be a new one afterwards. */
  protected reserve(size: number): number {
    if (this.head + size > this.oldest + (this.#chunks.length << this.chunkBits)) this.#addChunk();
    const position = this.head;
    this.head += size;
    this.note(position, size);
    return position;
  }

  /** Counts bytes as wanted, or with a negative size as no longer so. */
  protected note(position: number, size: number): void {
    this.#wanted[(position - this.oldest) >> this.chunkBits] += size;
    this.#allWanted += size;
  }

  #addChunk(): void {
    const chunkBytes = 1 << this.chunkBits;
    if (this.head > thresholds.lastRingPosition) this.clear();
    const count = this.#chunks.length;
    // More room is no use while most of it holds what has been replaced since, or will not be read again.
    const isWasteful = count > CHUNKS_IN_A_SHARE && (this.#allWanted < (count * chunkBytes) / 3 || this.#inOrder > 0);
    this.#inOrder = 0;
    const lack = this.bytes + chunkBytes - this.budget.bytes;
    if (lack > 0 && !isWasteful) this.budget.ask(lack);
    const mayGrow = count === 0 || (!isWasteful && this.bytes + chunkBytes <= this.budget.bytes);
    const chunk = mayGrow ? Buffer.allocUnsafeSlow(chunkBytes) : this.#dropOldest();
    this.isFull = !mayGrow;
    this.head = this.oldest + (this.#chunks.length << this.chunkBits);
    this.#wanted[this.#chunks.length] = 0;
    this.#chunks.push(chunk);
  }

  #dropOldest(): Buffer {
    const [chunk] = this.#chunks;
    const [chunks, wanted] = [this.#chunks.slice(1), this.#wanted.slice(1)];
    // No call comes between these.
    this.drops++;
    this.#allWanted -= this.#wanted[0];
    this.#chunks = chunks;
    this.#wanted = wanted;
    this.oldest += 1 << this.chunkBits;
    return chunk;
  }
}

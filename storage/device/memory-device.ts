import { thresholds } from '../base/thresholds.js';
import type { Device } from './device.js';

/** A device in memory, kept in chunks so that growing copies nothing. */
export class MemoryDevice implements Device {
  readonly #chunkBytes = thresholds.memoryChunkBytes;
  #chunks: Buffer[] = [];
  #length = 0;

  read(into: Buffer, start: number, length: number, position: number): number {
    const available = Math.max(0, Math.min(length, this.#length - position));
    this.#visit(position, available, (chunk, at, done, piece) => chunk.copy(into, start + done, at, at + piece));
    return available;
  }

  write(from: Buffer, start: number, length: number, position: number): void {
    this.#length = Math.max(this.#length, position + length);
    this.#visit(position, length, (chunk, at, done, piece) => from.copy(chunk, at, start + done, start + done + piece));
  }

  size(): number {
    return this.#length;
  }

  truncate(size: number): void {
    this.#chunks.length = Math.ceil(size / this.#chunkBytes);
    this.#chunks[Math.floor(size / this.#chunkBytes)]?.fill(0, size % this.#chunkBytes);
    this.#length = size;
  }

  sync(): void {}

  async syncLater(): Promise<void> {}

  close(): void {
    this.truncate(0);
  }

  #visit(
    position: number,
    length: number,
    each: (chunk: Buffer, at: number, done: number, piece: number) => void,
  ): void {
    for (let done = 0; done < length; ) {
      const index = Math.floor((position + done) / this.#chunkBytes);
      const at = (position + done) % this.#chunkBytes;
      const piece = Math.min(length - done, this.#chunkBytes - at);
      this.#chunks[index] ??= Buffer.alloc(this.#chunkBytes);
      each(this.#chunks[index], at, done, piece);
      done += piece;
    }
  }
}

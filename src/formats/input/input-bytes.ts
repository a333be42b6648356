import { closeSync, constants, fstatSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DeepError, hasCode, isSystemError, messageOf, type Progress } from '../../../storage/base/index.js';
import { ioError } from '../../../storage/device/device.js';
import { draftBeside } from '../../../storage/device/file-names.js';
import { isUint8Array, isUrl, sleep } from '../../../storage/platform/index.js';

/** What a reader reads: a path, a file URL, an open file descriptor (0 is standard input), or the bytes themselves. */
export type Input = string | URL | number | Uint8Array;

/** How much of an input is looked at to tell its format and encoding. */
export const HEAD_BYTES = 2 ** 20;

/** Runs a read or write on a descriptor that may be a non-blocking pipe, and waits until it is ready. */
export function whenReady(transfer: () => number): number {
  for (;;) {
    try {
      return transfer();
    } catch (error) {
      if (!hasCode(error, 'EAGAIN', 'EINTR')) throw error;
      sleep(1);
    }
  }
}

/** The bytes of an input, read once from start to end, or at random. */
export class Source {
  readonly name: string;
  /** The first bytes; all of them if there are fewer than `HEAD_BYTES`. */
  readonly head: Buffer;
  readonly isFile: boolean = false;
  #size: number | undefined;
  #descriptor = -1;
  #owned = false;
  #position = 0;
  readonly #onProgress: ((progress: Progress) => void) | undefined;

  constructor(input: Input, onProgress?: (progress: Progress) => void) {
    this.#onProgress = onProgress;
    if (isUint8Array(input)) {
      this.name = 'the input';
      this.head = Buffer.from(input.buffer, input.byteOffset, input.byteLength);
      this.#size = input.byteLength;
      return;
    }
    if (typeof input === 'number') this.name = input === 0 ? 'standard input' : `file descriptor ${input}`;
    else if (typeof input === 'string') this.name = input;
    else if (isUrl(input)) this.name = fileURLToPath(input.href);
    else throw new TypeError('The input must be a path, a file URL, a file descriptor or a Uint8Array.');
    try {
      this.#descriptor = typeof input === 'number' ? input : openSync(input, 'r');
      this.#owned = typeof input !== 'number';
      const stats = fstatSync(this.#descriptor);
      if (typeof input !== 'number' && stats.isFIFO()) {
        // The first open waited for a writer. Reads that don't block can be interrupted.
        const blocking = this.#descriptor;
        this.#descriptor = openSync(input, constants.O_RDONLY | constants.O_NONBLOCK);
        closeSync(blocking);
      }
      // A descriptor that was handed over may stand anywhere in its file, so it is treated as a pipe.
      this.isFile = this.#owned && stats.isFile();
      if (this.isFile) this.#size = stats.size;
      const head = Buffer.allocUnsafe(HEAD_BYTES);
      this.head = head.subarray(0, this.#fill(head));
    } catch (error) {
      this.close();
      throw this.#failure(error);
    }
  }

  /** The next bytes, at most `limit`; none at the end. */
  next(limit: number): Buffer {
    let bytes = this.head.subarray(this.#position, this.#position + limit);
    if (bytes.length === 0 && this.#descriptor >= 0 && this.head.length === HEAD_BYTES) {
      bytes = Buffer.allocUnsafe(limit);
      bytes = bytes.subarray(0, this.#fill(bytes));
    }
    this.#position += bytes.length;
    this.#onProgress?.({ phase: 'reading', done: this.#position, total: this.#size });
    return bytes;
  }

  /** Prepares for `readAt` and gives the size. A long pipe is first saved to a file that has no name. */
  seekable(): number {
    if (this.head.length < HEAD_BYTES) return this.head.length;
    if (this.#size !== undefined) return this.#size;
    // In no folder of its own: Windows may keep an open file's name, and so its folder, until the file is closed.
    const path = draftBeside(join(tmpdir(), 'input'));
    let spool: number | undefined;
    try {
      spool = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
      for (let bytes = this.next(HEAD_BYTES); bytes.length > 0; bytes = this.next(HEAD_BYTES)) {
        writeFileSync(spool, bytes);
      }
    } catch (error) {
      if (spool !== undefined) closeSync(spool);
      if (!isSystemError(error)) throw error;
      throw ioError(tmpdir(), `keep a copy of ${this.name} in`, error);
    }
    this.close();
    this.#descriptor = spool;
    this.#owned = true;
    this.#size = this.#position;
    return this.#size;
  }

  /** Fewer than `length` bytes come back only at the end of the input. */
  readAt(position: number, length: number): Buffer {
    if (position + length <= this.head.length || this.#size === undefined || this.#descriptor < 0) {
      return this.head.subarray(position, position + length);
    }
    const bytes = Buffer.allocUnsafe(length);
    return bytes.subarray(0, this.#fill(bytes, position));
  }

  close(): void {
    if (this.#owned) closeSync(this.#descriptor);
    this.#owned = false;
  }

  #fill(bytes: Buffer, position?: number): number {
    let filled = 0;
    try {
      for (let count = -1; count !== 0 && filled < bytes.length; filled += count) {
        const from = position === undefined ? null : position + filled;
        count = whenReady(() => readSync(this.#descriptor, bytes, filled, bytes.length - filled, from));
      }
    } catch (error) {
      // Windows reports the end of a pipe as an error.
      if (!hasCode(error, 'EOF')) throw this.#failure(error);
    }
    return filled;
  }

  #failure(cause: unknown): DeepError {
    if (cause instanceof DeepError) return cause;
    if (hasCode(cause, 'ENOENT')) {
      return new DeepError('DEEP_NOT_FOUND', `${this.name} does not exist. Check the name.`, { cause });
    }
    const reason = hasCode(cause, 'EISDIR') ? 'it is a folder. Name a file in it.' : messageOf(cause);
    return new DeepError('DEEP_IO', `can't read ${this.name}: ${reason}`, { cause });
  }
}

import fs from 'node:fs';
import { join } from 'node:path';
import { attempt, DeepError, messageOf } from '../../storage/base/index.js';
import { builtIn, crypto, releaseWeakTargets } from '../../storage/platform/index.js';
import { thresholds } from '../contract/thresholds.js';

/** Bytes that stay to be had for as long as this is held. */
export type Piece = Buffer | { file: SpillFile; at: number; length: number };

const CIPHER = 'aes-256-ctr';
const closing = new FinalizationRegistry<number>((fd) => attempt(() => fs.closeSync(fd)));

/** A temporary file with no name, under a key that only this object has. */
class SpillFile {
  readonly #fd: number;
  readonly #key = crypto().randomBytes(32);
  #length = 0;

  constructor() {
    const path = join(builtIn('os').tmpdir(), `dbm-deep-${crypto().randomUUID()}.tmp`);
    this.#fd = fs.openSync(path, 'wx+', 0o600);
    closing.register(this, this.#fd, this);
    fs.unlinkSync(path);
  }

  append(bytes: Buffer): Piece {
    const piece = { file: this, at: this.#length, length: bytes.length };
    const sealed = this.#crypted(bytes, piece.at);
    if (fs.writeSync(this.#fd, sealed, 0, piece.length, piece.at) < piece.length) throw new Error('the disk is full');
    this.#length += piece.length;
    return piece;
  }

  read(at: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    try {
      if (fs.readSync(this.#fd, bytes, 0, length, at) < length) throw new Error('it is too short');
    } catch (cause) {
      const what = `can't read a removed object from its temporary file: ${messageOf(cause)}`;
      throw new DeepError('DEEP_IO', `${what}. Check the disk.`, { cause });
    }
    return this.#crypted(bytes, at);
  }

  close(): void {
    if (closing.unregister(this)) attempt(() => fs.closeSync(this.#fd));
  }

  #crypted(bytes: Buffer, at: number): Buffer {
    const counter = Buffer.alloc(16);
    counter.writeUIntBE(at, 0, 6);
    return crypto().createCipheriv(CIPHER, this.#key, counter).update(bytes);
  }
}

export function bytesIn(piece: Piece): Buffer {
  return 'file' in piece ? piece.file.read(piece.at, piece.length) : piece;
}

/**
 * Where one connection's keepsakes lie: in memory off the heap, which the runtime counts, and collects with the last
 * piece in it. So it collects sooner the more has been set aside, as it would if the objects had been plain ones.
 */
export class Spool {
  #blocks: { memory: WeakRef<ArrayBuffer>; bytes: number }[] = [];
  /** No less than what the blocks still take. */
  #bytes = 0;
  #room: Buffer = Buffer.alloc(0);
  #file: WeakRef<SpillFile> | undefined;

  /** Copies the bytes. Past a share of the memory, those that `maySpill` go to a file. `undefined` if there is no room. */
  add(bytes: Buffer, maySpill: boolean): Piece | undefined {
    let spilled: Piece | undefined;
    if (maySpill && this.#bytes + bytes.length > thresholds.asideBytesBeforeSpill) {
      attempt(() => {
        spilled = this.#openFile().append(bytes);
      });
    }
    if (spilled || (bytes.length > this.#room.length && !this.#addBlock(bytes.length))) return spilled;
    const piece = this.#room.subarray(0, bytes.copy(this.#room));
    this.#room = this.#room.subarray(piece.length);
    return piece;
  }

  close(): void {
    this.#file?.deref()?.close();
  }

  #openFile(): SpillFile {
    const file = this.#file?.deref() ?? new SpillFile();
    this.#file = new WeakRef(file);
    return file;
  }

  #addBlock(least: number): boolean {
    const bytes = Math.max(least, thresholds.asideBlockBytes);
    if (this.#bytes + bytes > thresholds.mostAsideBytes) {
      this.#blocks = this.#blocks.filter(({ memory }) => memory.deref());
      this.#bytes = this.#blocks.reduce((sum, block) => sum + block.bytes, 0);
    }
    const fits = this.#bytes + bytes <= thresholds.mostAsideBytes;
    if (fits) {
      const memory = new ArrayBuffer(bytes);
      this.#room = Buffer.from(memory);
      this.#blocks.push({ memory: new WeakRef(memory), bytes });
      this.#bytes += bytes;
    }
    releaseWeakTargets();
    return fits;
  }
}

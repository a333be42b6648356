import fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { DeepError, type ErrorCode, hasCode, isSystemError } from '../base/index.js';
import { isWindows } from '../platform/index.js';
import { type Device, ioError, lostError } from './device.js';
import { isSameFile } from './file-names.js';

export interface FileOptions {
  create: boolean;
  mode: number;
  readOnly: boolean;
  fileOffset: number;
}

function openError(path: string, creating: boolean, cause: unknown): DeepError {
  if (hasCode(cause, 'EISDIR')) return notAFile(path);
  if (!hasCode(cause, 'ENOENT', 'ENOTDIR')) return ioError(path, 'open', cause);
  const message = creating
    ? `can't create ${path}: the folder ${dirname(path)} does not exist. Create it first.`
    : `${path} does not exist. Check the path, or open it for writing with \`create: true\`.`;
  return new DeepError('DEEP_NOT_FOUND', message, { cause });
}

function notAFile(path: string): DeepError {
  return new DeepError('DEEP_NOT_A_DATABASE', `${path} is not a regular file. Give the path of a database file.`);
}

/** These say that a sync failed. Any other error says that this folder can't be synced at all, as none can on Windows. */
const FOLDER_SYNC_FAILURES: ErrorCode[] = ['EIO', 'ENOSPC', 'EMFILE', 'ENFILE'];

/** Makes a new name durable, where the system has a way to. */
export function syncFolderOf(path: string): void {
  let folder: number | undefined;
  try {
    folder = fs.openSync(dirname(fs.realpathSync(path)), 'r');
    fs.fsyncSync(folder);
  } catch (cause) {
    if (hasCode(cause, ...FOLDER_SYNC_FAILURES)) throw ioError(path, 'sync the folder of', cause);
  } finally {
    if (folder !== undefined) fs.closeSync(folder);
  }
}

/** The part of a file from `fileOffset` on. */
export class FileDevice implements Device {
  readonly fd: number;
  readonly offset: number;
  closed = false;
  /** Some file systems count no links. */
  readonly #countsLinks: boolean;
  #syncing: Promise<unknown> | undefined;
  readonly #fullPath: string;
  /** Windows syncs only through a descriptor that may write, so there a read-only device opens this name to sync. */
  readonly #syncPath: string | undefined;

  constructor(
    readonly path: string,
    options: FileOptions,
  ) {
    const { O_CREAT, O_NONBLOCK = 0, O_RDONLY, O_RDWR } = fs.constants;
    const creating = options.create && !options.readOnly;
    // Without O_NONBLOCK, opening a named pipe by mistake would hang.
    const flags = (options.readOnly ? O_RDONLY : O_RDWR) | (creating ? O_CREAT : 0) | O_NONBLOCK;
    try {
      this.fd = fs.openSync(path, flags, options.mode);
    } catch (cause) {
      throw openError(path, creating, cause);
    }
    const stats = fs.fstatSync(this.fd);
    if (!stats.isFile()) {
      fs.closeSync(this.fd);
      throw notAFile(path);
    }
    this.offset = options.fileOffset;
    this.#countsLinks = stats.nlink > 0;
    this.#fullPath = resolve(path);
    this.#syncPath = options.readOnly && isWindows() ? this.#fullPath : undefined;
  }

  read(into: Buffer, start: number, length: number, position: number): number {
    try {
      let done = 0;
      while (done < length) {
        const count = fs.readSync(this.fd, into, start + done, length - done, this.offset + position + done);
        if (count === 0) break;
        done += count;
      }
      return done;
    } catch (cause) {
      throw ioError(this.path, 'read', cause);
    }
  }

  write(from: Buffer, start: number, length: number, position: number): void {
    try {
      for (let done = 0; done < length; ) {
        const count = fs.writeSync(this.fd, from, start + done, length - done, this.offset + position + done);
        if (count === 0) throw new Error('no byte was written');
        done += count;
      }
    } catch (cause) {
      throw ioError(this.path, 'write', cause);
    }
  }

  size(): number {
    return this.#attempt('measure', () => Math.max(0, fs.fstatSync(this.fd).size - this.offset));
  }

  truncate(size: number): void {
    this.#attempt('shorten', () => fs.ftruncateSync(this.fd, this.offset + size));
  }

  sync(): void {
    this.#attempt('sync', () => {
      const fd = this.#syncPath === undefined ? this.fd : fs.openSync(this.#syncPath, 'r+');
      try {
        fs.fdatasyncSync(fd);
      } finally {
        if (fd !== this.fd) fs.closeSync(fd);
      }
    });
  }

  syncLater(): Promise<void> {
    if (this.#syncPath !== undefined) return new Promise((synced) => synced(this.sync()));
    const done = new Promise<void>((synced, reject) => {
      fs.fdatasync(this.fd, (cause) => {
        if (this.#syncing === done) this.#syncing = undefined;
        if (cause) reject(ioError(this.path, 'sync', cause));
        else synced();
      });
    });
    this.#syncing = done;
    return done;
  }

  sizeIfPresent(): number {
    const { nlink, size } = this.#attempt('measure', () => fs.fstatSync(this.fd));
    if (nlink > 0 || !this.#countsLinks) return size - this.offset;
    const wayOut = 'Open it again, or save what this connection still sees with db.backup(path).';
    throw lostError(this.path, 'deleted or replaced', wayOut);
  }

  isReplaced(): boolean {
    try {
      const named = fs.statSync(this.#fullPath, { bigint: true, throwIfNoEntry: false });
      return named !== undefined && named.ino !== 0n && !isSameFile(named, fs.fstatSync(this.fd, { bigint: true }));
    } catch (error) {
      // A process may have lost the right to look at the folder, and still reads its open file.
      if (isSystemError(error)) return false;
      throw error;
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    // The thread pool may be about to use the descriptor, whose number must not pass to another file before then.
    const release = (): void => fs.close(this.fd, () => {});
    if (this.#syncing) this.#syncing.then(release, release);
    else this.#attempt('close', () => fs.closeSync(this.fd));
  }

  #attempt<Result>(action: string, call: () => Result): Result {
    try {
      return call();
    } catch (cause) {
      throw ioError(this.path, action, cause);
    }
  }
}

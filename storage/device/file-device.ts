import fs, { type BigIntStats } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { attempt, DeepError, type ErrorCode, hasCode, isSystemError, unlessFailed } from '../base/index.js';
import { forbidsSync, isWindows } from '../platform/index.js';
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
  readonly offset: number;
  readonly writesThrough: boolean;
  closed = false;
  #fd: number;
  readonly #flags: number;
  #used = true;
  #parked: { file: BigIntStats; onWake(): void } | undefined;
  /** Whether the file was missing a moment before it was opened. */
  readonly #isNew: boolean;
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
    const { O_CREAT, O_DSYNC, O_NONBLOCK = 0, O_RDONLY, O_RDWR } = fs.constants;
    const creating = options.create && !options.readOnly;
    this.writesThrough = !options.readOnly && O_DSYNC !== undefined && forbidsSync();
    // Without O_NONBLOCK, opening a named pipe by mistake would hang.
    this.#flags = (options.readOnly ? O_RDONLY : O_RDWR) | (this.writesThrough ? O_DSYNC : 0) | O_NONBLOCK;
    try {
      this.#isNew = creating && !fs.existsSync(path);
      this.#fd = fs.openSync(path, this.#flags | (creating ? O_CREAT : 0), options.mode);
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

  /** It opens the file again if that was parked. */
  get fd(): number {
    this.#used = true;
    if (this.#parked) this.#wake(this.#parked.file, this.#parked.onWake);
    return this.#fd;
  }

  /** A file that has lost its name could not be opened again. */
  get canPark(): boolean {
    if (this.#parked || this.#syncing) return false;
    const named = unlessFailed(() => fs.statSync(this.#fullPath, { bigint: true }), isSystemError);
    return isSameFile(named, fs.fstatSync(this.#fd, { bigint: true }));
  }

  wasUsed(): boolean {
    const used = this.#used;
    this.#used = false;
    return used;
  }

  park(onWake: () => void): void {
    this.#parked = { file: fs.fstatSync(this.#fd, { bigint: true }), onWake };
    this.#attempt('close', () => fs.closeSync(this.#fd));
  }

  /** After a creation has failed: takes away the empty file that it left. */
  removeIfStillborn(): void {
    attempt(() => this.#isNew && fs.fstatSync(this.fd).size === 0 && fs.unlinkSync(this.#fullPath));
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
    if (this.writesThrough) return;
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
    if (this.#syncPath !== undefined || this.writesThrough) return new Promise((synced) => synced(this.sync()));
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
    if (this.#parked) return;
    // The thread pool may be about to use the descriptor, whose number must not pass to another file before then.
    const release = (): void => fs.close(this.fd, () => {});
    if (this.#syncing) this.#syncing.then(release, release);
    else this.#attempt('close', () => fs.closeSync(this.fd));
  }

  #wake(file: BigIntStats, onWake: () => void): void {
    const lost = (): DeepError => lostError(this.path, 'deleted, moved or replaced', 'Open it again.');
    if (this.closed) throw new DeepError('DEEP_CLOSED', `${this.path} is closed. Open it again.`);
    if (!fs.existsSync(this.#fullPath)) throw lost();
    const fd = this.#attempt('open', () => fs.openSync(this.#fullPath, this.#flags));
    const found = fs.fstatSync(fd, { bigint: true });
    // A new file may get the number of a deleted one. Some file systems give the time of the last change as the birth.
    const hasBirth = file.birthtimeNs !== file.ctimeNs;
    if (!isSameFile(found, file) || (hasBirth && found.birthtimeNs !== file.birthtimeNs)) {
      fs.closeSync(fd);
      throw lost();
    }
    this.#fd = fd;
    this.#parked = undefined;
    onWake();
  }

  #attempt<Result>(action: string, call: () => Result): Result {
    try {
      return call();
    } catch (cause) {
      throw ioError(this.path, action, cause);
    }
  }
}

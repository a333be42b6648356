import { fstatSync, realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { DeepError, messageOf, rethrowOverflow } from '../base/errors.js';
import { Claims } from './claims.js';
import { Peers } from './peers.js';
import { chooseScheme } from './scheme.js';
import { attempt } from './side/attempt.js';
import type { Coordinator, CoordinatorOptions, Pin } from './side/coordinator.js';
import { SideFolder } from './side/side-folder.js';
import { WriteLock } from './write-lock.js';

interface Parts {
  peers: Peers;
  folder: SideFolder | undefined;
  writeLock: WriteLock;
  claims: Claims;
}

function canonical(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return resolve(path);
  }
}

/** Sets its parts up on first use, since a connection that only reads needs none, and words the system's errors. */
class FileCoordinator implements Coordinator {
  /** Resolved at once: the working directory, or a link, may change later. */
  readonly #path: string | undefined;
  #built: Parts | undefined;
  #closed = false;
  readonly #options: CoordinatorOptions;

  constructor(options: CoordinatorOptions) {
    this.#options = options;
    this.#path = options.path === undefined ? undefined : canonical(options.path);
  }

  get unbroken(): boolean {
    return this.#built?.writeLock.unbroken ?? false;
  }

  lock(): void {
    this.#use((parts) => parts.writeLock.lock());
  }

  tryLock(): boolean {
    return this.#use((parts) => parts.writeLock.tryLock());
  }

  async lockLater(heldAlready: () => boolean, held: () => void): Promise<void> {
    let gotIt = false;
    const noteAndCall = (): void => {
      gotIt = true;
      held();
    };
    try {
      await this.#use((parts) => parts.writeLock.lockLater(heldAlready, noteAndCall));
    } catch (error) {
      // What `held` throws is the caller's own.
      throw gotIt ? error : this.#worded(error);
    }
  }

  unlock(): void {
    if (!this.#closed) this.#use((parts) => parts.writeLock.unlock());
  }

  confirm(): void {
    this.#built?.writeLock.confirm();
  }

  lockShared(): () => void {
    this.#use((parts) => parts.writeLock.share());
    let released = false;
    return (): void => {
      if (released || this.#closed) return;
      released = true;
      this.#use((parts) => parts.writeLock.unshare());
    };
  }

  pin(checkpoint: number): Pin {
    return this.#use((parts) => parts.claims.pin(checkpoint));
  }

  claimSlot(checkpoint: number): Pin {
    return this.#use((parts) => parts.claims.claimSlot(checkpoint));
  }

  oldestPin(limit: number): number {
    return this.#use((parts) => parts.claims.oldestPin(limit));
  }

  slotsInUse(): number {
    return this.#use((parts) => parts.claims.slotsInUse());
  }

  token(): number {
    return this.#use((parts) => parts.claims.token());
  }

  isAlive(token: number): boolean {
    return this.#use((parts) => parts.claims.isAlive(token));
  }

  recover(locked: boolean, shares: number): void {
    if (!this.#built) return;
    this.#use(({ folder, writeLock, claims }) => {
      folder?.recover();
      writeLock.recover(locked, shares);
      claims.recover();
    });
  }

  close(): void {
    const parts = this.#built;
    this.#closed = true;
    if (!parts) return;
    // Whatever fails to go here goes with the descriptor, or with the process.
    attempt(() => parts.writeLock.close());
    attempt(() => parts.claims.close());
    attempt(() => parts.folder?.close());
    parts.peers.leave();
    this.#built = undefined;
  }

  #use<Result>(step: (parts: Parts) => Result): Result {
    try {
      this.#built ??= this.#build();
      return step(this.#built);
    } catch (error) {
      throw this.#worded(error);
    }
  }

  #build(): Parts {
    const path = this.#path;
    if (this.#closed) throw new DeepError('DEEP_CLOSED', `${this.#options.name} is closed. Open it again.`);
    const fd = path === undefined ? undefined : this.#options.fd;
    const file = fd === undefined ? undefined : fstatSync(fd, { bigint: true });
    const folder =
      path === undefined || fd === undefined
        ? undefined
        : new SideFolder(path, fd, this.#options.locking === 'lockfile');
    const scheme = chooseScheme(this.#options, folder);
    // Some file systems number no inodes.
    const peers = new Peers(file?.ino ? `${file.dev}:${file.ino}` : path);
    const writeLock = new WriteLock(this.#options, scheme, peers, folder);
    return { peers, folder, writeLock, claims: new Claims(this.#options, scheme, peers) };
  }

  #worded(error: unknown): unknown {
    rethrowOverflow(error);
    if (error instanceof DeepError || error instanceof RangeError) return error;
    return new DeepError(
      'DEEP_IO',
      `can't use the locks of ${this.#options.name}: ${messageOf(error)}. ` +
        'Check that its folder can be written and that the disk has room.',
      { cause: error },
    );
  }
}

/** Touches nothing on disk, and loads nothing, until a lock, a pin or a token is first needed. */
export function openCoordinator(options: CoordinatorOptions): Coordinator {
  return new FileCoordinator(options);
}

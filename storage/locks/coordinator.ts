import { fstatSync } from 'node:fs';
import { attempt, DeepError, messageOf, rethrowOverflow, wayOutOf } from '../base/index.js';
import { Claims } from './claims.js';
import { Peers } from './peers.js';
import { chooseScheme } from './scheme.js';
import type { CoordinatorOptions, Pin } from './side/contracts.js';
import { SideFolder } from './side/side-folder.js';
import { WriteLock } from './write-lock.js';

interface Parts {
  peers: Peers;
  folder: SideFolder | undefined;
  writeLock: WriteLock;
  claims: Claims;
}

/**
 * All that connections to one file agree on outside its bytes: who writes, what is pinned, and who is alive. It
 * touches nothing on disk until it is first needed, since a reader needs none of it, and it words the system's errors.
 */
export class Coordinator {
  #built: Parts | undefined;
  #closed = false;

  constructor(readonly options: CoordinatorOptions) {}

  /** Whether nobody else can have had the lock between this connection's last two holds. */
  get unbroken(): boolean {
    return this.#built?.writeLock.unbroken ?? false;
  }

  /** Whether it has kept the write lock since its last hold. */
  get isLeased(): boolean {
    return this.#built?.writeLock.isLeased ?? false;
  }

  /** Whether it holds no lock, share or pin, and waits for none. */
  get isIdle(): boolean {
    return !this.#built || (this.#built.writeLock.isIdle && this.#built.peers.self.pins.size === 0);
  }

  /** Takes the write lock, waiting up to `lockTimeout`. Not re-entrant: the caller counts. */
  lock(): void {
    this.#use((parts) => parts.writeLock.lock());
  }

  /** Takes the write lock only if that needs no wait and jumps no queue. */
  tryLock(): boolean {
    return this.#use((parts) => parts.writeLock.tryLock());
  }

  /**
   * Waits off the event loop, and calls `held` in the very callback that got the lock. `tryLock`, `lock` and
   * `unlock` may be called meanwhile. If `heldAlready()` is true at some try, `held` is called without locking.
   */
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

  /** Under the write lock: `DEEP_IO` if it has been taken away from outside, as a lock folder can be. */
  confirm(): void {
    this.#built?.writeLock.confirm();
  }

  /** Keeps writers out but not other sharers. Works on a read-only connection. Returns the release. */
  lockShared(): () => void {
    this.#use((parts) => parts.writeLock.share());
    let released = false;
    return (): void => {
      if (released || this.#closed) return;
      released = true;
      this.#use((parts) => parts.writeLock.unshare());
    };
  }

  /** Publishes a pin that uses no transaction slot. Never waits for the write lock. */
  pin(checkpoint: number): Pin {
    return this.#use((parts) => parts.claims.pin(checkpoint));
  }

  /** Takes a transaction slot, which pins as well; `DEEP_LIMIT` when all are in use. Never waits for the write lock. */
  claimSlot(checkpoint: number): Pin {
    return this.#use((parts) => parts.claims.claimSlot(checkpoint));
  }

  /** The lowest checkpoint below `limit` that any live connection pins, this one included; else `limit`. */
  oldestPin(limit: number): number {
    return this.#use((parts) => parts.claims.oldestPin(limit));
  }

  /** Transaction slots in use, by all connections. */
  slotsInUse(): number {
    return this.#use((parts) => parts.claims.slotsInUse());
  }

  /** A random 40-bit number that names this connection. The first call publishes it; it lives until `close`. */
  token(): number {
    return this.#use((parts) => parts.claims.token());
  }

  /** False only on proof that the connection with that token has closed or died. */
  isAlive(token: number): boolean {
    return this.#use((parts) => parts.claims.isAlive(token));
  }

  /**
   * After a call was stopped at any point: releases all but the token, the pins that were kept, the write lock if
   * `locked`, and so many `shares`. The releases of the other shares must not be called.
   */
  recover(locked: boolean, shares: number): void {
    if (!this.#built) return;
    this.#use(({ folder, writeLock, claims }) => {
      folder?.recover();
      writeLock.recover(locked, shares);
      claims.recover();
    });
  }

  /** Releases all that is held. The caller closes `fd` afterwards. */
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
    const { path } = this.options;
    if (this.#closed) throw new DeepError('DEEP_CLOSED', `${this.options.name} is closed. Open it again.`);
    const fd = path === undefined ? undefined : this.options.fd;
    const file = fd === undefined ? undefined : fstatSync(fd, { bigint: true });
    const folder = path === undefined || fd === undefined ? undefined : new SideFolder(path, fd, this.options.locking);
    const scheme = chooseScheme(this.options, folder);
    // Some file systems number no inodes.
    const peers = new Peers(file?.ino ? `${file.dev}:${file.ino}` : path);
    const writeLock = new WriteLock(this.options, scheme, peers, folder);
    return { peers, folder, writeLock, claims: new Claims(this.options, scheme, peers) };
  }

  #worded(error: unknown): unknown {
    rethrowOverflow(error);
    if (error instanceof DeepError || error instanceof RangeError) return error;
    return new DeepError(
      'DEEP_IO',
      `can't use the locks of ${this.options.name}: ${messageOf(error)}. ` +
        wayOutOf(error, 'Check that its folder can be written and that the disk has room.'),
      { cause: error },
    );
  }
}

export type LockKind = 'auto' | 'os' | 'lockfile' | false;

export interface CoordinatorOptions {
  /** The database file as the user named it; `undefined` for a device that only this connection can reach. */
  path: string | undefined;
  /** The connection's own descriptor of that file, read-only if the connection is. */
  fd: number | undefined;
  fileOffset?: number;
  /** Whether the file holds the database that was opened, so that a note may go into its header. Without it, none does. */
  isOurs?(): boolean;
  /** For messages. */
  name: string;
  locking: LockKind;
  lockTimeout: number;
  maxTransactions: number;
  readOnly: boolean;
}

/** Keeps the cleaner off every segment that a checkpoint, or a later one, still uses. */
export interface Pin {
  /** Safe to repeat. */
  release(): void;
  /** Says that it outlives the call that took it, so that `recover` leaves it alone. */
  keep(): void;
}

/** All that connections to one file agree on outside its bytes: who writes, what is pinned, and who is alive. */
export interface Coordinator {
  /** Takes the write lock, waiting up to `lockTimeout`. Not re-entrant: the caller counts. */
  lock(): void;
  /** Takes the write lock only if that needs no wait and jumps no queue. */
  tryLock(): boolean;
  /**
   * Waits off the event loop, and calls `held` in the very callback that got the lock. `tryLock`, `lock` and
   * `unlock` may be called meanwhile. If `heldAlready()` is true at some try, `held` is called without locking.
   */
  lockLater(heldAlready: () => boolean, held: () => void): Promise<void>;
  unlock(): void;
  /** Under the write lock: `DEEP_IO` if it has been taken away from outside, as a lock folder can be. */
  confirm(): void;
  /** Whether nobody else can have had the lock between this connection's last two holds. */
  readonly unbroken: boolean;
  /** Keeps writers out but not other sharers. Works on a read-only connection. Returns the release. */
  lockShared(): () => void;

  /** Publishes a pin that uses no transaction slot. Never waits for the write lock. */
  pin(checkpoint: number): Pin;
  /** Takes a transaction slot, which pins as well; `DEEP_LIMIT` when all are in use. Never waits for the write lock. */
  claimSlot(checkpoint: number): Pin;
  /** The lowest checkpoint below `limit` that any live connection pins, this one included; else `limit`. */
  oldestPin(limit: number): number;
  /** Transaction slots in use, by all connections. */
  slotsInUse(): number;

  /** A random 40-bit number that names this connection. The first call publishes it; it lives until `close`. */
  token(): number;
  /** False only on proof that the connection with that token has closed or died. */
  isAlive(token: number): boolean;

  /**
   * After a call was stopped at any point: releases all but the token, the pins that were kept, the write lock if
   * `locked`, and so many `shares`. The releases of the other shares must not be called.
   */
  recover(locked: boolean, shares: number): void;
  /** Releases all that is held. The caller closes `fd` afterwards. */
  close(): void;
}

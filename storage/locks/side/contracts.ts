/** A lock that never waits. */
export interface WriteMutex {
  tryLock(): boolean;
  unlock(): void;
}

/** One connection may hold both forms at once, and take and drop them in any order. */
export interface Mutex extends WriteMutex {
  tryShare(): boolean;
  unshare(): void;
  /** After an interruption: gives up each form but those named, which are held. */
  recover(locked: boolean, shared: boolean): void;
}

/** Where those who wait for the write lock say so. A ticket is the time at which a wait began. */
export interface Queue {
  /** May fail, since the queue only advises. */
  join(ticket: number): boolean;
  /** Does nothing if the ticket is not held. */
  leave(ticket: number): void;
  /** Whether a live connection holds a lower ticket. */
  anyBefore(ticket: number): boolean;
}

/** Where a connection shows others what it holds. Questions are answered for the other connections only. */
export interface Board {
  /** Called once for a checkpoint, however many local pins it has. */
  addPin(checkpoint: number): void;
  removePin(checkpoint: number): void;
  /** `limit` is no higher than this connection's own lowest pin. */
  oldestPin(limit: number): number;
  /** Takes the slot, which this connection does not hold yet, if it is to be had. */
  takeSlot(slot: number): 'taken' | 'busy' | 'full';
  freeSlot(slot: number): void;
  countSlots(): number;
  addToken(token: number): void;
  removeToken(token: number): void;
  hasToken(token: number): boolean;
  /** After an interruption: takes down all pins and slots but these, which are shown. */
  recover(pins: ReadonlyMap<number, unknown>, slots: ReadonlySet<number>): void;
}

export type LockKind = 'auto' | 'os' | 'lockfile' | false;

export interface CoordinatorOptions {
  /** The database file's real path; `undefined` for a device that only this connection can reach. */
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

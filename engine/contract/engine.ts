import type { Caches, SectorId, Task } from '../../storage/base/index.js';
import type { Comparator } from './key-order.js';
import type { Ref } from './values.js';
import type { PinnedView, Reader, Transaction, View } from './view.js';

/** What `db.supports` can be asked about. */
export type Feature =
  | 'transactions'
  | 'snapshots'
  | 'history'
  | 'branches'
  | 'encryption'
  | 'indexes'
  | 'sortedMaps'
  | 'comparators'
  | 'filters'
  | 'watch'
  | 'backup'
  | 'optimize'
  | 'verify';

/** Those that every engine has. */
export const BASIC_FEATURES = 'transactions snapshots indexes sortedMaps filters watch optimize verify'.split(' ');

/** When commits reach the disk. */
export type SyncMode = 'always' | 'commit' | 'never';

/** A key digest of the user's choice. Its name is recorded in the file. */
export interface Digest {
  /** Opening the file later needs a digest of the same name. */
  name: string;
  /** The low 32 bits of a number or bigint are used; bytes are folded into 32 bits. */
  hash(bytes: Uint8Array, seed: number): number | bigint | Uint8Array;
}

/** Removed containers that an engine would free, if it weren't for handles that the program may or may not hold. */
export interface Departure {
  reader: Reader & Pick<View, 'foresee'>;
  roots: readonly Ref[];
  /** Whether a container that they lead to would be freed with them. */
  goesToo(ref: Ref): boolean;
  /** Numbers the rounds of routine work. Without one, size and recent use are no reason to wait. */
  round?: number;
}

/** What an engine needs to know about the handles that the front end has given out. */
export interface Host {
  /** Whether the program may still hold a handle to this container. Asked of orphans; lets go of a cached handle. */
  holds(id: SectorId): boolean;
  /** All containers that the program may still hold a handle to. */
  held(): readonly Ref[];
  /**
   * Copies containers out of the database, after which their handles no longer count as held. It gives up, and returns
   * false, if one is in use or there is no room. Each step gives its number of entries; others may write in between.
   */
  setAside(departure: Departure): Generator<number, boolean, void>;
  /** The connection has been idle, and has closed its file until the next use. */
  parked?(): void;
  /** A transaction was published, and a container that it made now goes by another ref. */
  moved(id: SectorId, to: Ref): void;
  /** The level that made this container was rolled back. Its id and stamp may both be given out again. */
  discarded(id: SectorId): void;
  /**
   * Only from a view that has `freshen`: a container may no longer give what it gave, under one key or under any.
   * In a sorted map, a text stands for all keys `[text, ...]`.
   */
  changed?(id: SectorId, key?: string): void;
  /** The same for all containers. */
  allChanged?(): void;
  /** Inside a statement on `view`: entries were repaired underneath the indexes. */
  repaired?(view: View, roots: Pick<Engine, 'name' | 'root' | 'catalog'>): void;
  /** A read has found that the file's name now leads to another file. */
  replaced?(): void;
  /** Whether a call into the engine has begun and not ended. Work that comes from the event loop then recovers first. */
  hasUnfinishedCall?(): boolean;
}

export function setAsideAtOnce(host: Host, departure: Departure): boolean {
  const steps = host.setAside(departure);
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** Checked options with their defaults filled in. `undefined` means that the user did not choose. */
export interface EngineOptions {
  host: Host;
  type: 'hash' | 'array' | undefined;
  create: boolean;
  mode: number;
  readOnly: boolean;
  sync: SyncMode;
  locking: 'auto' | 'os' | 'lockfile' | false;
  lockTimeout: number;
  caches: Caches;
  maxTransactions: number;
  fileOffset: number;
  maxBuckets: number | undefined;
  dataSectorSize: number | undefined;
  digest: Digest | undefined;
  comparators: Readonly<Record<string, Comparator>>;
  encryptionKey: string | Uint8Array | undefined;
  history: number | undefined;
  /** PostgreSQL only. */
  schema: string | undefined;
  directUrl?: string;
  password?: () => string;
}

/** Ends a hold on the lock. */
export interface Unlock {
  (): void;
  /** Says that the hold lasts across awaits, so that it survives the recovery from an interrupted call. */
  keep?(): void;
  /** Throws if the lock was lost meanwhile. */
  check?(): void;
}

/** What `db.optimize` returns. */
export interface OptimizeResult {
  /** The size of the database before. */
  bytesBefore: number;
  /** Its size afterwards. */
  bytesAfter: number;
  /** What it had no right to do, if anything. */
  skipped?: string;
}

/** What `db.verify` returns. */
export interface VerifyResult {
  /** True when there are no problems. */
  ok: boolean;
  /** One sentence for each fault found. */
  problems: string[];
}

/** What `db.stats` returns. */
export interface Stats {
  /** The size of the database. */
  fileBytes: number;
  /** The part of it that holds data, kept versions included. */
  liveBytes: number;
  /** The rest, which later writes reuse. */
  freeBytes: number;
  /** Sectors in use; on PostgreSQL, rows. */
  sectors: number;
  /** The current version. */
  version: number;
  /** Transaction slots in use by all connections, and how many there are. */
  transactions: { open: number; max: number };
  /** The bytes that this connection caches, and their bound. */
  cache: { bytes: number; limit: number };
  /** The versions kept, the tags, and the bytes that only they need. */
  history: { versions: number; tags: number; pinnedBytes: number };
}

/** One kept version. */
export interface VersionInfo {
  /** Its number. */
  version: number;
  /** When it was committed. */
  time: Date;
}

/** One named version. */
export interface TagInfo {
  /** The tag. */
  name: string;
  /** The version that it keeps. */
  version: number;
}

/** One line of `dbm-deep dump`. */
export interface SectorListing {
  id: number;
  type: string;
  bytes: number;
  /** Of its block. */
  address: number;
  /** May hold stored text. */
  summary: string;
}

/** Kept versions. One that is not kept is `DEEP_NOT_FOUND`. */
export interface History {
  tag(name: string): number;
  untag(name: string): boolean;
  tags(): TagInfo[];
  versions(): VersionInfo[];
  restore(at: number | string): void;
}

/** A store of containers. What an engine lacks throws `DEEP_UNSUPPORTED`, in agreement with `supports`. */
export interface Engine {
  /** The file or server, for messages. It holds no secret. */
  readonly name: string;
  readonly root: Ref;
  /** A hash beside the root that users never see, for indexes. It is versioned with the data. */
  readonly catalog: Ref;
  /** The present: reads follow other connections' commits, and each statement commits by itself. */
  readonly live: View;
  readonly history: History;

  supports(feature: Feature): boolean;
  /** Throws if a sorted map of the present has a comparator that this connection was not given. */
  checkComparators?(): void;
  version(): number;

  /** An optimistic transaction on the present. */
  transaction(): Transaction;
  /** `transaction` for an async caller. With `exclusive`, it first waits its turn, and keeps other writers out. */
  transactionLater(exclusive: boolean): Transaction | Promise<Transaction>;
  /** A transaction on the present or on a kept version, which may be forked. */
  branch(at?: number | string): Transaction;
  /** A view whose writes throw `DEEP_READ_ONLY`. Its refs are the live view's. */
  snapshot(at?: number | string): PinnedView;
  /** A statement on the live view that only builds orphans, and so makes no new version. */
  stage<Result>(statement: () => Result): Result;

  /** Keeps other connections' writers out until the returned function is called. Re-entrant. */
  lock(shared: boolean): Unlock;
  /** Calls back, from the event loop, after commits that changed anything under `ref`. Keeps no process alive. */
  watch(ref: Ref, listener: (version: number) => void): () => void;

  flush(): Task<void>;
  /** `view` is the one that the reads will go through. */
  prefetch(ref: Ref, view?: View): Task<void>;
  optimize(): Task<OptimizeResult>;
  verify(): Task<VerifyResult>;
  backup(path: string): Task<void>;
  stats(): Stats;
  sectors?(): Iterable<SectorListing>;

  /**
   * After a call that was cut short at any point: rolls back the live view, gives up that call's hold on the lock,
   * and trusts nothing in memory. It may be cut short itself, and repeated.
   */
  recover(): void;
  /** Drops what is open, flushes and releases. Any later use of the engine or its views throws `DEEP_CLOSED`. */
  close(): void;
}

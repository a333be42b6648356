import { endLease } from './kernel/lease.js';

/** The lock that a connection uses, once `'auto'` is settled. */
export type Kind = 'os' | 'lockfile' | 'none';

/** What a connection shows to the others on its file in this thread. No class, since they may be another build's. */
export interface Peer {
  /** Set from its first write lock on. */
  writesWith: Kind | undefined;
  locked: boolean;
  shares: number;
  /** How many pins each checkpoint has. */
  pins: Map<number, number>;
  slots: number;
  token: number | undefined;
  /** Each copy of the library has a lease of its own. */
  endLease(): void;
}

const FILES = Symbol.for('dbm-deep.peers.1');

function files(): Map<string, Set<Peer>> {
  const shared = globalThis as { [FILES]?: Map<string, Set<Peer>> };
  shared[FILES] ??= new Map();
  return shared[FILES];
}

/** The connections of this thread to one file, across all loaded copies of the library. */
export class Peers {
  readonly self: Peer = {
    writesWith: undefined,
    locked: false,
    shares: 0,
    pins: new Map(),
    slots: 0,
    token: undefined,
    endLease,
  };
  /** This one included. */
  readonly all: Set<Peer>;

  /** `file` names the device and inode; without one, a connection has no peers. */
  constructor(readonly file: string | undefined) {
    this.all = (file === undefined ? undefined : files().get(file)) ?? new Set();
    this.all.add(this.self);
    if (file !== undefined) files().set(file, this.all);
  }

  /** Whether another of them holds what stands in the way of the write lock, or of a share in it. */
  block(exclusive: boolean): boolean {
    if (this.all.size === 1) return false;
    for (const peer of this.all) {
      if (peer !== this.self && (peer.locked || (exclusive && peer.shares > 0))) return true;
    }
    return false;
  }

  /** Frees the lock if one of them has only kept it for its next commit. */
  endLeases(): void {
    if (this.all.size === 1) endLease();
    else for (const peer of this.all) peer.endLease();
  }

  leave(): void {
    this.all.delete(this.self);
    if (this.file !== undefined && this.all.size === 0) files().delete(this.file);
  }
}

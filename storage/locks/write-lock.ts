import { DeepError } from '../base/index.js';
import { clearTimeout, now, setTimeout, sleep } from '../platform/index.js';
import { Fairness } from './fairness.js';
import { Lease, recoverLease } from './kernel/lease.js';
import { KindGuard } from './kind-guard.js';
import type { Peer, Peers } from './peers.js';
import type { Scheme } from './scheme.js';
import type { CoordinatorOptions, Mutex } from './side/contracts.js';
import { ownerOf } from './side/owner.js';
import type { SideFolder } from './side/side-folder.js';

interface Waiter {
  deadline: number;
  heldAlready(): boolean;
  held(): void;
  resolve(): void;
  reject(error: unknown): void;
}

/** One connection's hold on the write lock, and its waits for it. */
export class WriteLock {
  /** Whether the lock, as last taken, had been kept since the hold before. */
  unbroken = false;
  readonly #self: Peer;
  readonly #lease: Lease | undefined;
  readonly #fairness: Fairness;
  readonly #guard: KindGuard;
  readonly #waiters = new Set<Waiter>();
  #timer: NodeJS.Timeout | undefined;
  #sharedOn: Mutex[] = [];
  #hasWritten = false;

  constructor(
    readonly options: CoordinatorOptions,
    readonly scheme: Scheme,
    readonly peers: Peers,
    readonly folder: SideFolder | undefined,
  ) {
    this.#self = peers.self;
    this.#fairness = new Fairness(scheme.queue);
    this.#lease =
      scheme.kind === 'os' && scheme.kernelMutex ? new Lease(scheme.kernelMutex, () => scheme.bridge?.card) : undefined;
    this.#guard = new KindGuard(options.name, scheme, peers, folder);
  }

  get isLeased(): boolean {
    return this.#lease?.stands === true;
  }

  get isIdle(): boolean {
    return !this.#self.locked && this.#self.shares === 0 && this.#waiters.size === 0;
  }

  lock(): void {
    if (!this.#hasWritten) this.#becomeWriter();
    if (!this.#tryInTurn(true)) this.#wait(true);
  }

  tryLock(): boolean {
    if (!this.#hasWritten && (this.options.readOnly || this.#guard.enter())) return false;
    this.#hasWritten = true;
    return this.#tryInTurn(true);
  }

  lockLater(heldAlready: () => boolean, held: () => void): Promise<void> {
    return new Promise((resolve, reject) => {
      if (!this.#hasWritten) this.#becomeWriter();
      if (heldAlready() || (this.#waiters.size === 0 && this.#tryInTurn(true))) {
        held();
        return resolve();
      }
      this.#waiters.add({ deadline: now() + this.options.lockTimeout, heldAlready, held, resolve, reject });
      this.#fairness.beginWait();
      this.#timer ??= setTimeout(() => this.#serveWaiters(), 1);
    });
  }

  unlock(): void {
    if (!this.#self.locked) return;
    this.#self.locked = false;
    const { writeLocks, strangers } = this.scheme;
    if (strangers?.entered === false) strangers.leave();
    else if (this.#self.shares === 0 && this.#waiters.size === 0 && !this.#isByFolder && this.#lease?.keep()) return;
    for (let i = writeLocks.length - 1; i >= 0; i--) writeLocks[i]?.unlock();
  }

  confirm(): void {
    if (!this.#isByFolder || !this.#self.locked || this.scheme.folderMutex?.stands) return;
    const what = `the lock of ${this.options.name} was deleted from ${this.folder?.path} during a write`;
    throw new DeepError('DEEP_IO', `${what}, which may not be stored. Leave that folder alone while the file is open.`);
  }

  share(): void {
    this.peers.endLeases();
    if (this.#self.shares === 0) {
      // Without the kernel's lock, a sharer can keep out only writers of its own kind.
      const clash = this.scheme.kernelMutex ? undefined : this.#guard.enter();
      if (clash) throw clash;
      try {
        if (!(this.#self.locked ? this.#takeShare() : this.#tryInTurn(false))) this.#wait(false);
      } catch (error) {
        if (!this.#hasWritten) this.#guard.leave();
        throw error;
      }
    }
    this.#self.shares++;
  }

  unshare(): void {
    if (this.#self.shares === 0 || --this.#self.shares > 0) return;
    this.#dropShare();
    if (!this.#hasWritten && this.#self.writesWith) this.#guard.leave();
  }

  recover(locked: boolean, shares: number): void {
    recoverLease();
    this.#self.locked = locked;
    this.#self.shares = shares;
    if (shares === 0) this.#sharedOn = [];
    const { kernelMutex, folderMutex, bridge } = this.scheme;
    if (!locked) bridge?.rest();
    kernelMutex?.recover(locked, this.#sharedOn.includes(kernelMutex));
    folderMutex?.recover(locked && this.#isByFolder, this.#sharedOn.includes(folderMutex));
    if (!locked && this.scheme.strangers?.entered === false) this.scheme.strangers.leave();
    if (!this.#hasWritten && shares === 0) this.#guard.leave();
    this.#fairness.recover(this.#waiters.size);
    if (this.#waiters.size > 0) this.#timer ??= setTimeout(() => this.#serveWaiters(), 1);
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const waiter of this.#waiters) {
      this.#dismiss(waiter);
      waiter.reject(
        new DeepError(
          'DEEP_CLOSED',
          `${this.options.name} was closed during a wait for its lock. Await the work first.`,
        ),
      );
    }
    this.scheme.strangers?.leave();
    this.recover(false, 0);
  }

  get #isByFolder(): boolean {
    return this.scheme.kind === 'lockfile' || this.scheme.bridge?.isByFolder === true;
  }

  #becomeWriter(): void {
    if (this.options.readOnly) {
      throw new DeepError('DEEP_READ_ONLY', `can't lock ${this.options.name} for writing. Open it without readOnly.`);
    }
    const clash = this.#guard.enter();
    if (clash) throw clash;
    this.#hasWritten = true;
  }

  #tryInTurn(exclusive: boolean): boolean {
    if (this.#self.locked || this.peers.block(exclusive)) return false;
    if (exclusive && this.#resumeLease()) return true;
    // Those who wait are waiting for our share to end, so there is no use in letting them go first.
    return (this.#self.shares > 0 || this.#fairness.mayTry()) && this.#tryNow(exclusive);
  }

  #resumeLease(): boolean {
    if (!this.#lease?.resume(this.#fairness.isInTurn)) return false;
    this.unbroken = true;
    this.#self.locked = true;
    return true;
  }

  #tryNow(exclusive: boolean): boolean {
    if (this.#self.locked || this.peers.block(exclusive)) return false;
    this.peers.endLeases();
    const gotIt = this.#guard.busyMember() === undefined && (exclusive ? this.#takeAll() : this.#takeShare());
    this.#fairness.tried(gotIt);
    return gotIt;
  }

  #takeAll(): boolean {
    this.unbroken = false;
    const { writeLocks } = this.scheme;
    let taken = 0;
    try {
      while (writeLocks[taken]?.tryLock()) taken++;
      this.#self.locked = taken === writeLocks.length && this.#beKnown();
      return this.#self.locked;
    } finally {
      if (!this.#self.locked) while (taken > 0) writeLocks[--taken]?.unlock();
    }
  }

  /** Under the lock, shows this writer to those whom the lock can't keep out: at first, and if its folder was lost. */
  #beKnown(): boolean {
    const { strangers } = this.scheme;
    if (this.#guard.isLost) {
      strangers?.leave();
      this.#guard.leave();
      this.#becomeWriter();
    }
    if (this.#guard.busyMember() !== undefined) return false;
    if (strangers?.entered === false) strangers.enter();
    return true;
  }

  #takeShare(): boolean {
    const { kernelMutex, folderMutex } = this.scheme;
    for (const mutex of [kernelMutex, folderMutex]) {
      try {
        if (mutex && !mutex.tryShare()) return this.#dropShare();
        if (mutex) this.#sharedOn.push(mutex);
      } catch (error) {
        // The kernel's share is enough for a reader that may not write the folder.
        if (this.#sharedOn.length === 0) throw error;
      }
    }
    return true;
  }

  #dropShare(): false {
    for (const mutex of this.#sharedOn) mutex.unshare();
    this.#sharedOn = [];
    return false;
  }

  #wait(exclusive: boolean): void {
    if (this.#self.locked || this.peers.block(exclusive)) {
      throw new DeepError(
        'DEEP_LOCKED',
        `${this.options.name} is locked by another connection in this thread, so waiting could never end. ` +
          "Use one connection, or finish the other's transaction or lock first.",
      );
    }
    const deadline = now() + this.options.lockTimeout;
    this.#fairness.beginWait();
    try {
      while (!this.#tryInTurn(exclusive)) {
        const left = deadline - now();
        if (left > 0) sleep(Math.min(this.#fairness.pause(), left));
        // Courtesy must not turn a free lock into an error.
        else if (this.#tryNow(exclusive)) return;
        else throw this.#timedOut();
      }
    } finally {
      this.#fairness.endWait();
    }
  }

  #serveWaiters(): void {
    this.#timer = undefined;
    let refused = false;
    for (const waiter of [...this.#waiters]) {
      if (!this.#waiters.has(waiter)) continue;
      try {
        const late = now() >= waiter.deadline;
        const gotIt: boolean = waiter.heldAlready() || (late ? this.#tryNow(true) : !refused && this.#tryInTurn(true));
        if (!gotIt && late) throw this.#timedOut();
        refused ||= !gotIt;
        if (!gotIt) continue;
        this.#dismiss(waiter);
        waiter.held();
        waiter.resolve();
      } catch (error) {
        this.#dismiss(waiter);
        waiter.reject(error);
      }
    }
    if (this.#waiters.size > 0) this.#timer ??= setTimeout(() => this.#serveWaiters(), 1);
  }

  #dismiss(waiter: Waiter): void {
    if (this.#waiters.delete(waiter)) this.#fairness.endWait();
  }

  #timedOut(): DeepError {
    const { name, lockTimeout } = this.options;
    const holder = ownerOf(this.scheme.folderMutex?.holder() ?? this.#guard.busyMember() ?? '');
    const byHand = holder
      ? ` If it ran on another host or in another container and is gone, delete ${this.folder?.path}.`
      : '';
    return new DeepError(
      'DEEP_LOCKED',
      `${name} is still locked by ${holder ? `process ${holder.pid}` : 'another connection'} after ${lockTimeout} ms. ` +
        `Try again, or raise lockTimeout.${byHand}`,
    );
  }
}

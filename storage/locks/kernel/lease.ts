import { attempt } from '../../base/index.js';
import { thresholds } from '../../base/thresholds.js';
import { builtIn, now, sharedBytes } from '../../platform/index.js';
import { BUSY_AT, type Card } from '../side/card.js';
import type { KernelMutex } from './kernel-mutex.js';
import { type KeeperData, State, Word } from './lease-cell.js';

/** The code of `lease-keeper.ts`, inlined by the build. */
declare const LEASE_KEEPER_SOURCE: string;

/** A lock taken again within this time was not worth giving up. A program that does more between commits lets others in. */
const SHORT_GAP_MS = 0.05;

const settled = Promise.resolve();
/** One keeper, and so one lease at a time, serves all connections of this thread. */
let cell = new Int32Array(Word.Count).fill(-1, Word.Watching) as Int32Array;
let leased: Lease | undefined;
let shortGaps = 0;
let endQueued = false;
/** The callbacks that have ended during the present run of commits. */
let callbacksInRun = 0;

function startKeeper(mutex: KernelMutex): void {
  try {
    const { Worker } = builtIn('worker_threads');
    const shared = sharedBytes(cell.byteLength);
    if (!shared) return;
    cell = new Int32Array(shared).fill(-1, Word.Watching);
    const workerData: KeeperData = { cell, busyAt: BUSY_AT, ...mutex.description };
    const isolated = { execArgv: [], env: {}, stdout: true, stderr: true };
    const keeper = new Worker(LEASE_KEEPER_SOURCE, { eval: true, workerData, ...isolated });
    keeper.on('error', () => {}).on('exit', () => Atomics.store(cell, Word.Watching, -1));
    keeper.unref();
  } catch {
    // Where threads are not allowed, every commit takes the lock for itself.
  }
}

/** Takes the say from the keeper. Returns whether the lock is sure to be still held. */
function takeBack(): boolean {
  for (;;) {
    const state = Atomics.compareExchange(cell, Word.State, State.Idle, State.None);
    if (state !== State.Ending) return state === State.Idle;
    Atomics.wait(cell, Word.State, State.Ending);
  }
}

/** Gives up the lock that some connection of this thread has kept, if any. The next call ends an interrupted one's work. */
export function endLease(): void {
  if (!leased) return;
  const isHeld = takeBack();
  const card = leased.card();
  attempt(() => {
    if (card) card.isBusy = false;
  });
  if (isHeld) leased.mutex.unlock();
  else leased.mutex.unlockIfHeld();
  leased = undefined;
}

/** An interruption may also have come before the keeper was woken. */
export function recoverLease(): void {
  endLease();
  if (cell[Word.Watching] >= 0) Atomics.notify(cell, Word.Watching);
}

function endWithCallback(): void {
  endQueued = false;
  if (++callbacksInRun > thresholds.callbacksBeforeLease) return;
  try {
    endLease();
  } catch {
    // Nobody is there to tell. The next use of the lock fails in the same way.
  }
}

/**
 * Keeps the kernel's lock from one commit of a tight loop to the next, which saves three of a commit's four system
 * calls. The lock is given up when the callback ends or, if that takes long or the loop is one of callbacks, by the keeper
 * within two milliseconds.
 */
export class Lease {
  #putDownAt = -1;
  #streak = 0;

  /** The card says busy for as long as the lock is held. */
  constructor(
    readonly mutex: KernelMutex,
    readonly card: () => Card | undefined,
  ) {}

  /** Whether nobody else can have committed since the lock was put down. */
  get stands(): boolean {
    return leased === this && Atomics.load(cell, Word.State) === State.Idle;
  }

  /** Comes before each try for the lock. Returns true if it has been held all along, and now is the caller's. */
  resume(isInTurn: (time: number) => boolean): boolean {
    const time = now();
    this.#streak = time - this.#putDownAt < SHORT_GAP_MS ? this.#streak + 1 : 0;
    if (this.#streak === 0) callbacksInRun = 0;
    if (this.#streak > 0 && ++shortGaps === thresholds.gapsBeforeKeeper) startKeeper(this.mutex);
    if (leased === this && isInTurn(time) && takeBack()) {
      leased = undefined;
      return true;
    }
    endLease();
    return false;
  }

  /** Comes in place of unlocking. Returns false if the caller has to unlock after all. */
  keep(): boolean {
    this.#putDownAt = now();
    if (this.#streak < thresholds.gapsBeforeLease || leased || cell[Word.Watching] < 0) return false;
    leased = this;
    cell[Word.CardFd] = this.card()?.fd ?? -1;
    cell[Word.Fd] = this.mutex.fd;
    cell[Word.Uses]++;
    Atomics.store(cell, Word.State, State.Idle);
    if (Atomics.load(cell, Word.Watching) === 0) {
      Atomics.store(cell, Word.Watching, 1);
      Atomics.notify(cell, Word.Watching);
    }
    if (!endQueued) void settled.then(endWithCallback);
    endQueued = true;
    return true;
  }
}

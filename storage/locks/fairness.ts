import { now, sharedTime } from '../platform/index.js';
import type { Queue } from './side/contracts.js';

/** How long a connection may take the lock again and again before it looks for waiters, in milliseconds. */
const SHORTEST_TURN = 4;
const LONGEST_TURN = 64;
/** How long a waiter leaves a free lock to those before it. They may be stopped, so it does not wait for ever. */
const PATIENCE = 8;
const PAUSE_BEHIND = 1.5;
const SHORTEST_PAUSE = 0.1;
const LONGEST_PAUSE = 1;

/**
 * Decides when a connection may try the write lock, so that waiters are served about in order of arrival.
 * It has no part in safety: that is the lock's job alone.
 */
export class Fairness {
  #turnEnds = 0;
  #turn = SHORTEST_TURN;
  #waits = 0;
  #ticket = 0;
  #queued = false;
  #behind = false;
  #waitBegan = 0;
  #patientUntil = 0;
  #sawItHeld = false;

  constructor(readonly queue: Queue | undefined) {}

  /** Whether a try now would jump no queue. Within a turn this costs no system call. */
  mayTry(): boolean {
    if (!this.queue) return true;
    const time = now();
    if (this.#waits > 0) return this.#mayTryWaiting(this.queue, time);
    if (time < this.#turnEnds) return true;
    if (this.queue.anyBefore(Math.max(sharedTime(), 0) + 1)) return false;
    this.#turnEnds = time + SHORTEST_TURN;
    return true;
  }

  /** Whether the connection may go on taking the lock with no look for waiters. */
  readonly isInTurn = (time: number): boolean => time < this.#turnEnds;

  /** Takes note of how a try went. */
  tried(gotIt: boolean): void {
    if (!gotIt) {
      this.#sawItHeld = true;
      this.#turnEnds = 0;
    } else if (this.#waits > 0) {
      // Standing back for a waiter that never comes is lost time, so do it more and more rarely.
      const inVain = this.#behind && !this.#sawItHeld;
      this.#turn = inVain ? Math.min(this.#turn * 2, LONGEST_TURN) : SHORTEST_TURN;
      this.#turnEnds = now() + this.#turn;
      this.#goToTheBack();
    }
  }

  /** All waits of one connection share a place in the queue. */
  beginWait(): void {
    if (this.#waits++ === 0) this.#goToTheBack();
  }

  endWait(): void {
    if (--this.#waits === 0) this.#leaveQueue();
  }

  /** After an interruption, with so many waits still going on. */
  recover(waits: number): void {
    this.#waits = waits;
    this.#queued = false;
    this.queue?.leave(this.#ticket);
  }

  /** Milliseconds until the next try. */
  pause(): number {
    if (this.#behind) return PAUSE_BEHIND;
    return Math.min(SHORTEST_PAUSE + (now() - this.#waitBegan) / 16, LONGEST_PAUSE);
  }

  #mayTryWaiting(queue: Queue, time: number): boolean {
    if (time < this.#turnEnds) return true;
    // A ticket that is taken gives way to the next.
    if (!this.#queued) this.#queued = queue.join(++this.#ticket);
    this.#behind = queue.anyBefore(this.#ticket);
    if (!this.#behind) return true;
    if (time < this.#patientUntil) return false;
    this.#patientUntil = time + PATIENCE;
    return true;
  }

  #goToTheBack(): void {
    this.#leaveQueue();
    this.#ticket = Math.max(sharedTime(), 0);
    this.#waitBegan = now();
    this.#patientUntil = Math.max(this.#waitBegan, this.#turnEnds) + PATIENCE;
    this.#sawItHeld = false;
    this.#behind = false;
  }

  #leaveQueue(): void {
    if (this.#queued) this.queue?.leave(this.#ticket);
    this.#queued = false;
  }
}

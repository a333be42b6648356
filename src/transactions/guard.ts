import type { View } from '../../engine/contract/view.js';
import { DeepError, hasCode, isStackOverflow, unlessFailed } from '../../storage/base/index.js';
import { now } from '../../storage/platform/index.js';
import { isOnStack, newStackMark, type StackMark } from './stack-mark.js';

/** What a section leaves half done if it is interrupted: a view that it writes to, or else what undoes it. */
export type Stake = View | (() => void) | undefined;

/** Stopping a script and going on with another took no less than 48 µs in 1,500 trials. A shorter gap hides no stop. */
const SHORTEST_STOP_MS = 0.015;
const settled = Promise.resolve();
const NO_WORK = (): void => {};
/** The stake of a section that only runs the program's own function, and so has nothing half done. */
export const PROGRAM: Stake = () => {};

/** The guards that have run a section in this callback. */
const active = new Set<Guard>();
let sweepIsQueued = false;

function sweep(): void {
  sweepIsQueued = false;
  for (const guard of active) guard.afterCallback();
}

/**
 * Runs the sections of code in which a connection has work half done, and notices when one did not end in order: the
 * stack overflowed, its clean-up threw, or its script was stopped, which runs no `finally`. From then on every call is
 * refused until the sections around that one have ended too. The next call then recovers, or else the callback's end.
 */
export class Guard {
  /** The sections that have begun and not ended. It is only ever assigned, since a call could overflow. */
  #depth = 0;
  #interrupted = false;
  /** When the innermost section was last known to be running. */
  #seenAt = 0;
  #isActive = false;
  readonly #stakes: Stake[] = [];
  readonly #marks: StackMark[] = [];
  readonly #next = { work: NO_WORK as () => unknown };

  /** `recover` must be safe to interrupt and to repeat. `onIdle` is called after each callback that ran a section. */
  constructor(
    readonly name: string,
    readonly recover: (stakes: readonly Stake[]) => void,
    readonly onIdle: () => void,
    readonly onActive: (isActive: boolean) => void,
  ) {}

  get depth(): number {
    return this.#depth;
  }

  /** Whether the program itself is running, and not from within a write to this view. */
  isBetweenCalls(view: View): boolean {
    const stakes = this.#stakes.slice(0, this.#depth);
    return stakes.length === 0 || (stakes.at(-1) === PROGRAM && !stakes.includes(view));
  }

  /** Outside a section, whether one was cut short and has not been recovered from. */
  get hasUnfinished(): boolean {
    return this.#depth > 0 || this.#interrupted;
  }

  /** Comes before each access. */
  check(): void {
    if (this.#depth === 0 && !this.#interrupted) return;
    this.recoverIfDue();
    if (this.#interrupted) throw this.refusal();
  }

  run<Result>(stake: Stake, work: () => Result): Result {
    this.check();
    const depth = this.#depth;
    if (!this.#isActive) this.#activate();
    this.#marks[depth] ??= newStackMark(this.#next);
    if (depth === 0) this.#seenAt = now();
    this.#stakes[depth] = stake;
    this.#next.work = work;
    this.#depth = depth + 1;
    try {
      const result = this.#marks[depth]() as Result;
      if (depth > 0) this.#seenAt = now();
      return result;
    } catch (error) {
      const wasInterrupted = this.#interrupted;
      // The worst is assumed first, since even the test of the error may overflow.
      this.#interrupted = true;
      this.#interrupted = wasInterrupted || hasCode(error, 'DEEP_INTERRUPTED') || isStackOverflow(error);
      throw error;
    } finally {
      if (this.#depth !== depth + 1) this.#interrupted = true;
      if (!this.#interrupted) this.#stakes[depth] = undefined;
      this.#next.work = NO_WORK;
      this.#depth = depth;
    }
  }

  /** Runs the part of a section that comes before its commit, which must not follow if anything in it was interrupted. */
  whole<Result>(work: () => Result): Result {
    const depth = this.#depth;
    const result = work();
    if (!this.isWhole(depth)) throw this.refusal();
    return result;
  }

  /** Whether the sections up to this depth are all that has begun, and all within them ended in order. */
  isWhole(depth: number): boolean {
    return this.#depth === depth && !this.#interrupted;
  }

  /** Also releases the write lock that an interrupted section still has, which others are waiting for. */
  afterCallback(): void {
    this.stop();
    this.#dropStopped(false);
    // The next call tries again, and has somebody to tell.
    unlessFailed(() => this.check());
    this.onIdle();
  }

  /** Keeps a long loop from holding on to each connection that it has closed. */
  stop(): void {
    this.#isActive = false;
    active.delete(this);
    this.onActive(false);
  }

  refusal(): DeepError {
    const what = `a transaction on ${this.name} was rolled back, because a write in it was cut short`;
    const wayOut = 'Look for a stack overflow or a stopped script, end the transaction, and run it again.';
    return new DeepError('DEEP_INTERRUPTED', `${what}. ${wayOut}`);
  }

  #activate(): void {
    active.add(this);
    if (!sweepIsQueued) void settled.then(sweep);
    sweepIsQueued = true;
    this.onActive(true);
    this.#isActive = true;
  }

  /** Finds the sections whose script was stopped, and recovers if none is left running. */
  recoverIfDue(): void {
    if (this.#depth > 0) {
      let time = now();
      if (time - this.#seenAt > SHORTEST_STOP_MS) {
        this.#dropStopped(true);
        time = now();
      }
      this.#seenAt = time;
    }
    if (!this.#interrupted || this.#depth > 0) return;
    this.recover(this.#stakes);
    this.#stakes.length = 0;
    this.#interrupted = false;
  }

  /** `mayRun` is what to believe of a section where the runtime does not tell. */
  #dropStopped(mayRun: boolean): void {
    while (this.#depth > 0 && !(isOnStack(this.#marks[this.#depth - 1]) ?? mayRun)) {
      this.#interrupted = true;
      this.#depth--;
    }
  }
}

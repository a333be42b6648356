import { DeepError } from './errors.js';

/**
 * Notices a step that stopped half way. A stack overflow can strike at any call, and a terminated script runs no
 * `catch`, so a step counts as interrupted from its start until it has ended in order. Steps don't nest.
 */
export class Interruption {
  /** While it is set, what the store has in memory may be half updated, and nothing is done on the strength of it. */
  happened = false;

  constructor(readonly name: string) {}

  check(): void {
    if (!this.happened) return;
    const what = `an earlier call on ${this.name} was stopped half way, as by a stack overflow or a terminated script`;
    throw new DeepError('DEEP_INTERRUPTED', `${what}. Nothing more was written. Try again, or open it again.`);
  }

  /** Runs a step that leaves memory in order if it returns or throws a `DeepError`. */
  guard<Result>(step: () => Result): Result {
    this.check();
    this.happened = true;
    try {
      const result = step();
      this.happened = false;
      return result;
    } catch (error) {
      if (error instanceof DeepError) this.happened = false;
      throw error;
    }
  }
}

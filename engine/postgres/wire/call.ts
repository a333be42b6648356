import type { Wait } from '../../../storage/base/index.js';
import type { Thread } from './thread.js';

/** An answer on its way from the worker. It can be waited for by blocking, by awaiting, or by both. */
export class Call<Result> implements Wait {
  #answer: (() => Result) | undefined;
  readonly #waiters: (() => void)[] = [];

  constructor(
    readonly thread: Thread,
    readonly onAwaited: () => void,
  ) {}

  get settled(): boolean {
    return this.#answer !== undefined;
  }

  /** `answer` gives the result, or throws. */
  settle(answer: () => Result): void {
    this.#answer = answer;
    for (const waiter of this.#waiters) waiter();
    this.#waiters.length = 0;
  }

  /** Calls back the moment that the answer is there, which may be in the middle of another blocking wait. */
  whenSettled(waiter: () => void): void {
    if (this.settled) waiter();
    else this.#waiters.push(waiter);
  }

  now(): void {
    this.thread.block(() => this.settled);
  }

  later(): Promise<void> {
    this.onAwaited();
    const done = this.thread.keepAlive();
    return new Promise<void>((resolve) => this.whenSettled(resolve)).then(done);
  }

  /** Blocks if the answer is not there yet. */
  result(): Result {
    this.now();
    return (this.#answer as () => Result)();
  }

  async promised(): Promise<Result> {
    await this.later();
    return this.result();
  }

  /** The result as a step of a task: `yield* call.step()`. */
  *step(): Generator<Wait, Result, void> {
    yield this;
    return this.result();
  }
}

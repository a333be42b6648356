import { DeepError } from '../../../storage/base/errors.js';
import type { Hold } from '../../../storage/store/holds.js';
import type { Store } from '../../../storage/store/store.js';

/** Lets one connection's async transactions have the write lock one at a time, in the order that they ask. */
export class Turns {
  private taken = false;
  private readonly waiting: { resolve(): void; reject(error: unknown): void }[] = [];
  private deadline: NodeJS.Timeout | undefined;

  constructor(private readonly store: Store) {}

  /** A turn, if it needs no wait. Each turn is given as the function that ends it, which is safe to repeat. */
  tryTake(): (() => void) | undefined {
    const hold = this.taken ? undefined : this.store.tryHold();
    if (!hold) return undefined;
    this.taken = true;
    return this.ender(hold);
  }

  async take(): Promise<() => void> {
    if (this.taken) {
      await new Promise<void>((resolve, reject) => {
        this.waiting.push({ resolve, reject });
        this.deadline ??= setTimeout(() => this.timeOut(), this.store.options.lockTimeout);
      });
    }
    this.taken = true;
    try {
      return this.ender(await this.store.holdLater());
    } catch (error) {
      this.pass();
      throw error;
    }
  }

  /** Fails all that wait. */
  cancel(error: DeepError): void {
    clearTimeout(this.deadline);
    this.deadline = undefined;
    for (const waiter of this.waiting.splice(0)) waiter.reject(error);
  }

  private ender(hold: Hold): () => void {
    let ended = false;
    return () => {
      if (ended) return;
      ended = true;
      hold.release();
      this.pass();
    };
  }

  private pass(): void {
    const next = this.waiting.shift();
    this.taken = next !== undefined;
    if (this.waiting.length > 0) {
      this.deadline?.refresh();
    } else {
      clearTimeout(this.deadline);
      this.deadline = undefined;
    }
    next?.resolve();
  }

  private timeOut(): void {
    const { name, options } = this.store;
    const wayOut = "Don't await one transaction inside another that it is not part of, or raise `lockTimeout`.";
    this.cancel(
      new DeepError(
        'DEEP_LOCKED',
        `a transaction has kept ${name} locked for over ${options.lockTimeout} ms. ${wayOut}`,
      ),
    );
  }
}

import { DeepError } from '../../storage/base/index.js';
import { clearTimeout, setTimeout } from '../../storage/platform/index.js';

type Release = () => void;

/** Lets one connection's async transactions have the write lock one at a time, in the order that they ask. */
export class LockQueue {
  #taken = false;
  readonly #waiting: { resolve(): void; reject(error: unknown): void }[] = [];
  #deadline: NodeJS.Timeout | undefined;

  constructor(
    readonly name: string,
    readonly timeout: number,
  ) {}

  /** A turn, if neither it nor `tryLock` needs a wait. A turn is given as what ends it, which is safe to repeat. */
  tryTake(tryLock: () => Release | undefined): Release | undefined {
    const unlock = this.#taken ? undefined : tryLock();
    if (!unlock) return undefined;
    this.#taken = true;
    return this.#ender(unlock);
  }

  async take(lock: () => Promise<Release>): Promise<Release> {
    if (this.#taken) {
      await new Promise<void>((resolve, reject) => {
        this.#waiting.push({ resolve, reject });
        this.#deadline ??= setTimeout(() => this.#timeOut(), this.timeout);
      });
    }
    this.#taken = true;
    try {
      return this.#ender(await lock());
    } catch (error) {
      this.#pass();
      throw error;
    }
  }

  close(): void {
    this.#cancel(new DeepError('DEEP_CLOSED', `${this.name} was closed while a transaction waited.`));
  }

  #cancel(error: DeepError): void {
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
    for (const waiter of this.#waiting.splice(0)) waiter.reject(error);
  }

  #ender(unlock: Release): Release {
    let ended = false;
    return () => {
      if (ended) return;
      ended = true;
      unlock();
      this.#pass();
    };
  }

  #pass(): void {
    const next = this.#waiting.shift();
    this.#taken = next !== undefined;
    if (this.#waiting.length > 0) {
      this.#deadline?.refresh();
    } else {
      clearTimeout(this.#deadline);
      this.#deadline = undefined;
    }
    next?.resolve();
  }

  #timeOut(): void {
    const what = `a transaction has kept ${this.name} locked for over ${this.timeout} ms`;
    const wayOut = "Don't await one transaction inside another that it is not part of, or raise `lockTimeout`.";
    this.#cancel(new DeepError('DEEP_LOCKED', `${what}. ${wayOut}`));
  }
}

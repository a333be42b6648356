import type { PinnedView } from '../../engine/contract/view.js';
import { countLeading, hasCode } from '../../storage/base/index.js';
import { now, setTimeout } from '../../storage/platform/index.js';

/** A slot that a snapshot or another connection gives back sends no word, so the first in line asks this often. */
const POLL_MS = 20;

type Opening<Opened = PinnedView> = Opened | Promise<Opened>;

interface Waiter {
  ticket: number;
  since: number;
  open(): Opening;
  resolve(transaction: PinnedView): void;
  reject(error: unknown): void;
}

/** Lets one connection's async transactions and sliced reads wait for a slot, in the order that they ask. */
export class SlotQueue {
  readonly #waiting: Waiter[] = [];
  #tickets = 0;
  /** A line that moves is not stuck, so the timeout counts from here at the earliest. */
  #movedAt = Number.NEGATIVE_INFINITY;
  #poll: NodeJS.Timeout | undefined;

  constructor(readonly timeout: number) {}

  /** `open` is called until it no longer fails with `DEEP_LIMIT`. A free slot that it takes at once is given at once. */
  take<Opened extends PinnedView>(open: () => Opening<Opened>): Opening<Opened> {
    const ticket = this.#tickets++;
    const wait = (refusal?: unknown): Promise<Opened> =>
      new Promise((resolve, reject) => {
        const waiter = { ticket, since: now(), open, resolve: resolve as Waiter['resolve'], reject };
        if (refusal) this.#refused(waiter, refusal);
        else this.#waiting.push(waiter);
      });
    if (this.#waiting.length > 0) return wait();
    try {
      const opening = open();
      return 'then' in opening ? opening.catch(wait) : opening;
    } catch (error) {
      return wait(error);
    }
  }

  /** Lets the first in line try. If it gets a slot there may be more, so the next follows. */
  advance(): void {
    const waiter = this.#waiting.shift();
    if (!waiter) return;
    const admit = (transaction: PinnedView): void => {
      this.#movedAt = now();
      waiter.resolve(transaction);
      this.advance();
    };
    new Promise<PinnedView>((resolve) => resolve(waiter.open())).then(admit, (error) => this.#refused(waiter, error));
  }

  #refused(waiter: Waiter, error: unknown): void {
    const waiting = this.#waiting;
    if (!hasCode(error, 'DEEP_LIMIT')) {
      waiter.reject(error);
      this.advance();
      return;
    }
    waiting.splice(
      countLeading(waiting, ({ ticket }) => ticket < waiter.ticket),
      0,
      waiter,
    );
    const expiry = now() - this.timeout;
    const expired = this.#movedAt > expiry ? 0 : countLeading(waiting, ({ since }) => since <= expiry);
    for (const { reject } of waiting.splice(0, expired)) reject(error);
    this.#pollSoon();
  }

  #pollSoon(): void {
    if (this.#waiting.length === 0) return;
    this.#poll ??= setTimeout(() => {
      this.#poll = undefined;
      this.#pollSoon();
      this.advance();
    }, POLL_MS);
  }
}

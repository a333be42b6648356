import { DeepError } from '../../../storage/base/index.js';
import { now, setImmediate } from '../../../storage/platform/index.js';
import { tops } from '../tables/queries.js';
import type { Server } from '../wire/server.js';
import type { RowCaches } from './cache.js';
import { absorbTops } from './row-source.js';
import { READING_LATER, Snapshot } from './snapshot.js';

const BLOCKING_MS = 1000;

/** Gives out transaction slots. Transactions only read on their session, so those of one state share it. */
export class SnapshotPool {
  slotsInUse = 0;
  #last: Snapshot | undefined;
  /** The snapshot that is still to be requested, and how many wait for it. */
  #next: { ready: Promise<Snapshot>; waiting: number } | undefined;
  #opening: Promise<unknown> = Promise.resolve();
  #turn: Promise<unknown> = Promise.resolve();
  #isBlocking = true;
  /** When an async transaction last blocked for a read. */
  #blockedAt: number | undefined;

  constructor(
    readonly server: Server,
    readonly caches: RowCaches,
  ) {}

  /** The slot is counted last, so that a call that is interrupted while it waits for the server leaves none taken. */
  take(): Snapshot {
    this.#checkRoom();
    const snapshot = this.#shared(new Snapshot(this.server, this.caches).open()).makeLasting();
    this.slotsInUse++;
    return snapshot;
  }

  /** All who ask while one snapshot is being opened get the next together. */
  async takeLater(): Promise<Snapshot> {
    this.#checkRoom();
    this.slotsInUse++;
    if (!this.#next) {
      this.#next = { ready: this.#opening.then(() => this.#openNext()), waiting: 0 };
      this.#opening = this.#next.ready.catch(() => {});
    }
    const isFirst = this.#next.waiting++ === 0;
    try {
      const snapshot = await this.#next.ready;
      await this.#ownTurn(this.#isBlocking && !isFirst);
      return snapshot;
    } catch (error) {
      this.slotsInUse--;
      throw error;
    }
  }

  giveBack(snapshot: Snapshot): void {
    this.slotsInUse--;
    snapshot.end();
  }

  /** Transactions that block for their reads start in turns of the event loop of their own, so that others get theirs. */
  #ownTurn(waits: boolean): Promise<unknown> {
    this.#turn = this.#turn.then(() => (waits ? new Promise<void>(setImmediate) : undefined));
    return this.#turn;
  }

  async #openNext(): Promise<Snapshot> {
    const waiting = this.#next?.waiting ?? 1;
    this.#next = undefined;
    const opened = new Snapshot(this.server, this.caches, READING_LATER);
    const { cache, results } = opened.receive(await opened.request([tops()]).promised());
    absorbTops(cache, results[0]);
    this.#isBlocking = now() - (this.#blockedAt ?? now()) < BLOCKING_MS;
    this.#blockedAt ??= Number.NEGATIVE_INFINITY;
    opened.onBlock = () => {
      this.#blockedAt = now();
    };
    const snapshot = this.#shared(opened);
    for (let user = 1; user < waiting; user++) snapshot.share();
    return snapshot;
  }

  #shared(opened: Snapshot): Snapshot {
    if (this.#last?.isOpen && this.#last.showsLatest() && opened.showsLatest()) {
      this.#last.replace(opened);
      return this.#last.share();
    }
    this.#last = opened;
    return opened;
  }

  #checkRoom(): void {
    const { name, options } = this.server;
    this.server.assertOpen();
    if (this.slotsInUse >= options.maxTransactions) {
      throw new DeepError(
        'DEEP_LIMIT',
        `all ${options.maxTransactions} transaction slots of ${name} are in use. End one, or raise maxTransactions.`,
      );
    }
  }
}

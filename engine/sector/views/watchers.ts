import { DeepError, type SectorId } from '../../../storage/base/index.js';
import type { PinnedState, Store } from '../../../storage/index.js';
import { clearInterval, setInterval } from '../../../storage/platform/index.js';
import { Listeners } from '../../contract/listeners.js';
import type { Ref } from '../../contract/values.js';
import type { Past } from '../spaces/pinned-space.js';
import { makeDue, type Watched, WatchedChanges } from './watched-changes.js';

/** Looking for commits is one short read. */
const POLL_MS = 15;

/** Keeps a pin on the last version looked at, and compares it with the present, whoever made the commits between. */
export class Watchers {
  readonly #listeners = new Listeners<Watched>(() => this.#collect());
  readonly #store: Store;
  #seen: PinnedState | undefined;
  /** A second pin during a scan. It is kept here so that the next one can release it, if that scan is cut short. */
  #spare: PinnedState | undefined;
  #timer: NodeJS.Timeout | undefined;

  constructor(readonly past: Past) {
    this.#store = past.live.store;
  }

  add({ id, stamp }: Ref, listener: (version: number) => void): () => void {
    this.scan();
    this.#seen ??= this.#store.pin(false);
    this.#timer ??= setInterval(() => this.#listeners.call(), POLL_MS).unref();
    const watched = { id, stamp, due: false, outside: undefined };
    this.#listeners.add(watched, listener);
    return () => {
      if (this.#listeners.delete(watched) && this.#listeners.isEmpty) this.stop();
    };
  }

  moved(id: SectorId, to: Ref): void {
    if (!this.#seen) return;
    for (const watched of this.#listeners.watched)
      if (watched.id === id) Object.assign(watched, { id: to.id, stamp: to.stamp, outside: undefined });
  }

  /** After a commit of this connection. A loop that never yields must not leave the pin behind. */
  committed(): void {
    if (!this.#seen) return;
    if (this.#seen.state.checkpoint !== this.#store.state.checkpoint) this.scan();
    this.#listeners.callSoon();
  }

  /** Notes who is due a call, and only then moves the pin up: a scan that is cut short is done again. */
  scan(): void {
    const seen = this.#seen;
    if (!seen) return;
    this.#releaseSpare();
    try {
      this.#store.refresh();
      if (this.#store.state === seen.state) return;
      this.#spare = this.#store.pin(false);
      const { state } = this.#spare;
      if (state.version !== seen.state.version)
        new WatchedChanges(this.past, seen.state, state).markDue(this.#listeners.watched);
    } catch (error) {
      if (!(error instanceof DeepError)) throw error;
      if (!this.#spare) return;
      // What changed can't be told; a listener that then reads meets the fault itself.
      for (const watched of this.#listeners.watched) makeDue(watched);
    }
    this.#seen = this.#spare;
    this.#spare = seen;
    this.#releaseSpare();
  }

  stop(): void {
    const timer = this.#timer;
    const seen = this.#seen;
    this.#timer = undefined;
    this.#seen = undefined;
    this.#listeners.clear();
    clearInterval(timer);
    seen?.release();
    this.#releaseSpare();
  }

  #releaseSpare(): void {
    const spare = this.#spare;
    this.#spare = undefined;
    if (spare !== this.#seen) spare?.release();
  }

  #collect(): void {
    this.scan();
    for (const watched of this.#listeners.watched) {
      if (watched.due) this.#listeners.makeDue(watched, (this.#seen as PinnedState).state.version);
      watched.due = false;
    }
  }
}

import { DeepError } from '../../../storage/base/errors.js';
import type { PinnedState, Store } from '../../../storage/store/store.js';
import type { Ref } from '../../contract/values.js';
import type { Past } from '../spaces/pinned-space.js';
import { makeDue, type Watched, WatchedChanges } from './watched-changes.js';

/** Looking for commits is one short read. */
const POLL_MS = 15;

interface Watcher extends Watched {
  listener(version: number): void;
}

/** Keeps a pin on the last version looked at, and compares it with the present, whoever made the commits between. */
export class Watchers {
  private readonly watchers = new Set<Watcher>();
  private readonly store: Store;
  private seen: PinnedState | undefined;
  /** A second pin during a scan. It is kept here so that the next one can release it, if that scan is cut short. */
  private spare: PinnedState | undefined;
  private timer: NodeJS.Timeout | undefined;
  private soon: NodeJS.Immediate | undefined;

  constructor(private readonly past: Past) {
    this.store = past.live.store;
  }

  add({ id, stamp }: Ref, listener: (version: number) => void): () => void {
    this.scan();
    this.seen ??= this.store.pin(false);
    this.timer ??= setInterval(() => this.poll(), POLL_MS).unref();
    const watcher = { id, stamp, listener, due: false, outside: undefined };
    this.watchers.add(watcher);
    return () => {
      if (this.watchers.delete(watcher) && this.watchers.size === 0) this.stop();
    };
  }

  moved(id: number, to: Ref): void {
    for (const watcher of this.watchers)
      if (watcher.id === id) Object.assign(watcher, { id: to.id, stamp: to.stamp, outside: undefined });
  }

  /** After a commit of this connection. A loop that never yields must not leave the pin behind. */
  committed(): void {
    if (!this.seen) return;
    if (this.seen.state.checkpoint !== this.store.state.checkpoint) this.scan();
    this.soon ??= setImmediate(() => this.poll());
  }

  /** Notes who is due a call, and only then moves the pin up: a scan that is cut short is done again. */
  scan(): void {
    const { seen, store } = this;
    if (!seen) return;
    this.releaseSpare();
    try {
      store.refresh();
      if (store.state === seen.state) return;
      this.spare = store.pin(false);
      const { state } = this.spare;
      if (state.version !== seen.state.version) new WatchedChanges(this.past, seen.state, state).markDue(this.watchers);
    } catch (error) {
      if (!(error instanceof DeepError)) throw error;
      if (!this.spare) return;
      // What changed can't be told; a listener that then reads meets the fault itself.
      for (const watcher of this.watchers) makeDue(watcher);
    }
    this.seen = this.spare;
    this.spare = seen;
    this.releaseSpare();
  }

  stop(): void {
    const { timer, soon, seen } = this;
    this.timer = undefined;
    this.soon = undefined;
    this.seen = undefined;
    this.watchers.clear();
    clearInterval(timer);
    clearImmediate(soon);
    seen?.release();
    this.releaseSpare();
  }

  private releaseSpare(): void {
    const { spare } = this;
    this.spare = undefined;
    if (spare !== this.seen) spare?.release();
  }

  private poll(): void {
    this.soon = undefined;
    this.scan();
    const version = this.seen?.state.version ?? 0;
    for (const watcher of this.watchers) {
      // Each by itself, so that one that throws costs the others nothing.
      if (watcher.due) queueMicrotask(() => this.watchers.has(watcher) && watcher.listener(version));
      watcher.due = false;
    }
  }
}

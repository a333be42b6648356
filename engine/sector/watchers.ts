import { DeepError } from '../../storage/errors.js';
import { changedIds } from '../../storage/map-walk.js';
import { Pool } from '../../storage/sector-id.js';
import type { PinnedState, Store } from '../../storage/store.js';
import type { Ref } from '../values.js';
import { parentsOf } from './parents.js';
import { type Past, PinnedSpace } from './pinned-space.js';
import { DOOMED, Reference } from './reference.js';
import { same } from './same.js';

/** Looking for commits is one short read. */
const POLL_MS = 15;

interface Watcher {
  id: number;
  stamp: number;
  listener(version: number): void;
  due: boolean;
}

/** Only its entries count, not who refers to it, nor where its sector lies. */
function differs(before: Reference, after: Reference): boolean {
  return (
    before.revision !== after.revision ||
    before.size !== after.size ||
    !same([before.keys, before.values], [after.keys, after.values])
  );
}

/**
 * Keeps a pin on the last version looked at. The sector maps of two versions give the containers that changed, and
 * their parents lead up to the watched ones: the work follows the commits, whoever made them.
 */
export class Watchers {
  private readonly watchers = new Set<Watcher>();
  private readonly store: Store;
  private seen: PinnedState | undefined;
  private timer: NodeJS.Timeout | undefined;
  private soon: NodeJS.Immediate | undefined;

  constructor(private readonly past: Past) {
    this.store = past.live.store;
  }

  add({ id, stamp }: Ref, listener: (version: number) => void): () => void {
    this.scan();
    this.seen ??= this.store.pin(false);
    this.timer ??= setInterval(() => this.poll(), POLL_MS).unref();
    const watcher = { id, stamp, listener, due: false };
    this.watchers.add(watcher);
    return () => {
      if (this.watchers.delete(watcher) && this.watchers.size === 0) this.stop();
    };
  }

  moved(id: number, to: Ref): void {
    for (const watcher of this.watchers) if (watcher.id === id) Object.assign(watcher, { id: to.id, stamp: to.stamp });
  }

  /** After a commit of this connection. A loop that never yields must not leave the pin behind. */
  committed(): void {
    if (!this.seen) return;
    if (this.seen.state.checkpoint !== this.store.state.checkpoint) this.scan();
    this.soon ??= setImmediate(() => this.poll());
  }

  /** Notes who is due a call, and moves the pin up. */
  scan(): void {
    const { seen, store } = this;
    if (!seen) return;
    try {
      store.refresh();
      if (store.state === seen.state) return;
      const now = store.pin(false);
      this.seen = now;
      try {
        if (now.state.version !== seen.state.version) this.markDue(seen, now);
      } finally {
        seen.release();
      }
    } catch (error) {
      if (!(error instanceof DeepError)) throw error;
      // What changed can't be told; a listener that then reads meets the fault itself.
      if (this.seen !== seen) for (const watcher of this.watchers) watcher.due = true;
    }
  }

  stop(): void {
    clearInterval(this.timer);
    clearImmediate(this.soon);
    this.seen?.release();
    this.watchers.clear();
    this.timer = undefined;
    this.soon = undefined;
    this.seen = undefined;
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

  private markDue(seen: PinnedState, now: PinnedState): void {
    const before = new PinnedSpace(this.past, seen.state);
    const after = new PinnedSpace(this.past, now.state);
    const waiting = new Map<number, Watcher[]>();
    for (const watcher of this.watchers)
      if (!watcher.due) waiting.set(watcher.id, [...(waiting.get(watcher.id) ?? []), watcher]);
    const visited = new Set<number>();

    for (const id of changedIds(this.store.batch.map, seen.state, now.state, Pool.Reference)) {
      if (waiting.size === 0) return;
      // A new container was put into an older one, whose change is enough, unless it is itself watched.
      const old = visited.has(id) ? undefined : before.sector(id, false);
      const changed = old || waiting.has(id) ? after.sector(id, false) : undefined;
      if (!(changed instanceof Reference) || changed.stamp === DOOMED) continue;
      const existed = old instanceof Reference && old.stamp === changed.stamp;
      if (existed ? !differs(old, changed) : !waiting.has(id)) continue;

      const stack = [id];
      for (let next = stack.pop(); next !== undefined; next = stack.pop()) {
        const container = visited.has(next) ? undefined : after.sector(next);
        visited.add(next);
        if (!(container instanceof Reference)) continue;
        for (const watcher of waiting.get(next) ?? []) watcher.due ||= watcher.stamp === container.stamp;
        waiting.delete(next);
        for (const [parent] of parentsOf(after, container)) stack.push(parent);
      }
    }
  }
}

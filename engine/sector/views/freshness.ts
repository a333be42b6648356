import type { Store } from '../../../storage/store/store.js';

const FRESH_MS = 0.9;
/** Taken now, so that a test's fake timers can't stop the clock. */
const now = performance.now.bind(performance);
const settled = Promise.resolve();

/** Commits by any connection of this thread, through the ESM and the CommonJS build alike. */
const SHARED = Symbol.for('dbm-deep.commits');
const globals = globalThis as { [SHARED]?: { commits: number } };
globals[SHARED] ??= { commits: 0 };
const thread = globals[SHARED];

let expiring = false;

/** The end of a callback counts as a commit. It refers to no connection: a long loop would keep each that it closed. */
function expire(): void {
  thread.commits = (thread.commits + 1) | 0;
  expiring = false;
}

/**
 * Decides when a plain read looks for others' commits: at the first read of each event-loop callback, and then once
 * a millisecond. A system call for every read would cost more than the read.
 */
export class Freshness {
  private freshUntil = 0;
  private commitsSeen = 0;

  constructor(private readonly store: Store) {}

  check(): void {
    if (now() < this.freshUntil && thread.commits === this.commitsSeen) return;
    const started = now();
    this.store.refresh();
    this.renew(started);
  }

  /** To be called while the write lock is still held. */
  committed(): void {
    thread.commits = (thread.commits + 1) | 0;
    this.renew(now());
  }

  private renew(time: number): void {
    this.freshUntil = time + FRESH_MS;
    this.commitsSeen = thread.commits;
    if (!expiring) void settled.then(expire);
    expiring = true;
  }
}

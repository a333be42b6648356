import { now } from '../../storage/platform/index.js';

const FRESH_MS = 0.9;
/** A callback that waits for another process must not wait for ever. */
const LONGEST_READ_MS = 1000;
const settled = Promise.resolve();

/** Counts of this thread, shared by the ESM and the CommonJS build. */
const SHARED = Symbol.for('dbm-deep.freshness');
const globals = globalThis as { [SHARED]?: Record<'file' | 'server', { commits: number }> };
globals[SHARED] ??= { file: { commits: 0 }, server: { commits: 0 } };
const threadCounts = globals[SHARED];

let callbacks = 0;
let isEnding = false;

/** It refers to no connection: a long loop would keep each that it closed. */
function endCallback(): void {
  callbacks = (callbacks + 1) | 0;
  isEnding = false;
}

/** Has every connection of this thread and kind look again, since a commit is known of or may have been missed. */
export function noteCommit(kind: 'file' | 'server'): void {
  threadCounts[kind].commits = (threadCounts[kind].commits + 1) | 0;
}

/**
 * The rule for when a plain read looks for others' commits: at the first read of each event-loop callback, after a
 * commit from this thread, and then once a millisecond. A look for every read would cost more than the read.
 */
export class Freshness {
  readonly #thread: { commits: number };
  readonly #maxStaleness: number;
  #until = 0;
  #commits = 0;
  #callback = 0;
  #grace = 0;

  /** With `maxStaleness`, a look lasts so many milliseconds, across callbacks too. */
  constructor(kind: 'file' | 'server', maxStaleness = 0) {
    this.#thread = threadCounts[kind];
    this.#maxStaleness = maxStaleness;
  }

  get holds(): boolean {
    if (now() >= this.#until + this.#grace || this.#commits !== this.#thread.commits) return false;
    return this.#callback === callbacks || this.#maxStaleness > 0;
  }

  /** Runs reads that count as one: the look that the first needs is good for the rest. */
  asOneRead<Result>(reads: () => Result): Result {
    if (this.#grace > 0) return reads();
    if (!this.holds) this.#until = -LONGEST_READ_MS;
    try {
      this.#grace = LONGEST_READ_MS;
      return reads();
    } finally {
      this.#grace = 0;
    }
  }

  /** Notes a look that began at the time `since`. */
  renew(since: number): void {
    this.#until = since + (this.#maxStaleness || FRESH_MS);
    this.#commits = this.#thread.commits;
    this.#callback = callbacks;
    if (!isEnding) void settled.then(endCallback);
    isEnding = true;
  }
}

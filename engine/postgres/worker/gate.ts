/**
 * - `blocking`: somebody's thread waits for it, or the program holds the session.
 * - `brief`: one batch that is awaited.
 * - `lasting`: the snapshot of async transactions, which can't end while their thread is blocked.
 */
export type Use = 'blocking' | 'brief' | 'lasting';

/** Without a stated limit, more sessions than these are taken only if the line has stopped moving. */
const USUAL: Record<Use, number> = { blocking: Infinity, brief: 8, lasting: 3 };
/** What each use leaves of a limit to those that it may be waiting for. */
const SPARED: Record<Use, number> = { blocking: 0, brief: 1, lasting: 2 };
const ORDER: Use[] = ['blocking', 'brief', 'lasting'];
const STALL_MS = 250;
/** Others may have given sessions up by then. */
const LEARNT_MS = 5000;

interface Waiter {
  since: number;
  answer(isIn: boolean): void;
}

/** Says who may take a session when. */
export class Gate {
  readonly #inside: Record<Use, number> = { blocking: 0, brief: 0, lasting: 0 };
  readonly #lines: Record<Use, Waiter[]> = { blocking: [], brief: [], lasting: [] };
  #learnt = { limit: Infinity, until: 0 };
  /** When somebody last left. */
  movedAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    readonly stated: number,
    /** How long to wait in a line that stands still. */
    readonly patience: number,
  ) {}

  /** Resolves to whether there is room, which must be given back with `leave`. */
  enter(use: Use): Promise<boolean> {
    return new Promise((answer) => {
      this.#lines[use].push({ since: performance.now(), answer });
      this.#admit();
    });
  }

  leave(use: Use, hasWorked = true): void {
    this.#inside[use]--;
    if (hasWorked) this.movedAt = performance.now();
    this.#admit();
  }

  /** The server has refused a session beyond so many. */
  learn(limit: number): void {
    this.#learnt = { limit: Math.max(1, limit), until: performance.now() + LEARNT_MS };
  }

  /** Turns away all who wait. */
  empty(): void {
    for (const use of ORDER) for (const { answer } of this.#lines[use].splice(0)) answer(false);
  }

  #admit(): void {
    const now = performance.now();
    for (const use of ORDER) {
      const line = this.#lines[use];
      while (line.length > 0) {
        const stood = now - Math.max(line[0].since, use === 'lasting' && this.#inside.lasting > 0 ? 0 : this.movedAt);
        const isIn = this.#hasRoom(use, now, stood >= STALL_MS);
        if (!isIn && now - Math.max(line[0].since, this.movedAt) < this.patience) break;
        if (isIn) this.#inside[use]++;
        line.shift()?.answer(isIn);
        if (isIn && stood >= STALL_MS && line.length > 0) line[0].since = now;
      }
    }
    if (ORDER.every((use) => this.#lines[use].length === 0)) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#admit();
    }, STALL_MS / 2);
  }

  #hasRoom(use: Use, now: number, isStalled: boolean): boolean {
    const { blocking, brief, lasting } = this.#inside;
    const inUse = blocking + brief + lasting;
    if (inUse >= this.stated) return false;
    const limit = Math.min(this.stated, now < this.#learnt.until ? this.#learnt.limit : Infinity);
    // Nothing would come free by itself, so the server is asked again.
    if (brief === 0 && (use === 'blocking' || this.#inside[use] === 0)) return true;
    const usual = use === 'brief' && this.stated < Infinity ? Infinity : USUAL[use];
    return inUse < limit - SPARED[use] && (isStalled || this.#inside[use] < usual);
  }
}

import { setTimeout as delay } from 'node:timers/promises';
import { SILENT } from '../wire/protocol.js';
import { codeOf, type Session } from './session.js';

/** While a host is down, calls wait for a new try this long at least, and a few of them at most. */
const GRACE_MS = 250;
const GRACES = 3;
const GRACE_RENEWED_MS = 2000;

/** One address of a URL. It remembers silence, so that not every call waits it out. A refusal takes no time. */
export class Host {
  /** Why it counts as down. */
  #silence: unknown;
  #heardAt = 0;
  #trial: Promise<unknown> | undefined;
  #graces = GRACES;
  #gracedAt = 0;
  #lastTook = 0;

  constructor(readonly connect: () => Promise<Session>) {}

  get isDown(): boolean {
    return this.#silence !== undefined;
  }

  /** Takes in how a wait has ended. If others were answered in its second half, the silence was of one session alone. */
  note(began: number, fault?: unknown): void {
    const now = performance.now();
    if (codeOf(fault) !== SILENT) [this.#silence, this.#heardAt] = [undefined, now];
    else if (this.#heardAt < (began + now) / 2) this.#silence ??= fault;
  }

  /** Throws soon if it is still down. All who ask meanwhile share one try. */
  async assertUp(): Promise<void> {
    if (!this.isDown) return;
    this.#trial ??= this.#tryBriefly().finally(() => {
      this.#trial = undefined;
    });
    await this.#trial;
    if (this.isDown) throw this.#silence;
  }

  /** Takes the full time, even if it is down. */
  async open(): Promise<Session> {
    const began = performance.now();
    try {
      const session = await this.connect();
      this.#lastTook = performance.now() - began;
      this.note(began);
      return session;
    } catch (error) {
      this.note(began, error);
      throw error;
    }
  }

  /** The try goes on after the wait for it, and so may still end the silence. */
  async #tryBriefly(): Promise<void> {
    const now = performance.now();
    this.#graces = Math.min(GRACES, this.#graces + (now - this.#gracedAt) / GRACE_RENEWED_MS);
    this.#gracedAt = now;
    if (this.#graces < 1) return;
    this.#graces--;
    const trial = this.open().then((session) => session.end());
    await Promise.race([trial.catch(() => {}), delay(Math.max(GRACE_MS, 3 * this.#lastTook))]);
  }
}

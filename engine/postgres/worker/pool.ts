import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../../storage/base/errors.js';
import type { Batch, Failure, Outcome, Settings } from '../wire/protocol.js';
import { DEADLOCK, LOCK_NOT_AVAILABLE, TRANSIENT } from '../wire/protocol.js';
import { type Driver, Session } from './session.js';

const BACKGROUND_SESSIONS = 4;
const IDLE_MS = 10_000;
const FAILED_WAITS = new Set<string | undefined>([LOCK_NOT_AVAILABLE, DEADLOCK]);
const ROLLBACK: Batch = { statements: [{ text: 'ROLLBACK' }] };
const PING: Batch = { statements: [{ text: 'SELECT' }] };

function failed(stage: Failure['stage'], error: unknown): { failure: Failure } {
  // A host with several addresses fails with an AggregateError, whose own message is empty.
  const first = error instanceof AggregateError ? error.errors[0] : error;
  return { failure: { stage, code: (first as { code?: string } | undefined)?.code, message: messageOf(first) } };
}

/** The sessions of one database connection: idle ones, and those that it keeps for a transaction or a lock. */
export class Pool {
  readonly #all = new Set<Session>();
  #idle: Session[] = [];
  /** For each kept session, the end of its queue. It settles to `undefined` once the session is lost. */
  readonly #kept = new Map<number, Promise<Session | undefined>>();
  readonly #waiting: (() => void)[] = [];
  readonly #committing = new Set<Promise<Outcome>>();
  #inBackground = 0;
  #closed = false;
  readonly #tending = setInterval(() => this.#tend(), IDLE_MS);

  constructor(
    readonly driver: Driver,
    readonly settings: Settings,
    readonly notify: (session: number, payload: string | undefined) => void,
  ) {}

  run(batch: Batch): Promise<Outcome> {
    if (batch.session === undefined && batch.background) return this.#runQueued(batch);
    const outcome = batch.session === undefined ? this.#runOnce(batch) : this.#runKept(batch.session, batch);
    if (batch.commits) {
      this.#committing.add(outcome);
      void outcome.then(() => this.#committing.delete(outcome));
    }
    return outcome;
  }

  /** Waits for the commits that are not in the background. */
  settled(): Promise<unknown> {
    return Promise.all(this.#committing);
  }

  /** Rolls back what a kept session has open. The next batch can follow the rollback without waiting for it. */
  async release(name: number): Promise<void> {
    const kept = this.#kept.get(name);
    this.#kept.delete(name);
    const session = await kept;
    if (!session) return;
    session.run(ROLLBACK).catch((error) => session.destroy(error));
    this.#giveBack(session);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#tending);
    for (const session of this.#all) {
      if (!this.#idle.includes(session)) session.destroy(new Error('the database was closed'));
    }
    await Promise.all(this.#idle.map((session) => session.end()));
  }

  /** Keeps one idle session, whose advisory lock tells others that this connection is alive. */
  #tend(): void {
    for (const session of this.#idle.splice(0, this.#idle.length - 1)) this.#end(session);
    if (![...this.#all].some((session) => session.alive)) void this.#runOnce(PING);
  }

  async #runQueued(batch: Batch): Promise<Outcome> {
    if (this.#inBackground < BACKGROUND_SESSIONS) this.#inBackground++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const outcome = await this.#runOnce(batch);
    const next = this.#waiting.shift();
    if (next) next();
    else this.#inBackground--;
    return outcome;
  }

  async #runOnce(batch: Batch): Promise<Outcome> {
    const { outcome, session } = await this.#start(batch);
    if (session) this.#giveBack(session);
    return outcome;
  }

  #runKept(name: number, batch: Batch): Promise<Outcome> {
    const step = batch.opens ? this.#start(batch) : this.#continue(this.#kept.get(name), batch);
    const next: Promise<Session | undefined> = step.then(({ outcome, session }) => {
      if (!session || batch.ends || (batch.opens && 'failure' in outcome)) {
        if (this.#kept.get(name) === next) this.#kept.delete(name);
        return session && this.#giveBack(session);
      }
      session.onNotice = (payload) => this.notify(name, payload);
      return session;
    });
    if (batch.ends) this.#kept.delete(name);
    else this.#kept.set(name, next);
    return step.then(({ outcome }) => outcome);
  }

  /** Runs a batch on any session. Where it fails, no transaction is left open. */
  async #start(batch: Batch): Promise<Step> {
    for (let attempt = 0; ; attempt++) {
      this.#idle = this.#idle.filter((idle) => idle.alive);
      const reused = this.#idle.pop();
      let session: Session;
      try {
        session = reused ?? (await this.#connect());
      } catch (error) {
        return { outcome: failed('connect', error) };
      }
      const began = performance.now();
      const step = await this.#attempt(session, batch, ROLLBACK);
      if (!('failure' in step.outcome)) return step;
      if (step.session) {
        if (!TRANSIENT.has(step.outcome.failure.code) || attempt >= (batch.retries ?? 0)) return step;
        if (attempt > 0) await delay(Math.random() * attempt);
        this.#giveBack(session);
      } else {
        // The others have most likely gone the same way, perhaps without a sign.
        for (const idle of this.#idle.splice(0)) this.#end(idle);
        const timedOut = performance.now() - began >= this.settings.queryTimeout - 1;
        if (!reused || batch.commits || timedOut) return step;
      }
    }
  }

  async #continue(kept: Promise<Session | undefined> | undefined, batch: Batch): Promise<Step> {
    const session = await kept;
    if (!session?.alive) return { outcome: failed('connect', 'the session that it depends on has ended') };
    const step = await this.#attempt(session, batch, batch.ends ? ROLLBACK : PING);
    // A failed transaction would answer COMMIT with a silent rollback. Only a wait for a lock is tried in a savepoint.
    if ('failure' in step.outcome && !batch.ends && !FAILED_WAITS.has(step.outcome.failure.code)) {
      session.destroy(new Error(step.outcome.failure.message));
    }
    return step;
  }

  /** An error is the server's last word only if the session then still answers `afterwards`. */
  async #attempt(session: Session, batch: Batch, afterwards: Batch): Promise<Step> {
    try {
      return { outcome: { results: await session.run(batch) }, session };
    } catch (error) {
      await session.run(afterwards).catch(() => {});
      if (session.alive) return { outcome: failed('refused', error), session };
      this.#all.delete(session);
      return { outcome: failed('lost', error) };
    }
  }

  async #connect(): Promise<Session> {
    if (this.#closed) throw new Error('the database was closed');
    const session = await Session.open(this.driver, this.settings);
    for (const other of this.#all) if (!other.alive) this.#all.delete(other);
    this.#all.add(session);
    if (this.#closed) session.destroy(new Error('the database was closed'));
    return session;
  }

  #giveBack(session: Session): undefined {
    session.onNotice = undefined;
    this.#idle.push(session);
  }

  #end(session: Session): void {
    this.#all.delete(session);
    void session.end();
  }
}

/** What came of a batch, and its session if that is still usable. */
interface Step {
  outcome: Outcome;
  session?: Session;
}

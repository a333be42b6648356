import { setTimeout as delay } from 'node:timers/promises';
import { messageOf } from '../../../storage/base/errors.js';
import type { Batch, Failure, Outcome } from '../wire/protocol.js';
import { DEADLOCK, LOCK_NOT_AVAILABLE, READ_ONLY, SILENT, TOO_MANY_SESSIONS, TRANSIENT } from '../wire/protocol.js';
import type { Connector } from './connector.js';
import { Gate, type Use } from './gate.js';
import { coded, codeOf, type Session } from './session.js';

const IDLE_MS = 10_000;
const RETRY_MS = 60;
const CANCELLED = '57014';
const FAILED_WAITS = new Set<string | undefined>([LOCK_NOT_AVAILABLE, DEADLOCK]);
/** How a standby refuses what only a primary does. */
const NOT_ON_A_STANDBY = new Set<string | undefined>([READ_ONLY, '0A000', '55000']);
const ROLLBACK: Batch = { statements: [{ text: 'ROLLBACK' }], isBare: true };
const PING: Batch = { statements: [{ text: 'SELECT' }], isBare: true };

/** What came of a batch, and its session if that is still usable. */
interface Step {
  outcome: Outcome;
  session?: Session;
}

function failed(stage: Failure['stage'], error: unknown, code = codeOf(error)): { failure: Failure } {
  // A host with several addresses fails with an AggregateError, whose own message is empty.
  const first = error instanceof AggregateError ? error.errors[0] : error;
  return { failure: { stage, code: code ?? codeOf(first), message: messageOf(first) } };
}

const isFull = (error: unknown): boolean =>
  codeOf(error) === TOO_MANY_SESSIONS || /no more connections allowed/.test(messageOf(error));

function useOf({ background, opens, ends }: Batch): Use {
  if (!background) return 'blocking';
  return opens && !ends ? 'lasting' : 'brief';
}

/** The sessions of one database connection: idle ones, and those that it keeps for a transaction or a lock. */
export class Pool {
  readonly #all = new Set<Session>();
  #idle: Session[] = [];
  /** The sessions that are out, with what each has entered the gate as. One that listens is not used again. */
  readonly #lent = new Map<Session, { use: Use; listens: boolean }>();
  /** For each kept session, the end of its queue. It settles to `undefined` once the session is lost. */
  readonly #kept = new Map<number, Promise<Session | undefined>>();
  readonly #committing = new Set<Promise<Outcome>>();
  readonly #gate: Gate;
  /** Counts the sessions that broke, after any of which the server may have lost commits. */
  #losses = 0;
  #hasOrphans = false;
  #wasUsed = false;
  #closed = false;
  readonly #tending = setInterval(() => this.#tend(), IDLE_MS);

  constructor(
    readonly connector: Connector,
    readonly notify: (session: number, payload: string | undefined) => void,
  ) {
    const { maxSessions, queryTimeout } = connector.settings;
    this.#gate = new Gate(maxSessions ?? Infinity, queryTimeout);
  }

  run(batch: Batch): Promise<Outcome> {
    this.#hasOrphans ||= batch.hasOrphans === true;
    this.#wasUsed = true;
    const outcome = batch.session === undefined ? this.#runOnce(batch) : this.#runKept(batch.session, batch);
    if (batch.commits && !batch.background) {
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
    void session.run(ROLLBACK).then(({ fault }) => fault && session.destroy(fault));
    this.#giveBack(session, true);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#tending);
    this.#gate.empty();
    for (const session of this.#all) {
      if (!this.#idle.includes(session)) session.destroy(new Error('the database was closed'));
    }
    await Promise.all(this.#idle.map((session) => session.end()));
  }

  /**
   * Keeps one idle session, whose advisory lock protects this connection's orphans. That is worth opening one anew, but
   * only once without other work: a server that ends idle sessions wants to sleep.
   */
  #tend(): void {
    const last = this.#idle.at(-1);
    const isKept = last && !(last.isStandby && this.connector.settings.isWriter);
    for (const session of this.#idle.splice(0, this.#idle.length - (isKept ? 1 : 0))) this.#end(session);
    if (this.#all.size > 0 || !this.#hasOrphans || !this.#wasUsed) return;
    void this.#runOnce(PING).then((outcome) => {
      if ('results' in outcome) this.#wasUsed = false;
    });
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
    const deadline = performance.now() + this.connector.settings.queryTimeout;
    for (let attempt = 0, hasMoved = false; ; attempt++) {
      const known = new Set(this.#all);
      let session: Session;
      try {
        session = await this.#borrow(batch);
      } catch (error) {
        if (!batch.insists || this.#closed || performance.now() >= deadline)
          return { outcome: failed('connect', error) };
        await delay(RETRY_MS);
        continue;
      }
      const step = await this.#attempt(session, batch, ROLLBACK);
      if (!('failure' in step.outcome)) return step;
      const { code } = step.outcome.failure;
      if (step.session && code !== READ_ONLY) {
        if (!TRANSIENT.has(code) || attempt >= (batch.retries ?? 0)) return step;
        if (attempt > 0) await delay(Math.random() * attempt);
        this.#giveBack(session);
        continue;
      }
      // The others have most likely gone the same way, perhaps without a sign, or are on a server that is no primary.
      if (step.session) this.#giveBack(session);
      for (const idle of this.#idle.splice(0)) this.#end(idle);
      const isWorthAgain =
        code === READ_ONLY ? !hasMoved : known.has(session) && !batch.commits && !this.#isDown(session);
      if (!isWorthAgain && !(batch.insists && performance.now() < deadline)) return { outcome: step.outcome };
      hasMoved = true;
    }
  }

  async #continue(kept: Promise<Session | undefined> | undefined, batch: Batch): Promise<Step> {
    const session = await kept;
    if (session?.alive && this.#isDown(session)) {
      const host = this.connector.hostOf(session);
      await host.assertUp().catch((error) => session.destroy(error));
    }
    if (!session?.alive) return { outcome: failed('connect', 'the session that it depends on has ended') };
    const step = await this.#attempt(session, batch, batch.ends ? ROLLBACK : PING);
    // A failed transaction would answer COMMIT with a silent rollback. Only a wait for a lock is tried in a savepoint.
    if ('failure' in step.outcome && !batch.ends && !FAILED_WAITS.has(step.outcome.failure.code)) {
      session.onLoss = () => this.#forget(session);
      session.destroy(new Error(step.outcome.failure.message));
    }
    return step;
  }

  /** An error is the server's last word only if the session then still answers `afterwards`. */
  async #attempt(session: Session, batch: Batch, afterwards: Batch): Promise<Step> {
    const began = performance.now();
    const { results, fault } = await session.run(batch);
    const last = fault ? await session.run(afterwards) : undefined;
    // A session that broke in another way says nothing of its host.
    if (session.alive || codeOf(last?.fault) === SILENT) this.connector.hostOf(session).note(began, last?.fault);
    const usable = session.alive ? session : undefined;
    if (!fault || (usable && results.length >= (batch.needed ?? Infinity)))
      return { outcome: { results, losses: this.#losses, isPooled: session.isPooled }, session: usable };
    if (!usable) return { outcome: failed('lost', fault) };
    let code = codeOf(fault);
    if (code === CANCELLED && /^LOCK|^SELECT pg_advisory/.test(batch.statements[results.length]?.text))
      code = LOCK_NOT_AVAILABLE;
    if (session.isStandby && NOT_ON_A_STANDBY.has(code)) code = READ_ONLY;
    return { outcome: failed('refused', fault, code), session };
  }

  /** Waits in line, also for as long as the server has no session to spare and the line moves. */
  async #borrow(batch: Batch): Promise<Session> {
    const [use, gate, began] = [useOf(batch), this.#gate, performance.now()];
    for (;;) {
      if (!(await gate.enter(use)) && !this.#closed)
        throw coded(TOO_MANY_SESSIONS, 'all of this connection are in use');
      try {
        const session = await this.#anySession(batch);
        this.#lent.set(session, { use, listens: batch.listens === true });
        return session;
      } catch (error) {
        if (isFull(error)) gate.learn(this.#all.size);
        gate.leave(use, false);
        if (!isFull(error)) throw error;
        if (performance.now() - Math.max(began, gate.movedAt) >= gate.patience)
          throw coded(TOO_MANY_SESSIONS, messageOf(error));
        if (this.#idle.length === 0 || batch.listens) await delay(Math.random() * RETRY_MS);
      }
    }
  }

  async #anySession({ listens, insists }: Batch): Promise<Session> {
    if (this.#closed) throw new Error('the database was closed');
    while (this.#idle.length > 0 && this.#isDown(this.#idle[this.#idle.length - 1]))
      void this.#end(this.#idle.pop() as Session);
    const idle = this.#idle.pop();
    if (idle && !listens) return idle;
    // It makes room.
    if (idle) await this.#end(idle);
    const session = await (listens ? this.connector.openOwn() : this.connector.open(insists));
    this.#all.add(session);
    session.onLoss = () => {
      this.#losses++;
      this.#forget(session);
    };
    if (this.#closed) session.destroy(new Error('the database was closed'));
    if (!session.alive) throw new Error('the session has ended');
    return session;
  }

  #isDown(session: Session): boolean {
    return this.connector.hostOf(session).isDown;
  }

  /** One that is still busy is the last to be taken. */
  #giveBack(session: Session, isBusy = false): undefined {
    session.onNotice = undefined;
    const loan = this.#lent.get(session);
    if (!loan) return;
    this.#lent.delete(session);
    if (loan.listens) void this.#end(session);
    else if (isBusy) this.#idle.unshift(session);
    else this.#idle.push(session);
    this.#gate.leave(loan.use);
  }

  #forget(session: Session): void {
    const loan = this.#lent.get(session);
    this.#lent.delete(session);
    this.#all.delete(session);
    this.#idle = this.#idle.filter((idle) => idle !== session);
    if (loan) this.#gate.leave(loan.use);
  }

  #end(session: Session): Promise<void> {
    this.#all.delete(session);
    return session.end();
  }
}

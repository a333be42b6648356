import { DeepError } from '../../storage/errors.js';
import type { Call } from './call.js';
import { noteCommit } from './present.js';
import type { Batch, Fields, Statement } from './protocol.js';
import type { Server } from './server.js';
import { commands, sql } from './sql.js';

// `write_lock` has no rows. Writers hold its weakest lock, which they don't contend for, and whoever wants them out
// takes a stronger one. LOCK takes no snapshot, so a writer that waited sees all that happened meanwhile.
// The lock on `watchers` makes a new watcher wait for the commits that can't see it.
export const AS_WRITER = 'LOCK write_lock, watchers IN ROW EXCLUSIVE MODE';
export const AS_ONLY_WRITER = 'LOCK write_lock, watchers IN EXCLUSIVE MODE';
export const ALONE = 'LOCK write_lock IN EXCLUSIVE MODE';
const AS_SHARER = 'LOCK write_lock IN SHARE MODE';
export const PAST_THE_LOCK = 'LOCK watchers IN ROW EXCLUSIVE MODE';
export const BEGIN_LOCKING = 'BEGIN ISOLATION LEVEL READ COMMITTED';
const STILL_HELD = "SELECT expect(pg_xact_status($1::xid8) = 'in progress')";

/** The locks of this thread, by database. Blocking for one of them could never end. */
const neighbours = new Map<string, Set<WriteLock>>();

interface Hold {
  session: number;
  /** Settles to the id of the transaction that has the lock. */
  taken: Call<Fields[][]>;
  shared: boolean;
  users: number;
  /** How many of the users are turns of async transactions. */
  turns: number;
  /** An exclusive lock on top of a shared one, in a savepoint. */
  upgrades: number;
}

/** Keeps other connections' writers out, for `db.lock`, an exclusive transaction, or an async transaction's turn. */
export class WriteLock {
  /** An exclusive transaction of this connection is open. */
  inTransaction = false;
  #hold: Hold | undefined;
  /** Batches on their way that rely on the hold. */
  readonly #passing = new Set<Call<unknown>>();
  #turns: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly server: Server,
    private readonly identity: string,
  ) {
    neighbours.set(identity, (neighbours.get(identity) ?? new Set()).add(this));
  }

  /** The bound on a wait for the lock. */
  get wait(): number {
    return this.server.options.lockTimeout;
  }

  /** Whether the program holds the lock itself. Its async transactions must then not wait for it. */
  get isHeldByProgram(): boolean {
    return this.#hold !== undefined && this.#hold.users > this.#hold.turns;
  }

  acquire(shared: boolean): () => void {
    this.server.assertOpen();
    if (!shared) this.server.assertWritable();
    if (this.inTransaction) return () => {};
    this.#assertCanBlock(shared);
    noteCommit();
    const hold = this.#settledHold() ?? this.#request(shared);
    hold.users++;
    const upgrades = hold.shared && !shared;
    try {
      hold.taken.result();
      if (upgrades) this.#upgrade(hold);
    } catch (error) {
      this.#release(hold, false);
      throw error;
    }
    return once(() => this.#release(hold, upgrades));
  }

  /** Waits off the event loop, after this connection's earlier turns. */
  takeTurn(): Promise<() => void> {
    let ended = (): void => {};
    const turn = this.#turns.then(async () => {
      const downgrade = this.#hold?.shared ? this.upgradeIfHeld() : undefined;
      const hold = this.#hold ?? this.#request(false);
      hold.users++;
      hold.turns++;
      const release = once(() => {
        hold.turns--;
        downgrade?.();
        this.#release(hold, false);
        ended();
      });
      try {
        await hold.taken.promised();
      } catch (error) {
        release();
        throw error;
      }
      return release;
    });
    this.#turns = new Promise<void>((resolve) => {
      ended = resolve;
      turn.catch(() => resolve());
    });
    return turn;
  }

  /**
   * Sends a transaction that writes. `opening` are its BEGIN and the LOCK that it needs if this connection has none.
   * A `privileged` one goes through under the connection's own lock, whoever took it; any other waits like a stranger.
   */
  send(opening: [string, string], batch: Batch, privileged: boolean): Call<Fields[][]> {
    const entry = this.entry(opening, privileged);
    const call = this.server.send({ ...batch, ...entry, statements: [...entry.statements, ...batch.statements] });
    if (entry.lockWait === undefined) {
      this.#passing.add(call);
      call.whenSettled(() => this.#passing.delete(call));
    }
    return call;
  }

  /** The start of a transaction that writes. */
  entry([begin, lock]: [string, string], privileged: boolean): Batch {
    if (privileged) this.#assertCanBlock(false);
    if (!privileged || !this.#settledHold()) return { statements: commands(begin, lock), lockWait: this.wait };
    this.#drain();
    return { statements: [...commands(begin, PAST_THE_LOCK), ...this.proof()] };
  }

  /** Statements that fail if the session with this connection's lock has died. */
  proof(): Statement[] {
    if (!this.#hold?.taken.settled) return [];
    const [[transactionId]] = this.#hold.taken.result()[2];
    return [sql(STILL_HELD, transactionId)];
  }

  /** Before a blocking write: under the connection's own shared lock, it must wait for the other sharers. */
  upgradeIfHeld(): () => void {
    return this.#settledHold()?.shared ? this.acquire(false) : () => {};
  }

  /** Throws if the session with this connection's lock has died. */
  assertNotLost(): void {
    if (this.#settledHold())
      this.server.send({ statements: commands('SELECT'), session: this.#hold?.session }).result();
  }

  close(): void {
    neighbours.get(this.identity)?.delete(this);
    if (neighbours.get(this.identity)?.size === 0) neighbours.delete(this.identity);
  }

  #request(shared: boolean): Hold {
    const session = this.server.nameSession();
    const statements = commands(BEGIN_LOCKING, shared ? AS_SHARER : ALONE, 'SELECT pg_current_xact_id()');
    const taken = this.server.send({ statements, session, opens: true, lockWait: this.wait });
    this.#hold = { session, taken, shared, users: 0, turns: 0, upgrades: 0 };
    return this.#hold;
  }

  /** A request that is still waiting could be granted while this thread blocks behind it, so it is seen through. */
  #settledHold(): Hold | undefined {
    try {
      this.#hold?.taken.result();
    } catch {
      // Whoever asked for it is told.
      this.#hold = undefined;
    }
    return this.#hold;
  }

  #upgrade(hold: Hold): void {
    const { session } = hold;
    try {
      const statements = commands('SAVEPOINT upgrade', ALONE);
      if (hold.upgrades === 0) this.server.send({ statements, session, lockWait: this.wait }).result();
      hold.upgrades++;
    } catch (error) {
      this.#downgrade(hold);
      throw error;
    }
  }

  #downgrade({ session }: Hold): void {
    this.server.send({ statements: commands('ROLLBACK TO upgrade', 'RELEASE upgrade'), session });
  }

  #release(hold: Hold, upgraded: boolean): void {
    if (this.server.closed) return;
    if (upgraded && --hold.upgrades === 0) this.#downgrade(hold);
    if (--hold.users > 0) return;
    this.#drain();
    if (this.#hold === hold) this.#hold = undefined;
    this.server.release(hold.session);
  }

  #drain(): void {
    for (const call of this.#passing) call.now();
  }

  #assertCanBlock(shared: boolean): void {
    for (const other of neighbours.get(this.identity) ?? []) {
      const hold = other === this ? undefined : other.#settledHold();
      if (!other.inTransaction && (!hold || (shared && hold.shared && hold.upgrades === 0))) continue;
      const holder = other === this ? 'an open transaction of this connection' : 'another connection in this thread';
      throw new DeepError('DEEP_LOCKED', `${holder} has locked ${this.server.name}. Let it finish first.`);
    }
  }
}

function once(action: () => void): () => void {
  let done = false;
  return () => {
    if (!done) action();
    done = true;
  };
}

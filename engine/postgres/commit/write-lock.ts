import { DeepError, hasCode, type Task, unlessFailed } from '../../../storage/base/index.js';
import type { Unlock } from '../../contract/engine.js';
import { noteCommit } from '../../contract/freshness.js';
import { LockQueue } from '../../contract/lock-queue.js';
import type { Call } from '../wire/call.js';
import type { Batch, Fields, Statement } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { commands, sql } from '../wire/sql.js';

// `write_lock` has no rows. Writers hold its weakest lock, which they don't contend for, and whoever wants them out
// takes a stronger one. LOCK takes no snapshot, so a writer that waited sees all that happened meanwhile.
// The lock on `watchers` makes a new watcher wait for the commits that can't see it.
export const AS_WRITER = 'LOCK write_lock, watchers IN ROW EXCLUSIVE MODE';
export const AS_ONLY_WRITER = 'LOCK write_lock, watchers IN EXCLUSIVE MODE';
export const ALONE = 'LOCK write_lock IN EXCLUSIVE MODE';
const AS_SHARER = 'LOCK write_lock IN SHARE MODE';
export const PAST_THE_LOCK = 'LOCK watchers IN ROW EXCLUSIVE MODE';
/** Keeps out the serializable commits, which would not notice a writer of another kind. Those don't exclude each other. */
export const AMONG_UNCHECKED = 'LOCK watchers IN SHARE MODE';
export const AS_ANY_WRITER = 'LOCK write_lock IN ROW EXCLUSIVE MODE';
export const BEGIN_WRITING = 'BEGIN ISOLATION LEVEL SERIALIZABLE';
/** For a writer that keeps all others out, and so needs no room in the server's table of serializable reads. */
export const BEGIN_ALONE = 'BEGIN ISOLATION LEVEL REPEATABLE READ';
export const BEGIN_LOCKING = 'BEGIN ISOLATION LEVEL READ COMMITTED';
const STILL_HELD = "SELECT expect(pg_xact_status($1::xid8) = 'in progress')";

/** The locks of this thread, by database. Blocking for one of them could never end. */
const neighbours = new Map<string, Set<WriteLock>>();

interface Hold {
  session: number;
  /** Settles to the id of the transaction that has the lock. */
  taken: Call<Fields[][]>;
  shared: boolean;
  users: Set<User>;
}

interface User {
  /** It is the turn of an async transaction, not the program's own. */
  isTurn: boolean;
  /** It has an exclusive lock on top of a shared one, past a savepoint. */
  upgrades: boolean;
  /** Something other than the call stack will release it. */
  lasting: boolean;
}

function anyUser({ users }: Hold, test: (user: User) => boolean): boolean {
  for (const user of users) if (test(user)) return true;
  return false;
}

function isUpgraded(hold: Hold): boolean {
  return hold.shared && anyUser(hold, ({ upgrades }) => upgrades);
}

/** Keeps other connections' writers out, for `db.lock`, an exclusive transaction, or an async transaction's turn. */
export class WriteLock {
  /** An exclusive transaction of this connection is open. */
  inTransaction = false;
  #hold: Hold | undefined;
  /** Batches on their way that rely on the hold. */
  readonly #passing = new Set<Call<unknown>>();
  readonly #turns: LockQueue;

  constructor(
    readonly server: Server,
    readonly identity: string,
  ) {
    this.#turns = new LockQueue(server.name, this.wait);
    neighbours.set(identity, (neighbours.get(identity) ?? new Set()).add(this));
  }

  /** The bound on a wait for the lock. */
  get wait(): number {
    return this.server.options.lockTimeout;
  }

  /** Whether the program holds the lock itself. Its async transactions must then not wait for it. */
  get isHeldByProgram(): boolean {
    return this.#hold !== undefined && anyUser(this.#hold, ({ isTurn }) => !isTurn);
  }

  acquire(shared: boolean): Unlock {
    this.server.assertOpen();
    if (!shared) this.server.assertWritable();
    if (this.inTransaction) return () => {};
    this.#assertCanBlock(shared);
    noteCommit('server');
    const hold = this.#settledHold() ?? this.#request(shared);
    const needsUpgrade = hold.shared && !shared && !isUpgraded(hold);
    const user = { isTurn: false, upgrades: hold.shared && !shared, lasting: false };
    hold.users.add(user);
    try {
      hold.taken.result();
      if (needsUpgrade)
        this.server.send({ statements: commands(ALONE), session: hold.session, lockWait: this.wait }).result();
    } catch (error) {
      this.#release(hold, user);
      throw error;
    }
    const keep = (): void => {
      user.lasting = true;
    };
    return Object.assign(() => this.#release(hold, user), {
      keep,
      check: () => this.#assertHeld(hold, 'What was written under it stands, so check before you repeat any'),
    });
  }

  /** Waits off the event loop, after this connection's earlier turns. */
  takeTurn(): Promise<() => void> {
    return this.#turns.take(async () => {
      const downgrade = this.#hold?.shared ? this.upgradeIfHeld() : undefined;
      downgrade?.keep?.();
      const hold = this.#hold ?? this.#request(false);
      const user = { isTurn: true, upgrades: false, lasting: true };
      hold.users.add(user);
      const release = (): void => {
        downgrade?.();
        this.#release(hold, user);
      };
      try {
        await hold.taken.promised();
      } catch (error) {
        release();
        throw error;
      }
      return release;
    });
  }

  /**
   * Sends a transaction that writes. `opening` are its BEGIN and the LOCK that it needs if this connection has none.
   * A `privileged` one goes through under the connection's own lock, whoever took it; any other waits like a stranger.
   */
  *send(opening: [string, string], batch: Batch, privileged: boolean): Task<Fields[][]> {
    const entry = this.entry(opening, privileged);
    const statements = [...entry.statements, ...batch.statements];
    const needed = batch.needed && entry.statements.length + batch.needed;
    const call = this.server.send({ ...batch, ...entry, statements, needed });
    if (entry.lockWait === undefined) {
      this.#passing.add(call);
      call.whenSettled(() => this.#passing.delete(call));
    }
    return (yield* call.step()).slice(entry.statements.length);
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
  upgradeIfHeld(): Unlock {
    return this.#settledHold()?.shared ? this.acquire(false) : () => {};
  }

  /** Throws if the session with this connection's lock has died. */
  assertNotLost(): void {
    const hold = this.#settledHold();
    if (hold) this.#assertHeld(hold, 'This write was not applied, and those before it stand');
  }

  /** Drops the users that an interrupted call stack had. */
  recover(): void {
    this.inTransaction = false;
    for (const call of this.#passing) if (call.settled) this.#passing.delete(call);
    const hold = this.#hold;
    if (!hold) return;
    for (const user of hold.users) if (!user.lasting) hold.users.delete(user);
    if (hold.users.size > 0) this.server.setLasting(hold.session, true);
    this.#fit(hold, hold.shared);
  }

  close(): void {
    this.#turns.close();
    neighbours.get(this.identity)?.delete(this);
    if (neighbours.get(this.identity)?.size === 0) neighbours.delete(this.identity);
  }

  #assertHeld({ session }: Hold, outcome: string): void {
    try {
      if (!this.server.closed) this.server.send({ statements: commands('SELECT'), session }).result();
    } catch (error) {
      if (!hasCode(error, 'DEEP_IO')) throw error;
      const what = `lost the session that held the lock on ${this.server.name}, so others may have written meanwhile`;
      throw new DeepError('DEEP_IO', `${what}. ${outcome}.`, { cause: (error as Error).cause });
    }
  }

  #request(shared: boolean): Hold {
    const session = this.server.nameSession();
    const statements = commands(BEGIN_LOCKING, shared ? AS_SHARER : ALONE, 'SELECT pg_current_xact_id()');
    if (shared) statements.push(...commands('SAVEPOINT upgrade'));
    const taken = this.server.send({ statements, session, opens: true, lockWait: this.wait });
    this.#hold = { session, taken, shared, users: new Set() };
    return this.#hold;
  }

  /** A request that is still waiting could be granted while this thread blocks behind it, so it is seen through. */
  #settledHold(): Hold | undefined {
    // If it failed, whoever asked for it is told.
    if (!unlessFailed(() => this.#hold?.taken.result())) this.#hold = undefined;
    return this.#hold;
  }

  /** Safe to repeat. */
  #release(hold: Hold, user: User): void {
    if (hold.users.delete(user)) this.#fit(hold, user.upgrades);
  }

  /** Gives up as much of the lock as its users no longer need. */
  #fit(hold: Hold, mayBeUpgraded: boolean): void {
    if (this.server.closed) return;
    const { session, users } = hold;
    if (mayBeUpgraded && !isUpgraded(hold)) this.server.send({ statements: commands('ROLLBACK TO upgrade'), session });
    if (users.size > 0) return;
    this.#drain();
    this.server.release(session);
    if (this.#hold === hold) this.#hold = undefined;
  }

  #drain(): void {
    for (const call of this.#passing) call.now();
  }

  #assertCanBlock(shared: boolean): void {
    for (const other of neighbours.get(this.identity) ?? []) {
      const hold = other === this ? undefined : other.#settledHold();
      if (!other.inTransaction && (!hold || (shared && hold.shared && !isUpgraded(hold)))) continue;
      const holder = other === this ? 'an open transaction of this connection' : 'another connection in this thread';
      throw new DeepError('DEEP_LOCKED', `${holder} has locked ${this.server.name}. Let it finish first.`);
    }
  }
}

import { DeepError, messageOf, rethrowOverflow } from '../../../storage/base/index.js';
import type { EngineOptions } from '../../contract/engine.js';
import { type Address, parseAddress } from './address.js';
import { Call } from './call.js';
import { errorFor } from './failures.js';
import type { Batch, Fields, Notice, Settings, Statement } from './protocol.js';
import { randomName } from './random-names.js';
import { quoteName } from './sql.js';
import { Thread } from './thread.js';

const MAX_SETTING_MS = 2 ** 31 - 1;

let clients = 0;

function settingsFor(address: Address, direct: Address | undefined, options: EngineOptions, owner: number): Settings {
  const { route, env, connectTimeout, queryTimeout, maxSessions, isPooled } = address;
  const keepAlive = Math.ceil(queryTimeout / 1000);
  const local = {
    search_path: quoteName(address.schema),
    lock_timeout: Math.ceil(Math.min(Math.max(options.lockTimeout, 1), MAX_SETTING_MS)),
    ...(options.sync === 'never' && { synchronous_commit: 'off' }),
  };
  // Plans are made once, perhaps while the tables are empty, and must stay on the indexes as they grow. A scan of a
  // whole table would also make a serializable commit depend on every other.
  const planner = {
    plan_cache_mode: 'force_generic_plan',
    enable_seqscan: 'off',
    enable_bitmapscan: 'off',
    enable_hashjoin: 'off',
    enable_mergejoin: 'off',
    enable_memoize: 'off',
    enable_sort: 'off',
    jit: 'off',
    // Sums keep all their digits.
    extra_float_digits: 1,
  };
  const own = {
    // All statements of a batch then read one state.
    default_transaction_isolation: 'repeatable read',
    client_min_messages: 'error',
    // A machine that vanishes must not keep the write lock.
    tcp_keepalives_idle: keepAlive,
    tcp_keepalives_interval: keepAlive,
    tcp_keepalives_count: 3,
  };
  const [isWriter, asksPassword] = [!options.readOnly, typeof options.password === 'function'];
  const reach = { route, directRoute: direct?.route, env, connectTimeout, queryTimeout, maxSessions, isPooled };
  return { ...reach, isWriter, asksPassword, owner, local, planner, own };
}

/** One database connection's way to the server. Every failure leaves it as a `DeepError`. */
export class Server {
  readonly name: string;
  /** Names this connection in `orphans` and `watchers`. Each of its direct sessions holds a shared advisory lock on it. */
  readonly owner = randomName();
  /** Told of what kept sessions report, possibly in the middle of a blocking call. */
  onNotice: ((notice: Notice) => void) | undefined;
  closed = false;
  hasCommitted = false;
  /** Whether the schema has the table `receipts`, and this role may use it. */
  hasReceipts = false;
  /** As of the last answer. */
  isPooled = false;
  losses = 0;
  /** The kept sessions, until they are released or known to have ended. One that is `lasting` belongs to no call stack. */
  readonly #kept = new Map<number, { lasting: boolean }>();
  readonly #client = ++clients;
  readonly #settings: Settings;
  /** What a failure of the listening session names. */
  readonly #listening: Address;
  readonly #fixedSecrets: number;
  #thread: Thread | undefined;
  #sessions = 0;

  constructor(
    readonly address: Address,
    readonly options: EngineOptions,
  ) {
    const direct = options.directUrl === undefined ? undefined : parseAddress(options.directUrl, address.schema);
    address.secrets.push(...(direct?.secrets ?? []));
    this.#fixedSecrets = address.secrets.length;
    this.name = address.name;
    this.#listening = direct ? { ...address, name: `the directUrl ${direct.name}` } : address;
    this.#settings = settingsFor(address, direct, options, this.owner);
  }

  assertOpen(): void {
    if (this.closed) throw new DeepError('DEEP_CLOSED', `${this.name} is closed. Open it again to use it.`);
  }

  assertWritable(): void {
    this.assertOpen();
    if (!this.options.readOnly) return;
    throw new DeepError('DEEP_READ_ONLY', `${this.name} was opened with readOnly. Open it without that to write.`);
  }

  /** A name for a session to keep. A recovery releases it, unless it is made to last or has been awaited. */
  nameSession(): number {
    this.#kept.set(++this.#sessions, { lasting: false });
    return this.#sessions;
  }

  setLasting(session: number, lasting: boolean): void {
    const kept = this.#kept.get(session);
    if (kept) kept.lasting = lasting;
  }

  hasSession(session: number): boolean {
    return this.#kept.has(session);
  }

  send(batch: Batch): Call<Fields[][]> {
    this.assertOpen();
    if (batch.commits) this.hasCommitted = true;
    const thread = this.#runningThread();
    const answer = new Call<Fields[][]>(thread, () => batch.session && this.setLasting(batch.session, true));
    thread.call(
      (call) => ({ type: 'run', client: this.#client, call, batch }),
      (outcome) => {
        if ('results' in outcome) this.losses = outcome.losses ?? 0;
        if ('results' in outcome && batch.session === undefined) this.isPooled = outcome.isPooled === true;
        answer.settle(() => {
          if ('results' in outcome) return outcome.results;
          if (!batch.commits) this.assertOpen();
          throw errorFor(outcome.failure, batch, batch.listens ? this.#listening : this.address);
        });
      },
    );
    return answer;
  }

  /** Runs statements on any session, and gives the rows of the last. */
  query(...statements: Statement[]): Fields[] {
    return this.send({ statements }).result()[statements.length - 1];
  }

  /** Rolls back and gives up a kept session, without waiting. */
  release(session: number): void {
    this.setLasting(session, false);
    if (!this.closed) this.#thread?.post({ type: 'release', client: this.#client, session });
    this.#kept.delete(session);
  }

  /** Waits for a commit that was abandoned on its way: it must not land after a later one. */
  settle(): void {
    if (!this.#thread?.alive) return;
    this.#thread.catchUp();
    this.#ask(this.#thread, 'settle');
  }

  releaseAbandoned(): void {
    for (const [session, { lasting }] of this.#kept) if (!lasting) this.release(session);
  }

  close(): void {
    this.closed = true;
    const thread = this.#thread;
    if (!thread?.alive) return;
    thread.listeners.delete(this.#client);
    this.#ask(thread, 'close');
  }

  #ask(thread: Thread, type: 'settle' | 'close'): void {
    let done = false;
    const answered = (): void => {
      done = true;
    };
    thread.call((call) => ({ type, client: this.#client, call }), answered);
    thread.block(() => done);
  }

  #password(): { password: string } | { fault: string } {
    try {
      const password: unknown = this.options.password?.();
      // Its rejection would otherwise end the process, and hide the advice.
      if (password instanceof Promise) password.catch(() => {});
      if (typeof password !== 'string')
        return { fault: 'it must return a string at once, not a promise or anything else' };
      this.address.secrets.splice(this.#fixedSecrets, Infinity, password);
      return { password };
    } catch (error) {
      rethrowOverflow(error);
      return { fault: messageOf(error) };
    }
  }

  #runningThread(): Thread {
    if (!this.#thread?.alive) {
      const thread = Thread.get(this.name);
      thread.post({ type: 'open', client: this.#client, settings: this.#settings });
      thread.listeners.set(this.#client, (notice) => {
        if ('ask' in notice) return thread.post({ type: 'password', ...notice, ...this.#password() });
        if (notice.payload === undefined) this.#kept.delete(notice.session);
        this.onNotice?.(notice);
      });
      this.#thread = thread;
    }
    return this.#thread;
  }
}

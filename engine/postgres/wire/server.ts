import { DeepError } from '../../../storage/base/index.js';
import type { EngineOptions } from '../../contract/engine.js';
import type { Address } from './address.js';
import { Call } from './call.js';
import { errorFor } from './failures.js';
import type { Batch, Fields, Notice, Settings, Statement } from './protocol.js';
import { randomName } from './random-names.js';
import { quoteName, sql } from './sql.js';
import { Thread } from './thread.js';

const MAX_SETTING_MS = 2 ** 31 - 1;

let clients = 0;

function sessionSetup(address: Address, options: EngineOptions, owner: number): Statement[] {
  const keepAlive = Math.ceil(address.queryTimeout / 1000);
  const settings = {
    search_path: quoteName(address.schema),
    // All statements of a batch then read one state.
    default_transaction_isolation: 'repeatable read',
    lock_timeout: Math.ceil(Math.min(Math.max(options.lockTimeout, 1), MAX_SETTING_MS)),
    client_min_messages: 'error',
    // Plans are made once, perhaps while the tables are empty, and must stay on the indexes as they grow. A scan of a
    // whole table would also make a serializable commit depend on every other.
    plan_cache_mode: 'force_generic_plan',
    enable_seqscan: 'off',
    enable_bitmapscan: 'off',
    enable_hashjoin: 'off',
    enable_mergejoin: 'off',
    enable_memoize: 'off',
    enable_sort: 'off',
    jit: 'off',
    // A machine that vanishes must not keep the write lock.
    tcp_keepalives_idle: keepAlive,
    tcp_keepalives_interval: keepAlive,
    tcp_keepalives_count: 3,
    ...(options.sync === 'never' && { synchronous_commit: 'off' }),
  };
  return [
    sql('SELECT set_config(key, value, false) FROM json_each_text($1)', JSON.stringify(settings)),
    sql('SELECT pg_advisory_lock_shared($1)', owner),
  ];
}

/** One database connection's way to the server. Every failure leaves it as a `DeepError`. */
export class Server {
  readonly name: string;
  /** Names this connection in `orphans` and `watchers`. Each of its sessions holds a shared advisory lock on it. */
  readonly owner = randomName();
  /** Told of what kept sessions report, possibly in the middle of a blocking call. */
  onNotice: ((notice: Notice) => void) | undefined;
  closed = false;
  hasCommitted = false;
  /** The kept sessions, until they are released or known to have ended. One that is `lasting` belongs to no call stack. */
  readonly #kept = new Map<number, { lasting: boolean }>();
  readonly #client = ++clients;
  readonly #settings: Settings;
  #thread: Thread | undefined;
  #sessions = 0;

  constructor(
    readonly address: Address,
    readonly options: EngineOptions,
  ) {
    const { url, name, connectTimeout, queryTimeout } = address;
    this.name = name;
    this.#settings = { url, connectTimeout, queryTimeout, setup: sessionSetup(address, options, this.owner) };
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
      (outcome) =>
        answer.settle(() => {
          if ('results' in outcome) return outcome.results;
          if (!batch.commits) this.assertOpen();
          throw errorFor(outcome.failure, batch, this.address);
        }),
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

  #runningThread(): Thread {
    if (!this.#thread?.alive) {
      const thread = Thread.get(this.name);
      thread.post({ type: 'open', client: this.#client, settings: this.#settings });
      thread.listeners.set(this.#client, (notice) => {
        if (notice.payload === undefined) this.#kept.delete(notice.session);
        this.onNotice?.(notice);
      });
      this.#thread = thread;
    }
    return this.#thread;
  }
}

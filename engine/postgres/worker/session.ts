import type { Client, ClientConfig } from 'pg';
import {
  type Batch,
  type Fields,
  type Route,
  type Settings,
  SILENT,
  TOO_MANY_SESSIONS,
  UNBOUND,
} from '../wire/protocol.js';
import { framed } from './framing.js';
import { Pipeline, type PreparedNames } from './pipeline.js';

export type Driver = { Client: typeof Client };

export interface Login extends Pick<Route, 'binding'> {
  url: string;
  password: (() => Promise<string>) | undefined;
}

/** What the driver's client has, and its types leave out. */
type FullClient = Client & { processID: number | null; saslSession?: { mechanism: string } | null };

/** The statements of a batch that ended, and what stopped the rest. */
export interface Ran {
  results: Fields[][];
  fault?: unknown;
}

const MAX_TIMER_MS = 2 ** 31 - 1;
/** A large parameter must arrive whole before the server can answer: allow a megabyte a second. */
const CHARACTERS_PER_MS = 1000;

const IS_WORKING = `SELECT FROM pg_stat_activity WHERE (pid = $1 OR starts_with(query, $2))
  AND state = 'active' AND wait_event_type IS DISTINCT FROM 'Client' AND wait_event IS DISTINCT FROM 'SyncRep'`;

// A pooler makes up the process id that it tells a client. Nothing is set unless that is the true one.
const SETTLE = `SELECT count(set_config(key, value, false)), pg_advisory_lock_shared($2) FROM json_each_text($1)`;
const GREETING = `SELECT pg_is_in_recovery(), current_setting('transaction_read_only'), pg_backend_pid() = $3,
  CASE WHEN pg_backend_pid() = $3 THEN (SELECT true FROM (${SETTLE}) settled) END`;

export const coded = (code: string, message: string): Error => Object.assign(new Error(message), { code });

export const codeOf = (error: unknown): string | undefined => (error as { code?: string } | undefined)?.code;

/** The driver reads the variables of its thread, which are otherwise those of when that started. */
function adopt(env: Settings['env']): void {
  for (const name of Object.keys(process.env)) if (name.startsWith('PG')) delete process.env[name];
  Object.assign(process.env, env);
}

/** One connection to the server. It runs batches in the order given, and none of its waits is unbounded. */
export class Session {
  alive = true;
  isPooled = true;
  /** Both as of when it was opened. */
  isStandby = false;
  isReadOnly = false;
  /** Told of each notification, and with `undefined` that the session has ended. */
  onNotice: ((payload: string | undefined) => void) | undefined;
  /** Told that it ended without being asked to. */
  onLoss: (() => void) | undefined;
  readonly #client: FullClient;
  readonly #prepared: PreparedNames = { byText: new Map(), count: 0 };
  readonly #label = `/* ${Math.random().toString(36).slice(2)} */`;
  #queue: Promise<unknown> = Promise.resolve();
  #abort: ((error: unknown) => void) | undefined;
  #cause: unknown;
  #isInTransaction = false;

  private constructor(
    readonly driver: Driver,
    readonly settings: Settings,
    readonly login: Login,
  ) {
    adopt(settings.env);
    const config: ClientConfig = {
      connectionString: login.url,
      fallback_application_name: 'dbm-deep',
      keepAlive: true,
      keepAliveInitialDelayMillis: settings.queryTimeout,
    };
    const client = new driver.Client(config) as FullClient;
    Object.assign(client, { enableChannelBinding: login.binding === 'prefer' || login.binding === 'require' });
    if (login.password) Object.assign(client, { password: login.password });
    this.#client = client;
    client.on('error', (error) => this.destroy(error));
    client.on('notification', ({ payload }) => this.onNotice?.(payload ?? ''));
    client.connection.on('readyForQuery', ({ status }) => {
      this.#isInTransaction = status !== 'I';
    });
  }

  static async open(driver: Driver, settings: Settings, login: Login): Promise<Session> {
    const session = new Session(driver, settings, login);
    try {
      await session.#connect();
      const told = settings.isPooled ? 0 : session.#client.processID;
      const [[isStandby, isReadOnly, isDirect]] = await session.#ask(GREETING, ...session.#ownSettings(), String(told));
      Object.assign(session, {
        isStandby: isStandby === 't',
        isReadOnly: isReadOnly === 'on',
        isPooled: isDirect !== 't',
      });
      return session;
    } catch (error) {
      session.destroy(error);
      throw session.#cause;
    }
  }

  /** Treats it as direct from now on, since its pooler has been seen to leave it one process. */
  async settle(): Promise<void> {
    if (this.isPooled) await this.#ask(SETTLE, ...this.#ownSettings());
    this.isPooled = false;
  }

  async process(): Promise<string | null> {
    return (await this.#ask('SELECT pg_backend_pid()'))[0][0];
  }

  run(batch: Batch): Promise<Ran> {
    const ran = this.#queue.then(() => this.#send(batch));
    this.#queue = ran;
    return ran;
  }

  /** Says goodbye once the batches given so far have run. */
  async end(): Promise<void> {
    this.onNotice = undefined;
    await this.#queue;
    if (!this.alive) return;
    this.alive = false;
    const timer = setTimeout(() => this.#client.connection.stream.destroy(), 1000);
    await this.#client.end();
    clearTimeout(timer);
  }

  /** Cuts the connection, which makes the server roll back whatever is open. */
  destroy(cause: unknown): void {
    if (!this.alive) return;
    this.alive = false;
    this.#cause = cause;
    this.#abort?.(cause);
    this.#client.connection.stream.destroy();
    this.onLoss?.();
    this.onNotice?.(undefined);
  }

  #ownSettings(): string[] {
    const { local, planner, own, owner } = this.settings;
    return [JSON.stringify({ ...local, ...planner, ...own }), String(owner)];
  }

  async #connect(): Promise<void> {
    const { connectTimeout } = this.settings;
    const timer = setTimeout(() => this.destroy(coded(SILENT, `no answer in ${connectTimeout} ms`)), connectTimeout);
    if (this.login.binding === 'require') this.#demandBinding();
    try {
      await new Promise((resolve, reject) => {
        this.#abort = reject;
        this.#client.connect().then(resolve, reject);
      });
    } finally {
      clearTimeout(timer);
    }
  }

  /** The driver only prefers it. These listeners come before its own, and so before a password is sent. */
  #demandBinding(): void {
    const { connection } = this.#client;
    let stage: 'unbound' | 'binding' | 'bound' = 'unbound';
    const refuse = (): void => this.destroy(coded(UNBOUND, 'channel_binding=require was not met'));
    connection.on('authenticationCleartextPassword', refuse).on('authenticationMD5Password', refuse);
    connection.on('authenticationSASLContinue', () => {
      if (this.#client.saslSession?.mechanism === 'SCRAM-SHA-256-PLUS') stage = 'binding';
      else refuse();
    });
    connection.on('authenticationSASLFinal', () => {
      if (stage === 'binding') stage = 'bound';
    });
    connection.once('readyForQuery', () => stage === 'bound' || refuse());
  }

  async #ask(text: string, ...values: string[]): Promise<Fields[]> {
    const { results, fault } = await this.run({ statements: [{ text, values }], isBare: true });
    if (fault) throw fault;
    return results[0];
  }

  async #send(batch: Batch): Promise<Ran> {
    if (!this.alive) return { results: [], fault: this.#cause ?? new Error('the session was closed') };
    const { isPooled, settings } = this;
    const sender = {
      statements: () =>
        isPooled && !batch.isBare ? framed(batch.statements, this.#isInTransaction, settings) : batch.statements,
      prepared: isPooled ? undefined : this.#prepared,
      label: this.#label,
    };
    const stopWatching = this.#watchSilence(batch);
    const ran = await new Promise<Ran>((resolve) => {
      this.#abort = (fault) => resolve({ results: pipeline.results, fault });
      const pipeline = new Pipeline(sender, () => resolve({ results: pipeline.results }), this.#abort);
      this.#client.query(pipeline);
    });
    this.#abort = undefined;
    stopWatching();
    return ran;
  }

  #watchSilence({ statements, lockWait = 0, patient }: Batch): () => void {
    let largest = 0;
    for (const { values = [] } of statements)
      for (const value of values) largest = Math.max(largest, value?.length ?? 0);
    const bound = Math.min(this.settings.queryTimeout + lockWait + largest / CHARACTERS_PER_MS, MAX_TIMER_MS);
    const { stream } = this.#client.connection;
    let watching = true;
    const timer = setTimeout(async () => {
      const working = patient && (await this.#isWorking());
      if (!watching) return;
      if (working) timer.refresh();
      else this.destroy(coded(SILENT, `no answer in ${Math.round(bound)} ms`));
    }, bound);
    const heard = (): unknown => timer.refresh();
    stream.on('data', heard);
    return () => {
      watching = false;
      clearTimeout(timer);
      stream.off('data', heard);
    };
  }

  /** Asks through a second session, since this one is silent. */
  async #isWorking(): Promise<boolean> {
    let probe: Session | undefined;
    try {
      probe = await Session.open(this.driver, this.settings, this.login);
      return (await probe.#ask(IS_WORKING, String(this.isPooled ? 0 : this.#client.processID), this.#label)).length > 0;
    } catch (error) {
      // A server that has no session to spare is at least there.
      return codeOf(error) === TOO_MANY_SESSIONS;
    } finally {
      void probe?.end();
    }
  }
}

import type { Client } from 'pg';
import type { Batch, Fields, Settings } from '../wire/protocol.js';
import { Pipeline, type PreparedNames } from './pipeline.js';

export type Driver = { Client: typeof Client };

const MAX_TIMER_MS = 2 ** 31 - 1;
/** A large parameter must arrive whole before the server can answer: allow a megabyte a second. */
const CHARACTERS_PER_MS = 1000;

const IS_WORKING = `SELECT FROM pg_stat_activity
  WHERE pid = $1 AND state = 'active' AND wait_event_type IS DISTINCT FROM 'Client'`;

/** One connection to the server. It runs batches in the order given, and none of its waits is unbounded. */
export class Session {
  alive = true;
  /** Told of each notification, and with `undefined` that the session has ended. */
  onNotice: ((payload: string | undefined) => void) | undefined;
  readonly #client: Client;
  readonly #prepared: PreparedNames = { byText: new Map(), count: 0 };
  #queue: Promise<unknown> = Promise.resolve();
  #abort: ((error: unknown) => void) | undefined;
  #cause: unknown;
  #pid: string | null = null;

  private constructor(
    readonly driver: Driver,
    readonly settings: Settings,
  ) {
    this.#client = new driver.Client({
      connectionString: settings.url,
      connectionTimeoutMillis: settings.connectTimeout,
      fallback_application_name: 'dbm-deep',
      keepAlive: true,
      keepAliveInitialDelayMillis: settings.queryTimeout,
    });
    this.#client.on('error', (error) => this.destroy(error));
    this.#client.on('notification', ({ payload }) => this.onNotice?.(payload ?? ''));
  }

  static async open(driver: Driver, settings: Settings): Promise<Session> {
    const session = new Session(driver, settings);
    try {
      await session.#client.connect();
      const [[[pid]]] = await session.run({ statements: [{ text: 'SELECT pg_backend_pid()' }, ...settings.setup] });
      session.#pid = pid;
      return session;
    } catch (error) {
      session.destroy(error);
      throw error;
    }
  }

  run(batch: Batch): Promise<Fields[][]> {
    const result = this.#queue.then(() => this.#send(batch));
    this.#queue = result.catch(() => {});
    return result;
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
    this.onNotice?.(undefined);
  }

  async #send(batch: Batch): Promise<Fields[][]> {
    if (!this.alive) throw this.#cause ?? new Error('the session was closed');
    const stopWatching = this.#watchSilence(batch);
    try {
      return await new Promise((resolve, reject) => {
        this.#abort = reject;
        this.#client.query(new Pipeline(batch.statements, this.#prepared, resolve, reject));
      });
    } finally {
      this.#abort = undefined;
      stopWatching();
    }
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
      else this.destroy(new Error(`no answer in ${Math.round(bound)} ms`));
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
      probe = await Session.open(this.driver, this.settings);
      const [rows] = await probe.run({ statements: [{ text: IS_WORKING, values: [this.#pid] }] });
      return rows.length > 0;
    } catch {
      return false;
    } finally {
      void probe?.end();
    }
  }
}

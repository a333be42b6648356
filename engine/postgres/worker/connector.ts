import { setTimeout as delay } from 'node:timers/promises';
import { NEEDS_SESSION, type Route, type Settings, SILENT, type Wanted, WRONG_SERVER } from '../wire/protocol.js';
import { coded, type Driver, type Login, Session } from './session.js';

/** While the server is down, calls wait for a new try this long at least, and a few of them at most. */
const GRACE_MS = 250;
const GRACES = 3;
const GRACE_RENEWED_MS = 2000;
const PROBE_ROUNDS = 4;

const SUITS: Record<Wanted, (session: Session) => boolean> = {
  any: () => true,
  primary: ({ isStandby }) => !isStandby,
  standby: ({ isStandby }) => isStandby,
  'read-write': ({ isReadOnly }) => !isReadOnly,
  'read-only': ({ isReadOnly }) => isReadOnly,
  'prefer-standby': ({ isStandby }) => isStandby,
  'prefer-primary': ({ isStandby }) => !isStandby,
};

export const codeOf = (error: unknown): string | undefined => (error as { code?: string } | undefined)?.code;

/** Opens sessions on the right one of the hosts, and knows when none of them answers. */
export class Connector {
  /** Why the server counts as down. */
  #silence: unknown;
  #graces = GRACES;
  #gracedAt = 0;
  #lastTook = 0;
  /** The host that served last is tried first. */
  #lastUrl: string | undefined;

  constructor(
    readonly driver: Driver,
    readonly settings: Settings,
    readonly password: Login['password'],
  ) {}

  get isDown(): boolean {
    return this.#silence !== undefined;
  }

  /** A refusal takes no time, so only silence is remembered. */
  noteFailure(error: unknown): void {
    if (codeOf(error) === SILENT) this.#silence = error;
  }

  /** With `insists` it takes the full time even if the server is down. */
  async open(insists = false): Promise<Session> {
    if (!this.isDown || insists) return this.#reach(this.settings.route);
    const now = performance.now();
    this.#graces = Math.min(GRACES, this.#graces + (now - this.#gracedAt) / GRACE_RENEWED_MS);
    this.#gracedAt = now;
    const silence = this.#silence;
    if (this.#graces < 1) throw silence;
    this.#graces--;
    const trial = this.#reach(this.settings.route);
    const session = await Promise.race([trial, delay(Math.max(GRACE_MS, 3 * this.#lastTook))]);
    if (session) return session;
    trial.then((late) => late.end()).catch(() => {});
    throw silence;
  }

  /** One that stays on one process of the server between its transactions, as `LISTEN` needs. */
  async openOwn(): Promise<Session> {
    const { directRoute, route, isPooled } = this.settings;
    const open = (): Promise<Session> => this.#reach(directRoute ?? route);
    const session = await open();
    try {
      const isShared = session.isPooled && ((isPooled && !directRoute) || (await sharesProcesses(session, open)));
      if (isShared) throw coded(NEEDS_SESSION, 'a pooler in transaction mode');
      await session.settle();
      return session;
    } catch (error) {
      session.destroy(error);
      throw error;
    }
  }

  async #reach(route: Route): Promise<Session> {
    const { wanted = this.settings.isWriter ? 'prefer-primary' : 'any' } = route;
    const urls = route.urls.toSorted((a, b) => Number(b === this.#lastUrl) - Number(a === this.#lastUrl));
    let second: Session | undefined;
    let fault: unknown;
    for (const url of urls) {
      try {
        const session = await this.#open(url, route);
        const isRight = SUITS[wanted](session);
        if (isRight || (wanted.startsWith('prefer') && !second)) {
          void second?.end();
          second = session;
        } else {
          void session.end();
          fault = coded(WRONG_SERVER, `no host is ${wanted}, as target_session_attrs asks`);
        }
        if (!isRight) continue;
        this.#lastUrl = url;
        break;
      } catch (error) {
        if (codeOf(fault) !== WRONG_SERVER) fault = error;
      }
    }
    this.#silence = undefined;
    if (second) return second;
    this.noteFailure(fault);
    throw fault;
  }

  async #open(url: string, { binding }: Route): Promise<Session> {
    const began = performance.now();
    const session = await Session.open(this.driver, this.settings, { url, binding, password: this.password });
    this.#lastTook = performance.now() - began;
    return session;
  }
}

/**
 * No pooler tells its mode. One that lends a process for each transaction soon gives a client another, or gives two
 * clients the same.
 */
async function sharesProcesses(session: Session, open: () => Promise<Session>): Promise<boolean> {
  const other = await open();
  try {
    const [own, others] = [await session.process(), await other.process()];
    for (let round = 0; round < PROBE_ROUNDS && own !== others; round++)
      for (const [one, process] of [
        [session, own],
        [session, own],
        [other, others],
      ] as const)
        if ((await one.process()) !== process) return true;
    return own === others;
  } finally {
    void other.end();
  }
}

import { NEEDS_SESSION, type Route, type Settings, type Wanted, WRONG_SERVER } from '../wire/protocol.js';
import { Host } from './host.js';
import { coded, codeOf, type Driver, type Login, Session } from './session.js';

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

/** Opens sessions on the right one of the hosts. */
export class Connector {
  /** Of each route, the one that served last first. */
  readonly #hosts = new Map<Route, Host[]>();
  readonly #homes = new WeakMap<Session, Host>();

  constructor(
    readonly driver: Driver,
    readonly settings: Settings,
    readonly password: Login['password'],
  ) {}

  hostOf(session: Session): Host {
    return this.#homes.get(session) as Host;
  }

  /** With `insists` it takes the full time even for a host that is down. */
  open(insists = false): Promise<Session> {
    return this.#reach(this.settings.route, insists);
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

  async #reach(route: Route, insists = false): Promise<Session> {
    const { wanted = this.settings.isWriter ? 'prefer-primary' : 'any' } = route;
    const hosts = this.#hostsOf(route);
    let second: Session | undefined;
    let fault: unknown;
    for (const host of hosts.toSorted((a, b) => Number(a.isDown) - Number(b.isDown))) {
      try {
        if (!insists) await host.assertUp();
        const session = await host.open();
        this.#homes.set(session, host);
        if (SUITS[wanted](session)) {
          void second?.end();
          hosts.unshift(...hosts.splice(hosts.indexOf(host), 1));
          return session;
        }
        if (wanted.startsWith('prefer')) second ??= session;
        if (second !== session) void session.end();
        fault = coded(WRONG_SERVER, `no host is ${wanted}, as target_session_attrs asks`);
      } catch (error) {
        if (codeOf(fault) !== WRONG_SERVER) fault = error;
      }
    }
    if (second) return second;
    throw fault;
  }

  #hostsOf(route: Route): Host[] {
    const { driver, settings, password } = this;
    const at = (url: string): Host =>
      new Host(() => Session.open(driver, settings, { url, binding: route.binding, password }));
    const hosts = this.#hosts.get(route) ?? route.urls.map(at);
    this.#hosts.set(route, hosts);
    return hosts;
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

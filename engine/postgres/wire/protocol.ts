// What the engine and its worker thread say to each other. Everything here is plain data.

/** A statement with `values` is prepared once for each session. One without them is sent as it is. */
export interface Statement {
  text: string;
  values?: (string | null)[];
}

/** One row of a result, in PostgreSQL's text form. */
export type Fields = (string | null)[];

/** Which of several hosts will do. */
export type Wanted = 'any' | 'read-write' | 'read-only' | 'primary' | 'standby' | 'prefer-standby' | 'prefer-primary';

/** The way to one of some servers. */
export interface Route {
  /** For the driver, one for each host. */
  urls: string[];
  wanted: Wanted | undefined;
  binding: 'disable' | 'prefer' | 'require' | undefined;
}

type Values = Record<string, string | number>;

/** How to reach a server on behalf of one database connection. */
export interface Settings {
  route: Route;
  /** Past a pooler. */
  directRoute: Route | undefined;
  /** The `PG` variables as they were at `open`. */
  env: Record<string, string | undefined>;
  /** Milliseconds to wait for a new session. */
  connectTimeout: number;
  /** Milliseconds of silence after which a session is given up. */
  queryTimeout: number;
  maxSessions: number | undefined;
  /** The URL says so. Otherwise each session finds out. */
  isPooled: boolean;
  isWriter: boolean;
  asksPassword: boolean;
  /** The advisory lock that each direct session holds. */
  owner: number;
  /** Settings that a transaction needs from its start, as SQL; from its first query; and that only a session has. */
  local: Values;
  planner: Values;
  own: Values;
}

/** Statements that travel together, in one round trip. */
export interface Batch {
  statements: Statement[];
  /** A number of the caller's choice that names a session kept between batches. Without it any session will do. */
  session?: number;
  /** This batch is the first on `session`. */
  opens?: boolean;
  /** This batch is the last on `session`. */
  ends?: boolean;
  /** The batch may take effect even if no answer comes, so it is never sent twice. */
  commits?: boolean;
  /** How often to run it again when the server rolls it back in favour of a concurrent transaction. */
  retries?: number;
  /** Milliseconds that it may wait for a lock, on top of the usual bound. */
  lockWait?: number;
  /** Wait for as long as the server says that it is working on it. */
  patient?: boolean;
  /** Nobody is blocked on it, so it can queue rather than take one more session. */
  background?: boolean;
  /** It runs outside a transaction, and without the settings of one. */
  isBare?: boolean;
  /** It opens a session that must keep one process of the server. */
  listens?: boolean;
  /** A server that can't be reached is tried again for a while. */
  insists?: boolean;
  /** It has succeeded once so many statements have, whatever the server says to the rest. */
  needed?: number;
  /** It may leave this connection with orphans. */
  hasOrphans?: boolean;
}

export type Request =
  | { type: 'open'; client: number; settings: Settings }
  | { type: 'run'; client: number; call: number; batch: Batch }
  | { type: 'release'; client: number; session: number }
  | { type: 'password'; client: number; ask: number; password?: string; fault?: string }
  /** Answered once the commits that somebody was blocked on have ended. */
  | { type: 'settle'; client: number; call: number }
  | { type: 'close'; client: number; call: number };

export interface Failure {
  /** `connect`: nothing was sent. `refused`: the server said no. `lost`: the session broke, or fell silent. */
  stage: 'connect' | 'refused' | 'lost';
  /** An SQLSTATE, or the code of a system error. */
  code: string | undefined;
  message: string;
}

/** `losses` counts the sessions that have broken so far. */
export type Outcome = { results: Fields[][]; losses?: number; isPooled?: boolean } | { failure: Failure };

/** What a kept session reports unasked: a notification, or with no payload, its own end. */
export interface Notice {
  client: number;
  session: number;
  payload: string | undefined;
}

/** The server wants a password, which the program gives. */
export interface Ask {
  client: number;
  ask: number;
}

export type Reply = { call: number; outcome: Outcome } | Notice | Ask;

/** The worker raises a shared counter after each reply, and at least this often. */
export const HEARTBEAT_MS = 1000;

/** The codes of the worker's own failures. */
export const SILENT = 'ETIMEDOUT';
export const NEEDS_SESSION = 'NEEDS_SESSION';
export const WRONG_SERVER = 'WRONG_SERVER';
export const UNBOUND = 'UNBOUND';
export const NO_PASSWORD = 'NO_PASSWORD';

export const READ_ONLY = '25006';
export const TOO_MANY_SESSIONS = '53300';
export const DEADLOCK = '40P01';
export const LOCK_NOT_AVAILABLE = '55P03';
/** SQLSTATEs with which the server rolls a transaction back in favour of a concurrent one. */
export const TRANSIENT = new Set<string | undefined>(['40001', DEADLOCK]);

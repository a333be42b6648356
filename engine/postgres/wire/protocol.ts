// What the engine and its worker thread say to each other. Everything here is plain data.

/** A statement with `values` is prepared once for each session. One without them is sent as it is. */
export interface Statement {
  text: string;
  values?: (string | null)[];
}

/** One row of a result, in PostgreSQL's text form. */
export type Fields = (string | null)[];

/** How to reach a server on behalf of one database connection. */
export interface Settings {
  url: string;
  /** Milliseconds to wait for a new session. */
  connectTimeout: number;
  /** Milliseconds of silence after which a session is given up. */
  queryTimeout: number;
  /** Run on each new session. */
  setup: Statement[];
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
}

export type Request =
  | { type: 'open'; client: number; settings: Settings }
  | { type: 'run'; client: number; call: number; batch: Batch }
  | { type: 'release'; client: number; session: number }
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

export type Outcome = { results: Fields[][] } | { failure: Failure };

/** What a kept session reports unasked: a notification, or with no payload, its own end. */
export interface Notice {
  client: number;
  session: number;
  payload: string | undefined;
}

export type Reply = { call: number; outcome: Outcome } | Notice;

/** The worker raises a shared counter after each reply, and at least this often. */
export const HEARTBEAT_MS = 1000;

export const DEADLOCK = '40P01';
export const LOCK_NOT_AVAILABLE = '55P03';
/** SQLSTATEs with which the server rolls a transaction back in favour of a concurrent one. */
export const TRANSIENT = new Set<string | undefined>(['40001', DEADLOCK]);

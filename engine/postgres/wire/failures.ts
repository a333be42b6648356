import { DeepError, type DeepErrorCode } from '../../../storage/base/index.js';
import type { Ref } from '../../contract/values.js';
import type { Address } from './address.js';
import {
  type Batch,
  DEADLOCK,
  type Failure,
  LOCK_NOT_AVAILABLE,
  NEEDS_SESSION,
  NO_PASSWORD,
  READ_ONLY,
  TOO_MANY_SESSIONS,
  TRANSIENT,
  UNBOUND,
} from './protocol.js';

/** The SQLSTATE that the schema's function `expect` raises. */
export const EXPECTATION_FAILED = 'DD001';
export const UNIQUE_VIOLATION = '23505';
export const NO_ROOM_FOR_LOCKS = '53200';
const NOT_PERMITTED = '42501';

/** What to do about a failure to connect, by its code, or its words if it has none. */
const ADVICE: [RegExp, string][] = [
  [/^28/, 'Check the user and password'],
  [/ALTNAME/, "Use a host name that the server's certificate has"],
  [
    /CERT|SIGNATURE|ISSUER/,
    "If its certificate is from a private authority, name that one's file in sslrootcert or PGSSLROOTCERT",
  ],
  [/not support SSL/, 'Turn TLS on there, or go without it by sslmode=disable'],
  [new RegExp(UNBOUND), 'It needs TLS, a SCRAM password, and pg 8.14 or later'],
  [new RegExp(NO_PASSWORD), 'Check the password function'],
  [/^/, 'Check the URL, and that the server is up'],
];

export const UNKNOWN_OUTCOME =
  'The outcome of the commit is unknown: it is applied whole or not at all, and may yet appear, so a read does not ' +
  'tell. Repeat it only in a transaction that checks whether it has run';

function explain({ stage, code }: Failure, batch: Batch, name: string, why: string): [DeepErrorCode, string] {
  if (code === TOO_MANY_SESSIONS) {
    const wayOut = "End some transactions and snapshots, or raise max_sessions or the server's limit";
    return ['DEEP_LIMIT', `no session on ${name} came free in time: ${why}. ${wayOut}.`];
  }
  if (code === NEEDS_SESSION) {
    const what = `watch, and a take that waits, need a session of their own, and ${name} is behind ${why}`;
    return ['DEEP_UNSUPPORTED', `${what}. Give open() a directUrl that leads past it.`];
  }
  if (batch.listens && code === EXPECTATION_FAILED) {
    return ['DEEP_IO', `${name} leads to another database than the one that was opened. Check the URL.`];
  }
  if (stage === 'connect' && batch.session !== undefined && !batch.opens) {
    return [
      'DEEP_IO',
      `lost the session on ${name} that held this transaction. None of it was applied; start it again.`,
    ];
  }
  if (stage === 'connect') {
    const [, advice] = ADVICE.find(([pattern]) => pattern.test(code ?? why)) as [RegExp, string];
    return ['DEEP_IO', `can't connect to ${name}: ${why}. ${advice}.`];
  }
  if (stage === 'lost') {
    const outcome = batch.commits ? UNKNOWN_OUTCOME : 'Nothing was written';
    return ['DEEP_IO', `lost the connection to ${name}: ${why}. ${outcome}; the next call reconnects.`];
  }
  if (code === DEADLOCK && !batch.commits) {
    return ['DEEP_LOCKED', `two holders of a shared lock on ${name} both tried to write. Use an exclusive lock.`];
  }
  if (code === EXPECTATION_FAILED || code === UNIQUE_VIOLATION || TRANSIENT.has(code)) {
    return [
      'DEEP_CONFLICT',
      `another commit to ${name} changed what this transaction used. It was rolled back; run it again.`,
    ];
  }
  if (code === LOCK_NOT_AVAILABLE) {
    return [
      'DEEP_LOCKED',
      `another connection kept ${name} locked for longer than lockTimeout or the server's statement_timeout. Try again, or raise it.`,
    ];
  }
  if (code === READ_ONLY || code === NOT_PERMITTED) {
    const kind = code === NOT_PERMITTED ? 'DEEP_IO' : 'DEEP_READ_ONLY';
    return [kind, `${name} refused: ${why}. Nothing was written. Use a server and a role that allow it.`];
  }
  return ['DEEP_IO', `${name} refused: ${why}. Nothing was written. The server's log may say more.`];
}

/** The error for a batch that failed. Its `cause` has the driver's words and code, less the password. */
export function errorFor(failure: Failure, batch: Batch, { name, secrets }: Address): DeepError {
  // A password that is also the user's or the database's name would be given away by the very blanks.
  const hidden = secrets.filter((secret) => !name.includes(secret) && secret !== 'password');
  const why = hidden.reduce((text, secret) => text.replaceAll(secret, '***'), failure.message);
  const cause = Object.assign(new Error(why), { code: failure.code, stage: failure.stage });
  return new DeepError(...explain(failure, batch, name, why), { cause });
}

/** What the worker said of a batch's failure, if the error is of one. */
export function failureBehind(error: unknown): Partial<Failure> {
  return (error as { cause?: Failure } | undefined)?.cause ?? {};
}

export function unsupported(what: string, name: string, wayOut = 'Use a file for that'): DeepError {
  return new DeepError('DEEP_UNSUPPORTED', `the PostgreSQL engine, which serves ${name}, has no ${what}. ${wayOut}.`);
}

const lacked = new WeakMap<object, Ref>();

/** `ref` is the container that the state lacks, if it may be in another. */
export function stale(name: string, ref?: Ref): DeepError {
  const why = 'it was removed, its transaction was rolled back, or it is newer than this view';
  const error = new DeepError('DEEP_STALE', `this object is not in ${name}: ${why}. Read it again from db.data.`);
  if (ref) lacked.set(error, ref);
  return error;
}

/** The container that `stale` was given, if the error is one of its. */
export function lackedIn(error: unknown): Ref | undefined {
  return lacked.get(error as object);
}

export function corrupt(name: string, problem: string): DeepError {
  return new DeepError('DEEP_CORRUPT', `${name} is damaged: ${problem}. Run verify, and restore it from a backup.`, {
    cause: new Error(problem),
  });
}

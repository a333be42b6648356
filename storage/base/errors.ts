import { types } from 'node:util';

/** The stable codes that a {@link DeepError} carries. */
export type DeepErrorCode =
  | 'DEEP_NOT_FOUND'
  | 'DEEP_NOT_A_DATABASE'
  | 'DEEP_FORMAT_VERSION'
  | 'DEEP_CORRUPT'
  | 'DEEP_IO'
  | 'DEEP_LOCKED'
  | 'DEEP_READ_ONLY'
  | 'DEEP_CLOSED'
  | 'DEEP_STALE'
  | 'DEEP_CONFLICT'
  | 'DEEP_NO_TRANSACTION'
  | 'DEEP_UNSUPPORTED_VALUE'
  | 'DEEP_UNSUPPORTED'
  | 'DEEP_LIMIT'
  | 'DEEP_CONSTRAINT'
  | 'DEEP_INVALID'
  | 'DEEP_WRONG_KEY'
  | 'DEEP_BAD_INPUT'
  | 'DEEP_INTERRUPTED';

/** One complaint of a Standard Schema. */
export interface Issue {
  /** What is wrong. */
  readonly message: string;
  /** The keys that lead to it. */
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

const BRAND = Symbol.for('dbm-deep.error');

/** Every failure other than the misuse of an argument. The message names the file, the cause and the way out. */
export class DeepError extends Error {
  /** What went wrong, for programs. Codes never change; messages may. */
  readonly code: DeepErrorCode;
  /** With `DEEP_INVALID`: where the value is, such as `users.ada`. */
  declare readonly path?: string;
  /** With `DEEP_INVALID`: what its schema found, with paths from that value on. */
  declare readonly issues?: readonly Issue[];

  constructor(code: DeepErrorCode, message: string, options?: { cause?: unknown }) {
    super(`${code}: ${message}`, options);
    this.code = code;
  }

  /** A program may load both the ESM and the CommonJS build; `instanceof` holds across them. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

Object.defineProperties(DeepError.prototype, {
  name: { value: 'DeepError', writable: true, configurable: true },
  [BRAND]: { value: true },
});

type AccessCode = 'EACCES' | 'EPERM' | 'EROFS' | 'EBUSY' | 'EAGAIN' | 'ERR_ACCESS_DENIED';
type PathCode = 'EEXIST' | 'EISDIR' | 'ENOENT' | 'ENOTDIR' | 'ENOTEMPTY';
type DiskCode = 'EDQUOT' | 'EIO' | 'ENOSPC' | 'EMFILE' | 'ENFILE';
type ProcessCode = 'EINTR' | 'ENXIO' | 'EOF' | 'EPIPE' | 'ESRCH' | 'ERR_SCRIPT_EXECUTION_INTERRUPTED';
/** Ours, and those of the system that the source tells apart. A mistyped one does not compile. */
export type ErrorCode = DeepErrorCode | AccessCode | PathCode | DiskCode | ProcessCode;

export function hasCode(error: unknown, ...codes: ErrorCode[]): boolean {
  return typeof error === 'object' && error !== null && 'code' in error && codes.includes(error.code as ErrorCode);
}

/** By its message, since the error may come from another realm, and is a `SyntaxError` from a regular expression. */
export function isStackOverflow(error: unknown): boolean {
  const { name, message } = (error ?? {}) as Partial<Error>;
  if ((name !== 'RangeError' && name !== 'SyntaxError') || typeof message !== 'string') return false;
  return message.includes('Maximum call stack size exceeded') || message.endsWith('Stack overflow');
}

/** Comes first in a `catch` that draws a conclusion: an overflow says nothing about the step that it struck. */
export function rethrowOverflow(error: unknown): void {
  if (isStackOverflow(error)) throw error;
}

/** Under jest, the errors of Node's own modules are not instances of the global `Error`. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** Whether a system call failed, or the runtime would not make it. */
export function isSystemError(error: unknown): error is Error {
  return isError(error) && ('syscall' in error || hasCode(error, 'ERR_ACCESS_DENIED'));
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** What to do about a failed system call. */
export function wayOutOf(error: unknown, asARule: string): string {
  if (hasCode(error, 'EMFILE', 'ENFILE'))
    return 'Close the connections, snapshots and watchers that are no longer needed, or allow more open files.';
  return hasCode(error, 'ERR_ACCESS_DENIED') ? "Allow reading and writing the database's folder." : asARule;
}

const damages = new WeakMap<object, string>();

export function corrupt(name: string, what: string): DeepError {
  const wayOut = 'Restore a backup, or copy what is readable with `dbm-deep salvage`.';
  const error = new DeepError('DEEP_CORRUPT', `${name} is damaged: ${what}. ${wayOut}`);
  damages.set(error, what);
  return error;
}

/** The bare fact that `corrupt` was given, if the error is one of its. */
export function damageIn(error: unknown): string | undefined {
  return damages.get(error as object);
}

/** Returns false if the action met damage. */
export function survives(action: () => void): boolean {
  return unlessFailed(() => [action()], damageIn) !== undefined;
}

export const isStale = (error: unknown): boolean => hasCode(error, 'DEEP_STALE');

/** Whether a schema or an index has turned a write down. */
export const isRefusal = (error: unknown): boolean => hasCode(error, 'DEEP_INVALID', 'DEEP_CONSTRAINT');

/** Gives `undefined` in place of the errors that `isExpected`. By default those are all `DeepError`s. */
export function unlessFailed<Result>(
  work: () => Result,
  isExpected = (error: unknown): unknown => error instanceof DeepError,
): Result | undefined {
  try {
    return work();
  } catch (error) {
    if (isExpected(error)) return undefined;
    throw error;
  }
}

/** For steps whose failure leaves nothing worse than litter. Tells whether the step worked. */
export function attempt(step: () => void): boolean {
  return unlessFailed(() => [step()], isNoOverflow) !== undefined;
}

const isNoOverflow = (error: unknown): boolean => !isStackOverflow(error);

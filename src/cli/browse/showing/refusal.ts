import { DeepError, messageOf } from '../../../../storage/base/index.js';
import { withoutPasswords } from '../../io/secrets.js';
import { UsageError } from '../../io/target.js';

/** A request that gets an HTTP status and a sentence in place of an answer. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

const STATUS_OF_CODE: Record<string, number> = {
  DEEP_NOT_FOUND: 404,
  DEEP_CONSTRAINT: 422,
  DEEP_BAD_INPUT: 400,
  DEEP_UNSUPPORTED: 400,
  DEEP_UNSUPPORTED_VALUE: 400,
  DEEP_LIMIT: 400,
};

export const removedMeanwhile = (): Refusal => new Refusal(409, 'This has been removed meanwhile.');

export function refusalFor(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const message = withoutPasswords(messageOf(error));
  if (error instanceof DeepError)
    return error.code === 'DEEP_STALE' ? removedMeanwhile() : new Refusal(STATUS_OF_CODE[error.code] ?? 500, message);
  const isMistake = [UsageError, TypeError, RangeError, SyntaxError].some((Class) => error instanceof Class);
  return new Refusal(isMistake ? 400 : 500, message);
}

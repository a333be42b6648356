import { checkOptions, checkType, checkWork } from '../values/arguments.js';
import { PROGRAM } from './guard.js';
import type { Session } from './session.js';
import { isThenable } from './transactions.js';

/** The options of `db.lock`. */
export interface LockOptions {
  /** Let others hold a shared lock at the same time. Default: false. */
  shared?: boolean;
}

export function runLocked<Result>(connection: Session, work: () => Result, options: LockOptions | undefined): Result {
  checkWork(work, 'lock()');
  const { shared = false } = checkOptions(options, ['shared'], 'lock()');
  checkType(shared, 'boolean', 'shared');
  return connection.call(() => holding(connection, shared, work));
}

function holding<Result>(connection: Session, shared: boolean, work: () => Result): Result {
  const unlock = connection.engine.lock(shared);
  const release = (): void => {
    if (pending) connection.locks--;
    if (!connection.closed) unlock();
  };
  const checked = <Outcome>(outcome: Outcome): Outcome => {
    if (!connection.closed) unlock.check?.();
    return outcome;
  };
  let pending = false;
  try {
    const result = connection.guard.run(PROGRAM, work);
    pending = isThenable(result);
    if (!pending) return checked(result);
    unlock.keep?.();
    connection.locks++;
    return Promise.resolve(result).then(checked).finally(release) as Result;
  } finally {
    if (!pending) release();
  }
}

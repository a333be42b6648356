import type { Ref } from '../../engine/contract/values.js';
import { hasCode, unlessFailed } from '../../storage/base/index.js';
import { checkOptions, checkWhole } from '../values/arguments.js';
import { explained, newerConflict, newerThan } from './conflicts.js';
import type { Session } from './session.js';
import { Frame } from './transactions.js';

/** The options of an async `db.transaction`. */
export interface TransactionOptions {
  /** How often to run the function again after a conflict. Default: 100. */
  retries?: number;
}

const DEFAULT_RETRIES = 100;
const CONFLICTS_BEFORE_TURN = 3;
/** A server that ends every transaction of this length would end all further runs too. */
const RUNS_AFTER_LOSS = 2;

export function isAsyncFunction(work: object): boolean {
  return Reflect.get(work, Symbol.toStringTag) === 'AsyncFunction';
}

export function retriesOf(options: TransactionOptions | undefined): number {
  const { retries = DEFAULT_RETRIES } = checkOptions(options, ['retries'], 'transaction()');
  checkWhole(retries, 'retries', 0, Infinity);
  return retries;
}

async function runIn<Result>(
  { transactions, root, validator, guard }: Session,
  frame: Frame,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    const result = await transactions.within(frame, async () => {
      let outcome: Result;
      try {
        outcome = await work();
        root.ties.atBoundary();
      } catch (error) {
        unlessFailed(() => root.ties.atBoundary());
        throw error;
      } finally {
        // A nested transaction that was not awaited still has a level open on this view.
        while (frame.queue) await frame.queue;
      }
      if (validator && !frame.parent) guard.run(frame.view, () => validator.check(root, frame.view));
      return outcome;
    });
    transactions.checkBalanced(frame, 0);
    return result;
  } finally {
    transactions.unwind(frame, 0);
  }
}

export async function runOutermost<Result>(
  connection: Session,
  work: () => Promise<Result>,
  retries: number,
): Promise<Result> {
  for (let conflicts = 0, losses = 0; ; conflicts++) {
    const exclusive = conflicts >= CONFLICTS_BEFORE_TURN;
    const opening = connection.slots.take(() => connection.call((engine) => engine.transactionLater(exclusive)));
    const transaction = 'then' in opening ? await opening : opening;
    let publishing = false;
    let isKept = false;
    let newer: Ref | undefined;
    try {
      connection.root.unpublished++;
      // Whatever the function made of an object that it could not read, even if it caught the error, does not count.
      const result = await runIn(connection, new Frame(transaction, undefined), work).finally(() => {
        newer = newerThan(connection, transaction);
      });
      if (!newer) {
        publishing = true;
        await transaction.publishLater();
        isKept = true;
        return result;
      }
    } catch (error) {
      // With other writers kept out, a conflict that the function throws is about something else.
      const isConflict = hasCode(error, 'DEEP_CONFLICT') && (publishing || !exclusive);
      const isLost = transaction.isLost && conflicts < retries && losses++ < RUNS_AFTER_LOSS;
      if (!newer && !isConflict && !isLost) throw error;
      if (!newer && conflicts >= retries) throw explained(connection, transaction, error, wayOutAfter(conflicts + 1));
    } finally {
      connection.root.unpublished--;
      transaction.discard();
      connection.root.writes++;
      connection.slots.advance();
      connection.root.ties.ended(transaction, isKept);
    }
    if (newer && connection.root.overtaken.has(transaction)) conflicts--;
    else if (newer && conflicts >= retries) throw newerConflict(connection, newer);
  }
}

function wayOutAfter(runs: number): string {
  if (runs <= CONFLICTS_BEFORE_TURN) return 'Run it again, or raise `retries`.';
  return `It ran ${runs} times. This connection's synchronous writes can't wait for it: make them async transactions too.`;
}

async function runSavepoint<Result>(connection: Session, parent: Frame, work: () => Promise<Result>): Promise<Result> {
  const { transactions } = connection;
  connection.root.ties.atBoundary();
  connection.guard.run(parent.view, () => parent.view.begin());
  const depth = transactions.openLevel(parent, 'async function');
  try {
    const result = await runIn(connection, new Frame(parent.view, parent), work);
    transactions.checkBalanced(parent, depth);
    transactions.closeLevel(parent, true);
    return result;
  } finally {
    transactions.unwind(parent, depth - 1);
  }
}

export async function runAsync<Result>(
  connection: Session,
  work: () => Promise<Result>,
  options: TransactionOptions | undefined,
): Promise<Result> {
  const retries = retriesOf(options);
  connection.checkOpen();
  const { frame, isOpen } = connection.transactions;
  if (!isOpen) return runOutermost(connection, work, retries);
  if (frame.levels.includes('function')) {
    throw new TypeError(
      "An async transaction can't nest in a synchronous one, which ends first. Mark the outer one async.",
    );
  }
  // A `beginWork` may have ended by the time that this one's turn comes.
  const start = (): Promise<Result> =>
    connection.transactions.isOpen ? runSavepoint(connection, frame, work) : runOutermost(connection, work, retries);
  const result = frame.queue ? frame.queue.then(start) : start();
  const leave = (): void => {
    if (frame.queue === turn) frame.queue = undefined;
  };
  const turn: Promise<void> = result.then(leave, leave);
  frame.queue = turn;
  return result;
}

import { ABSENT } from '../../engine/contract/values.js';
import { DeepError } from '../../storage/base/index.js';
import { clearInterval, clearTimeout, setInterval, setTimeout } from '../../storage/platform/index.js';
import { type Connection, viewScopeOf } from '../connection/connection.js';
import { anchor } from '../handles/anchors.js';
import { type Handle, refOf } from '../handles/handle.js';
import { removeEnd } from '../proxies/array-methods.js';
import { checkFunction, checkOptions, checkSignal, checkType, checkWhole } from '../values/arguments.js';

/** What a watcher is told. */
export interface Change {
  /** The version that the change, or the last of several, made. */
  version: number;
}

/** The options of `db.watch`. */
export interface WatchOptions {
  /** Keep the process alive until the watch is stopped. Default: false. */
  keepAlive?: boolean;
}

/** The options of `db.promises.take`. */
export interface TakeOptions {
  /** Ends the wait, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Milliseconds after which the wait ends with `undefined`. Default: no limit. */
  timeout?: number;
}

const LONGEST_TIMER = 2 ** 31 - 1;

function presentHandle(connection: Connection, value: unknown, call: string): Handle {
  const handle = connection.own(value, call);
  if (handle.scope === connection.root) return handle;
  throw new TypeError(
    `${call} follows the commits of ${connection.name}. Give it part of db.data, not of a snapshot or branch.`,
  );
}

function subscribe(handle: Handle, listener: (change: Change) => void, keepAlive: boolean): () => void {
  const { connection } = viewScopeOf(handle);
  const unwatch = connection.engine.watch(refOf(handle), (version) => {
    if (connection.onClose.has(stop)) connection.transactions.detached(() => listener({ version }));
  });
  const release = anchor(handle);
  const timer = keepAlive ? setInterval(() => {}, LONGEST_TIMER) : undefined;
  const stop = (): void => {
    if (!connection.onClose.delete(stop)) return;
    release();
    clearInterval(timer);
    unwatch();
  };
  connection.onClose.add(stop);
  return stop;
}

export function watch(
  connection: Connection,
  value: unknown,
  listener: (change: Change) => void,
  options: WatchOptions | undefined,
): () => void {
  const handle = presentHandle(connection, value, 'watch()');
  checkFunction(listener, 'The listener');
  const { keepAlive = false } = checkOptions(options, ['keepAlive'], 'watch()');
  checkType(keepAlive, 'boolean', 'keepAlive');
  const { transactions } = connection;
  /** The latest change that the listener was told of while its reads could not show it. */
  let unseen: Change | undefined;
  const tellAgain = (): void => {
    const change = unseen;
    unseen = undefined;
    if (change && connection.onClose.has(stop)) transactions.detached(() => tell(change));
  };
  const tell = (change: Change): void => {
    const isBehind = transactions.isBehind(change.version);
    if (isBehind && !unseen) transactions.afterWork(tellAgain);
    unseen = isBehind ? change : undefined;
    listener(change);
  };
  const stop = subscribe(handle, tell, keepAlive);
  return stop;
}

/** Looks first, so that finding a queue empty takes no lock. */
function tryTake(queue: Handle): unknown {
  return queue.scope.view().size(queue) === 0 ? ABSENT : removeEnd(queue, false);
}

function waitFor(queue: Handle, signal: AbortSignal | undefined, timeout: number): Promise<unknown> {
  const { connection } = viewScopeOf(queue);
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const end = (settle: (outcome: unknown) => void, outcome: unknown): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      connection.onClose.delete(close);
      unsubscribe();
      settle(outcome);
    };
    const attempt = (): void => {
      try {
        const element = connection.transactions.outside(() => tryTake(queue));
        if (element !== ABSENT) end(resolve, element);
      } catch (error) {
        end(reject, error);
      }
    };
    const wait = (left: number): void => {
      const next = (): void => (left > LONGEST_TIMER ? wait(left - LONGEST_TIMER) : end(resolve, undefined));
      timer = setTimeout(next, Math.min(left, LONGEST_TIMER));
    };
    const abort = (): void => end(reject, signal?.reason);
    const close = (): void => end(reject, connection.closedError());
    const unsubscribe = subscribe(queue, attempt, false);
    signal?.addEventListener('abort', abort);
    connection.onClose.add(close);
    // This timer also keeps the process alive.
    wait(timeout);
    // A push may have come before the watch began.
    attempt();
  });
}

export async function take(connection: Connection, array: unknown, options: TakeOptions | undefined): Promise<unknown> {
  const queue = presentHandle(connection, array, 'take()');
  if (queue.kind !== 'array') throw new TypeError(`take() needs a stored array, not a stored ${queue.kind}.`);
  const { signal, timeout = Infinity } = checkOptions(options, ['signal', 'timeout'], 'take()');
  checkWhole(typeof timeout === 'number' ? Math.ceil(timeout) : timeout, 'timeout', 0, Infinity);
  checkSignal(signal);
  const element = tryTake(queue);
  if (element !== ABSENT) return element;
  if (timeout === 0) return undefined;
  if (connection.transactions.isOpen) {
    const cause = `take() can't wait inside a transaction on ${connection.name}, which would never see a later push.`;
    throw new DeepError('DEEP_UNSUPPORTED', `${cause} Wait outside it, or pass { timeout: 0 }.`);
  }
  return waitFor(queue, signal, timeout);
}

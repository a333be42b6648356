import { AsyncLocalStorage } from 'node:async_hooks';
import { types } from 'node:util';
import type { Transaction, View } from '../../engine/contract/view.js';
import { DeepError, unlessFailed } from '../../storage/base/index.js';
import { IS_NODE, queueMicrotask } from '../../storage/platform/index.js';
import { handleOf } from '../handles/handle.js';
import { isObject } from '../values/arguments.js';
import { publish } from './conflicts.js';
import type { Session } from './session.js';

/** Who opened a level, and so who must close it. */
type Opener = 'beginWork' | 'function' | 'async function';

/** The transaction that some code works in: the connection's own, or that of one async call chain. */
export class Frame {
  /** The levels open on the view, outermost first. */
  readonly levels: Opener[] = [];
  /** For each level, the scope's count of writes at its start. */
  readonly starts: number[] = [];
  /** Nested async transactions share the view, so they take turns. */
  queue: Promise<unknown> | undefined = undefined;
  ended = false;
  /** Set for what a synchronous transaction left running: it must not store the second half of the work. */
  refused = false;

  constructor(
    public view: View,
    readonly parent: Frame | undefined,
  ) {}
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && !handleOf(value) && typeof (value as PromiseLike<unknown>).then === 'function';
}

function promiseReturned(): TypeError {
  const wayOut = 'Mark it async, and compile for ES2017 or later.';
  return new TypeError(`The function given to transaction() returned a promise, so it was rolled back. ${wayOut}`);
}

/** Keeps track of which transaction the running code is in, and opens and closes its levels. */
export class Transactions {
  readonly #base: Frame;
  readonly #chains = new AsyncLocalStorage<Frame>();
  #running = 0;
  #afterWork: (() => void)[] = [];

  constructor(readonly connection: Session) {
    this.#base = new Frame(connection.engine.live, undefined);
  }

  /** Code that outlives its async transaction belongs to whatever was around that. */
  get frame(): Frame {
    let frame = this.#running > 0 ? this.#chains.getStore() : undefined;
    while (frame?.ended) frame = frame.parent;
    if (frame?.refused) throw promiseReturned();
    return frame ?? this.#base;
  }

  get isOpen(): boolean {
    const { frame } = this;
    return frame !== this.#base || frame.levels.length > 0;
  }

  /** Whether the live view is in a `transaction(fn)`. */
  get isExclusive(): boolean {
    return this.#base.levels[0] === 'function';
  }

  beginWork(): void {
    this.connection.checkOpen();
    const { frame } = this;
    this.#atBoundary();
    this.#section(frame, () => {
      if (this.isOpen) frame.view.begin();
      else this.#setBaseView(this.connection.engine.transaction());
      this.openLevel(frame, 'beginWork');
    });
  }

  /** Whether the connection's reads come from a `beginWork` that started before this version. */
  isBehind(version: number): boolean {
    return this.#base.levels[0] === 'beginWork' && (this.#base.view as Transaction).base < version;
  }

  /** Calls back soon after the connection's open `beginWork` has ended. */
  afterWork(callback: () => void): void {
    this.#afterWork.push(callback);
  }

  endWork(keep: boolean): void {
    this.connection.checkOpen();
    const { frame } = this;
    if (frame.levels.at(-1) === 'beginWork') {
      this.#atBoundary();
      let isKept = false;
      try {
        if (keep && this.connection.validator) this.#section(frame, () => this.#validateIfLast(frame));
        isKept = keep;
      } finally {
        if (frame.levels.length > 0) this.#section(frame, () => this.closeLevel(frame, isKept));
      }
      return;
    }
    const call = `${keep ? 'commit' : 'rollback'}() on ${this.connection.name} has no beginWork() to end.`;
    const remedy = this.isOpen
      ? 'transaction(fn) commits when fn returns, and rolls back if it throws.'
      : 'Call that first.';
    throw new DeepError('DEEP_NO_TRANSACTION', `${call} ${remedy}`);
  }

  run<Result>(work: () => Result): Result {
    const { guard } = this.connection;
    guard.check();
    const { frame } = this;
    this.#atBoundary();
    let failure: { error: unknown } | undefined;
    const outcome = this.#section(frame, () => {
      frame.view.begin();
      const depth = this.openLevel(frame, 'function');
      const sections = guard.depth;
      let result: Result;
      try {
        result = guard.whole(() => this.#runToEnd(frame, work));
        this.checkBalanced(frame, depth);
        guard.whole(() => this.#validateIfLast(frame));
      } catch (error) {
        // What was cut short is left for the recovery. The function's own error, even an overflow, is no such case.
        if (!guard.isWhole(sections)) throw error;
        unlessFailed(() => this.#atBoundary());
        this.unwind(frame, depth - 1);
        failure = { error };
        return undefined;
      }
      this.closeLevel(frame, true);
      return result;
    });
    if (failure) throw failure.error;
    return outcome as Result;
  }

  checkBalanced(frame: Frame, depth: number): void {
    this.connection.checkOpen();
    if (frame.levels.length === depth) return;
    throw new TypeError('The function given to transaction() left a beginWork() open, so it was rolled back.');
  }

  /** Rolls back all levels above `depth`. */
  unwind(frame: Frame, depth: number): void {
    while (frame.levels.length > depth && !this.connection.closed) this.closeLevel(frame, false);
  }

  /** Returns the number of open levels. */
  openLevel(frame: Frame, opener: Opener): number {
    const { root, validator } = this.connection;
    frame.starts[frame.levels.length] = root.writes;
    validator?.begun(frame.view, root.writes);
    return frame.levels.push(opener);
  }

  closeLevel(frame: Frame, keep: boolean): void {
    const { view, levels, starts } = frame;
    const { root, validator } = this.connection;
    root.writes++;
    const opener = levels.pop();
    const isLast = frame === this.#base && levels.length === 0;
    let isKept = false;
    try {
      if (opener === 'beginWork' && isLast) {
        this.#setBaseView(this.connection.engine.live);
        for (const callback of this.#afterWork.splice(0)) queueMicrotask(callback);
        if (keep) publish(this.connection, view as Transaction);
        else (view as Transaction).discard();
      } else if (keep) view.commit();
      else view.rollback();
      isKept = keep;
    } finally {
      if (isLast) validator?.forget(view);
      else validator?.ended(view, starts[levels.length], isKept);
      if (isLast) root.ties.ended(view, isKept);
      else if (!isKept) root.ties.undone(view, starts[levels.length]);
    }
  }

  /** Runs `work`, and all that it starts, in a frame. */
  async within<Result>(frame: Frame, work: () => Promise<Result>): Promise<Result> {
    let started = false;
    const end = (): void => {
      if (frame.ended) return;
      frame.ended = true;
      this.#running--;
      this.connection.root.writes++;
      this.rest();
    };
    // A script that is stopped before the first `await` leaves its frame behind, as that of all that follows.
    const abandon = (): void => {
      if (started) return;
      this.connection.doom(frame.view);
      end();
    };
    this.#follow();
    try {
      return await this.connection.guard.run(abandon, () => {
        const promise = this.#chains.run(frame, work);
        started = true;
        return promise;
      });
    } finally {
      end();
    }
  }

  /** Following async chains slows every promise, so it stops when it can. */
  rest(): void {
    if (this.#running > 0 && !this.connection.closed) return;
    this.connection.root.chooseView = undefined;
    // Only Node gains by it, and Bun would go on giving the last frame to all code.
    if (IS_NODE && this.connection.guard.depth === 0) this.#chains.disable();
  }

  /** Runs a callback outside any async transaction, whichever one it was registered in. */
  detached<Result>(work: () => Result): Result {
    return this.#running > 0 ? this.#chains.run(this.#base, work) : work();
  }

  /** Runs `work` on the present, even if `beginWork` has been called since it was started. */
  outside<Result>(work: () => Result): Result {
    const { view } = this.#base;
    this.#setBaseView(this.connection.engine.live);
    try {
      return this.detached(work);
    } finally {
      this.#setBaseView(view);
    }
  }

  #validateIfLast(frame: Frame): void {
    const { validator, root } = this.connection;
    if (frame === this.#base && frame.levels.length === 1) validator?.check(root, frame.view);
  }

  #follow(): void {
    this.connection.root.chooseView ??= () => this.frame.view;
    this.#running++;
  }

  /** An async function that was compiled for an older language looks like any other, until it returns its promise. */
  #runToEnd<Result>(frame: Frame, work: () => Result): Result {
    const started = new Frame(frame.view, frame);
    started.ended = true;
    const result = this.#chains.run(started, work);
    this.#atBoundary();
    if (!isThenable(result)) return result;
    this.#follow();
    started.ended = false;
    started.refused = true;
    // It fails at its next access, with the error that the caller already has.
    if (types.isPromise(result)) result.catch(() => {});
    throw promiseReturned();
  }

  /** Opens or closes levels. If that is cut short, the frame's whole transaction is rolled back. */
  #section<Result>(frame: Frame, work: () => Result): Result {
    const { view, levels } = frame;
    const depth = levels.length;
    const undo = (): void => {
      const { live } = this.connection.engine;
      levels.length = view === live ? 0 : Math.min(levels.length, depth);
      this.connection.doom(view);
      if (frame !== this.#base || levels.length > 0) return;
      this.connection.doom(frame.view);
      this.#setBaseView(live);
    };
    return this.connection.guard.run(undo, work);
  }

  /** A write that is still to be passed on belongs on this side of a transaction's start or end. */
  #atBoundary(): void {
    this.connection.root.ties.atBoundary();
  }

  #setBaseView(view: View): void {
    this.#base.view = view;
    this.connection.root.base = view;
  }
}

// `delete`, `defineProperty` and a new `length` on an original reach no trap. This has them looked for a moment later.

import { isRefusal, messageOf } from '../../storage/base/index.js';
import { beforeEngines, now, unrefTimeout } from '../../storage/platform/index.js';
import { warnOfRefusal } from '../warnings/messages.js';

const SOONEST_MS = 10;
const LATEST_MS = 1000;
const settled = Promise.resolve();

/** The ties of one scope. */
export interface Watched {
  /** At those that were just used. */
  lookAtFresh(): void;
  /** Returns whether there is any tie left. */
  lookInTurn(): boolean;
  lookAtAll(): void;
}

/** Held weakly: a branch that the program drops must be collected. */
const all = new Set<WeakRef<Watched>>();
const used = new Set<Watched>();
let isQueued = false;
let usedAt = 0;
let timer: { due: number; cancel(): void } | undefined;
let cancelExit: (() => void) | undefined;

/** No caller is there to get an error. */
function reporting<Result>(look: () => Result): Result | undefined {
  try {
    return look();
  } catch (error) {
    warnOfRefusal(messageOf(error));
    return undefined;
  }
}

/** A change that is refused must not cost those of other objects. The first refusal is thrown at the end. */
export function pastRefusals<Item>(items: Iterable<Item>, look: (item: Item) => void): void {
  let refusal: unknown;
  for (const item of items) {
    try {
      look(item);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      refusal ??= error;
    }
  }
  if (refusal) throw refusal;
}

function afterCallback(): void {
  isQueued = false;
  for (const ties of used) {
    used.delete(ties);
    reporting(() => ties.lookAtFresh());
  }
  usedAt = now();
  lookAgainIn(SOONEST_MS);
}

function lookAgainIn(delay: number): void {
  const due = now() + delay;
  if (all.size === 0 || (timer && timer.due <= due)) return;
  timer?.cancel();
  timer = { due, cancel: unrefTimeout(onTimer, delay) };
}

function onTimer(): void {
  timer = undefined;
  for (const ref of all) if (reporting(() => ref.deref()?.lookInTurn() ?? false) === false) forget(ref);
  lookAgainIn(Math.min(LATEST_MS, Math.max(SOONEST_MS, (now() - usedAt) / 4)));
}

/** A throw from here would skip the engines' last syncs. */
function onExit(): void {
  for (const ref of all) {
    const hasLooked = reporting(() => {
      ref.deref()?.lookAtAll();
      return true;
    });
    if (!hasLooked) process.exitCode ||= 1;
  }
}

function forget(ref: WeakRef<Watched>): void {
  all.delete(ref);
  if (all.size > 0) return;
  cancelExit?.();
  timer?.cancel();
  cancelExit = timer = undefined;
}

/** One scope's place with the lookout. */
export class Lookout {
  #ref: WeakRef<Watched> | undefined;

  constructor(
    readonly ties: Watched,
    readonly weakly: (ties: Watched) => WeakRef<Watched>,
  ) {}

  /** An original has been tied or used. */
  alert(): void {
    if (used.has(this.ties)) return;
    this.#ref ??= this.weakly(this.ties);
    all.add(this.#ref);
    cancelExit ??= beforeEngines(onExit);
    if (!isQueued) void settled.then(afterCallback);
    isQueued = true;
    used.add(this.ties);
  }

  stop(): void {
    used.delete(this.ties);
    if (this.#ref) forget(this.#ref);
  }
}

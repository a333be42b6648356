/** How far a long job has come. `done` and `total` share a unit within one phase. */
export interface Progress {
  /** The part of the job that is running. */
  phase: string;
  /** Units finished. */
  done: number;
  /** Units in all, where that is known. */
  total?: number;
}

/** Something to wait for, in both forms: a blocking caller uses `now`, one on the event loop uses `later`. */
export interface Wait {
  now(): void;
  later(): Promise<void>;
}

/**
 * A long job in short steps, written once for blocking and promised callers. It holds no write lock when it yields
 * progress. A failed wait is thrown into it, and a cancelled one is ended with `return`, so `finally` blocks run.
 */
export type Task<Result> = Generator<Progress | Wait, Result, void>;

/** Runs a task to its end on this thread. */
export function finish<Result>(task: Task<Result>, onProgress?: (progress: Progress) => void): Result {
  let step = task.next();
  while (!step.done) {
    try {
      if ('now' in step.value) step.value.now();
      else onProgress?.(step.value);
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    step = task.next();
  }
  return step.value;
}

/** How long a task runs before the event loop gets a turn. */
export const SLICE_MS = 4;

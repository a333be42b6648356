import { type ChildProcess, fork } from 'node:child_process';
import type { SearchCall } from './calls/reads.js';
import type { Access, Job, Outcome } from './searcher.js';
import { Refusal } from './showing/refusal.js';

/** One for a slow query, and one to go on with. Each has a cache of its own. */
const MAX_SEARCHERS = 2;
/** The others end by themselves sooner than a new searcher starts. */
const WORTH_KILLING: readonly SearchCall[] = ['find', 'count', 'keys'];

const stopped = (): Refusal => new Refusal(503, 'The search was stopped.');

/** The processes of `searcher.ts`, started when they are needed, and killed when no one waits for their answer. */
export class Searchers {
  readonly #access: Access;
  readonly #all = new Set<ChildProcess>();
  readonly #busy = new Set<ChildProcess>();
  readonly #waiting: (() => void)[] = [];
  #isClosed = false;

  constructor(access: Access) {
    this.#access = access;
  }

  async ask(call: SearchCall, question: unknown, signal: AbortSignal): Promise<unknown> {
    while (this.#busy.size >= MAX_SEARCHERS) await new Promise<void>((resolve) => this.#waiting.push(resolve));
    if (signal.aborted || this.#isClosed) throw stopped();
    const child = [...this.#all].find((one) => !this.#busy.has(one)) ?? this.#start();
    const kill = (): void => this.#kill(child);
    this.#busy.add(child);
    if (WORTH_KILLING.includes(call)) signal.addEventListener('abort', kill);
    try {
      const outcome = await outcomeOf(child, { access: this.#access, call, question });
      if ('answer' in outcome) return outcome.answer;
      // It may have been cut short in the middle of a read.
      if (outcome.status >= 500) kill();
      throw new Refusal(outcome.status, outcome.message);
    } finally {
      signal.removeEventListener('abort', kill);
      this.#busy.delete(child);
      for (const wake of this.#waiting.splice(0)) wake();
    }
  }

  close(): void {
    this.#isClosed = true;
    for (const child of this.#all) {
      if (this.#busy.has(child) || !child.connected) this.#kill(child);
      else child.disconnect();
    }
  }

  #start(): ChildProcess {
    const child = fork(process.argv[1], ['browse-searcher'], {
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.#all.add(child);
    return child.on('exit', () => this.#all.delete(child)).on('error', () => this.#kill(child));
  }

  /** It only reads, so there is nothing to finish. */
  #kill(child: ChildProcess): void {
    if (this.#all.delete(child)) child.kill('SIGKILL');
  }
}

function outcomeOf(child: ChildProcess, job: Job): Promise<Outcome> {
  return new Promise((resolve) => {
    const end = (outcome: Outcome): void => {
      child.off('message', end).off('exit', fail).off('error', fail);
      resolve(outcome);
    };
    const fail = (): void => end(stopped());
    child.on('message', end).on('exit', fail).on('error', fail).send(job);
  });
}

// The process in which sorts and filters run. Nothing could interrupt a bad pattern in the server's own.

import { Script } from 'node:vm';
import type { Secret } from '../../../storage/base/index.js';
import { loadConfig, Target } from '../io/target.js';
import { type SearchCall, searches } from './calls/reads.js';
import { Names } from './showing/names.js';
import type { Handlers } from './showing/protocol.js';
import { Refusal, refusalFor } from './showing/refusal.js';

/** Also ends a searcher whose server was killed. */
const LONGEST_MINUTES = 5;

/** Sent in a message, since arguments show in `ps` and a key file may be a pipe that has been read. */
export interface Access {
  name: string;
  schema: string | undefined;
  config: string | undefined;
  encryptionKey: Secret | undefined;
  secret: string;
}

export interface Job {
  access: Access;
  call: SearchCall;
  question: unknown;
}

export type Outcome = { answer: unknown } | { status: number; message: string };

async function connect({ name, config, secret, ...options }: Access): Promise<Handlers<SearchCall>> {
  const target = new Target(name, { ...(config === undefined ? {} : await loadConfig(config)), ...options });
  const db = target.open({ create: false, readOnly: true });
  process.on('disconnect', () => db.close());
  return searches(db, new Names(secret));
}

function withinLimit(work: () => unknown): unknown {
  try {
    return new Script('work()').runInNewContext({ work }, { timeout: LONGEST_MINUTES * 60_000 });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new Refusal(504, `The search was stopped after ${LONGEST_MINUTES} minutes. An index may help.`);
  }
}

export function answerSearches(): void {
  let handlers: Handlers<SearchCall> | undefined;
  const outcomeOf = async ({ access, call, question }: Job): Promise<Outcome> => {
    try {
      handlers ??= await connect(access);
      const handler = handlers[call];
      return { answer: withinLimit(() => handler(question as never)) };
    } catch (error) {
      const { status, message } = refusalFor(error);
      return { status, message };
    }
  };
  // The callback takes the error of a send to a server that has ended.
  process.on('message', async (job: Job) => process.send?.(await outcomeOf(job), undefined, undefined, () => {}));
}

import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { DeepError, messageOf } from '../../../storage/base/index.js';
import type { Target } from '../io/target.js';
import { printLines, tell } from '../io/terminal.js';
import { edits } from './calls/edits.js';
import { EDITS, quickReads, SEARCHES } from './calls/reads.js';
import { routes } from './routes.js';
import { Searchers } from './searchers.js';
import { Names } from './showing/names.js';
import type { Call } from './showing/protocol.js';
import { Refusal } from './showing/refusal.js';

const LOOPBACK = '127.0.0.1';
const STOP_SIGNALS = ['SIGINT', 'SIGTERM'] as const;

interface Settings {
  port: number;
  isWritable: boolean;
  config: string | undefined;
}

const unguessable = (): string => randomBytes(24).toString('hex');
const isAmong = <Some extends Call>(some: readonly Some[], call: Call): call is Some => some.includes(call as Some);

async function listen(server: Server, port: number): Promise<number> {
  try {
    await once(server.listen(port, LOOPBACK), 'listening');
  } catch (cause) {
    const reason = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE' ? 'it is in use' : messageOf(cause);
    throw new DeepError('DEEP_IO', `can't listen on port ${port}: ${reason}. Leave out --port to take any.`, { cause });
  }
  return (server.address() as AddressInfo).port;
}

/** Serves the page until the process is told to stop. */
export async function serve(target: Target, { port, isWritable, config }: Settings): Promise<void> {
  // Looking at a database must not change how much history it keeps.
  const db = target.open({ create: false, readOnly: !isWritable, history: undefined });
  const [token, secret] = [unguessable(), unguessable()];
  const names = new Names(secret);
  const { schema, encryptionKey } = target.options;
  const searchers = new Searchers({ name: target.name, schema, config, encryptionKey, secret });
  const handlers = { ...quickReads(db, names, isWritable), ...edits(db, names) };
  const server = createServer(
    routes(token, (call, question, signal) => {
      if (isAmong(SEARCHES, call)) return searchers.ask(call, question, signal);
      if (isAmong(EDITS, call) && !isWritable)
        throw new Refusal(403, 'The database is open for reading only. Start dbm-deep browse with --write.');
      return handlers[call](question as never);
    }),
  );
  try {
    const address = `http://${LOOPBACK}:${await listen(server, port)}/${token}/`;
    const stop = new Promise((resolve) => {
      for (const signal of STOP_SIGNALS) process.once(signal, resolve);
    });
    printLines([address]);
    tell(`Open that address to ${isWritable ? 'see and change' : 'see'} the data. Keep it to yourself. Ctrl-C ends.`);
    await stop;
  } finally {
    server.close().closeAllConnections();
    searchers.close();
    db.close();
  }
}

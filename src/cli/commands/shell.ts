import { inspect } from 'node:util';
import type { Command } from 'commander';
import type { Target } from '../io/target.js';
import { harmless, tell } from '../io/terminal.js';
import { addCommand } from './command.js';
import { completeStoredKey } from './completion.js';

export function addShellCommand(program: Command): void {
  addCommand(
    program,
    {
      usage: 'shell <database>',
      summary: 'Open a Node REPL with db and data',
      details: 'Tab completes stored keys.',
      examples: ['shell shop.db', 'shell shop.db --read-only'],
    },
    shell,
  ).option('--read-only', 'refuse every write');
}

async function shell(target: Target, flags: { readOnly?: boolean }): Promise<void> {
  const { start } = await import('node:repl');
  const db = flags.readOnly ? target.open({ create: false, readOnly: true }) : target.openOrCreate('hash');
  const terminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  if (terminal) tell(`db is ${target.name}, and data is its root. Each change is stored at once. Ctrl-D leaves.`);
  const server = start({
    prompt: terminal ? 'dbm-deep> ' : '',
    terminal,
    // In a context of its own, literals would not be instances of this program's Array, Map or Date.
    useGlobal: true,
    ignoreUndefined: !terminal,
    // A preview would show the proxy instead of the data.
    preview: false,
    writer: (value) =>
      harmless(value instanceof Error ? `${value.name}: ${value.message}` : inspect(value, { depth: 4 })),
  });
  Object.assign(server.context, { db, data: db.data });

  const completeCode = server.completer.bind(server) as (line: string, done: unknown) => void;
  const completer = (line: string, done: (error: null, result: [string[], string]) => void): void => {
    const stored = completeStoredKey(db, line);
    if (stored) done(null, stored);
    else completeCode(line, done);
  };
  Object.assign(server, { completer });

  await new Promise((resolve) => server.once('exit', resolve));
  if (db.inTransaction) tell('The open transaction was rolled back.');
  db.close();
}

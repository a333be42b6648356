import type { Command } from 'commander';
import { type AccessFlags, type Target, UsageError } from '../io/target.js';
import { addCommand } from './command.js';

interface Flags extends AccessFlags {
  port?: string;
  write?: boolean;
}

const LAST_PORT = 65535;

export function addBrowseCommand(program: Command): void {
  addCommand(
    program,
    {
      usage: 'browse <database>',
      summary: 'Serve a page for looking at the data, and print its address',
      details: 'Only this machine can reach it, and only with that address. Ctrl-C ends it.',
      examples: ['browse shop.db', 'browse shop.db --write --port 8080'],
    },
    browse,
  )
    .option('--port <number>', 'listen on this port instead of any free one')
    .option('--write', 'let the page change the data');

  // How `browse` starts its searchers: the program's own file is the only one that every kind of install is sure to have.
  program.command('browse-searcher', { hidden: true }).action(async () => {
    if (!process.send) throw new UsageError('This command is for browse to start. Use dbm-deep browse.');
    (await import('../browse/searcher.js')).answerSearches();
  });
}

async function browse(target: Target, { port = '0', write = false, config }: Flags): Promise<void> {
  if (!/^\d{1,5}$/.test(port) || Number(port) > LAST_PORT)
    throw new UsageError(`--port takes a whole number up to ${LAST_PORT}.`);
  const { serve } = await import('../browse/serve.js');
  await serve(target, { port: Number(port), isWritable: write, config });
}

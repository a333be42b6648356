import type { Command } from 'commander';
import { copyDatabase } from '../../transfer/copy.js';
import { addDestinationOptions, type DestinationFlags, destinationOf, fillerOf } from '../io/destination.js';
import { isServer, Target } from '../io/target.js';
import { tell } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addCopyCommand(program: Command): void {
  const command = addCommand(
    program,
    {
      usage: 'copy <from> <to>',
      summary: 'Copy the data and indexes to a new file or an empty PostgreSQL schema',
      details: 'The copy has the same key unless it is given another. Tags and history stay behind.',
      examples: ['copy shop.db postgres://app@localhost/shop', 'copy shop.db secret.db --new-key-file shop.key'],
    },
    copy,
  );
  addDestinationOptions(command);
}

function copy(named: Target, to: string, flags: DestinationFlags): void {
  const destination = destinationOf(named, to, flags);
  // The options that only one kind of database has are meant for the side that is of that kind.
  const unfit = isServer(named.name) ? { encryptionKey: undefined } : isServer(to) ? { schema: undefined } : {};
  new Target(named.name, { ...named.options, ...unfit }).read((db) => {
    for (const note of copyDatabase(db, fillerOf(destination))) tell(note);
  });
}

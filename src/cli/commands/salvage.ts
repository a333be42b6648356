import type { Command } from 'commander';
import { type Outcome, salvage } from '../../transfer/salvage.js';
import { addDestinationOptions, type DestinationFlags, destinationOf, fillerOf } from '../io/destination.js';
import { type Target, UsageError } from '../io/target.js';
import { printLines, tell } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addSalvageCommand(program: Command): void {
  const command = addCommand(
    program,
    {
      usage: 'salvage <database> <to>',
      summary: 'Copy all that is readable from a damaged file, and list the paths that are lost',
      details: 'The damaged file is not changed. What is readable but has lost its place goes under "lost+found".',
      examples: ['salvage shop.db saved.db > lost.txt', 'salvage shop.db pieces.db --unlinked'],
    },
    run,
  ).option('--unlinked', 'copy instead, as an array, the readable objects that no path leads to any more');
  addDestinationOptions(command);
}

function run(source: Target, to: string, flags: DestinationFlags & { unlinked?: boolean }): void {
  const { lost, notes } = salvageInto(source, destinationOf(source, to, flags), Boolean(flags.unlinked));
  for (const note of notes) tell(note);
  const more = notes.length > 0 ? ' The notes above may tell of losses that have no path.' : '';
  tell(`What is readable is in ${to}. Paths known to be lost: ${lost.length}.${more}`);
  printLines(lost);
}

export function salvageInto(source: Target, destination: Target, unlinked: boolean): Outcome {
  const { path } = source;
  if (path === undefined) throw new UsageError(`salvage reads a file, and ${source.name} is not one. Use copy.`);
  return salvage(path, source.options, fillerOf(destination), unlinked);
}

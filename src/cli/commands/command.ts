import type { Command } from 'commander';
import { type AccessFlags, Target } from '../io/target.js';

/** How a command presents itself in the help. */
export interface Description {
  /** Its name and its arguments, of which the first is a database. */
  usage: string;
  summary: string;
  details?: string;
  /** Each without the program's name. */
  examples: string[];
}

/** Adds a command with the options that all commands share. Its action gets the database as a `Target`. */
export function addCommand<Rest extends unknown[]>(
  program: Command,
  { usage, summary, details, examples }: Description,
  action: (target: Target, ...rest: Rest) => void | Promise<void>,
): Command {
  const command = program.command(usage);
  return command
    .summary(summary)
    .description(details ? `${summary}. ${details}` : summary)
    .optionsGroup('Reaching the database:')
    .option('--key-file <file>', 'read the encryption key from this file instead of $DBM_DEEP_KEY')
    .option('--schema <name>', 'the schema of a postgres:// database')
    .option('--config <module>', 'a JavaScript module that exports options for open(), such as comparators')
    .optionsGroup('Options:')
    .addHelpText('after', `\nExamples:\n${examples.map((example) => `  dbm-deep ${example}`).join('\n')}`)
    .action(async (database: string, ...rest) => {
      await action(await Target.from(database, command.opts<AccessFlags>()), ...(rest as Rest));
    });
}

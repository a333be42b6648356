#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { DeepError, hasCode, messageOf } from '../../storage/base/index.js';
import { isMissingPath } from '../formats/graph/locate.js';
import { addBrowseCommand } from './commands/browse.js';
import { addCopyCommand } from './commands/copy.js';
import { addDumpCommand } from './commands/dump.js';
import { addEditCommands } from './commands/edit.js';
import { addExportCommands } from './commands/export.js';
import { addFindCommand } from './commands/find.js';
import { addImportCommand } from './commands/import.js';
import { addMaintenanceCommands } from './commands/maintenance.js';
import { addSalvageCommand } from './commands/salvage.js';
import { addShellCommand } from './commands/shell.js';
import { addVersionCommands } from './commands/versions.js';
import { clearProgress } from './io/progress.js';
import { UsageError } from './io/target.js';
import { printLines, tell } from './io/terminal.js';

const EPILOGUE = `
A database is a file or a postgres:// URL. A path is users.ada.tags[0],
users["a.b"] or a JSON Pointer; none means the root.

Exit status: 0 done; 1 no such path, or verify found damage; 2 wrong usage;
3 any other failure.

Examples:
  dbm-deep import shop.db shop.json
  dbm-deep get shop.db users.ada`;

function buildProgram(): Command {
  const program = new Command('dbm-deep')
    .description('Look into, change and look after a dbm-deep database.')
    .version(version)
    // After a command's name, --version belongs to the command.
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => printLines([text.trimEnd()]), writeErr: (text) => tell(text.trimEnd()) })
    .showHelpAfterError('Add --help for the usage and an example.')
    .addHelpText('after', EPILOGUE);
  addExportCommands(program);
  addFindCommand(program);
  addEditCommands(program);
  addImportCommand(program);
  addMaintenanceCommands(program);
  addDumpCommand(program);
  addCopyCommand(program);
  addSalvageCommand(program);
  addVersionCommands(program);
  addShellCommand(program);
  addBrowseCommand(program);
  return program;
}

/** Reports a failure, and gives the exit status. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  // Whoever reads the output has seen enough, as with `| head`.
  if (hasCode(error, 'EPIPE')) return Number(process.exitCode ?? 0);
  clearProgress();
  tell(`dbm-deep: ${process.env.DBM_DEEP_DEBUG && error instanceof Error ? error.stack : messageOf(error)}`);
  if (hasCode(error, 'DEEP_WRONG_KEY')) tell('A command takes its key from $DBM_DEEP_KEY or --key-file.');
  if (hasCode(error, 'DEEP_UNSUPPORTED') && /`comparators|as `digest`/.test(messageOf(error)))
    tell('A command takes that option from --config.');
  if (error instanceof DeepError) return isMissingPath(error) ? 1 : 3;
  return error instanceof UsageError || error instanceof TypeError || error instanceof RangeError ? 2 : 3;
}

buildProgram()
  .parseAsync()
  .catch((error) => {
    process.exitCode = report(error);
  });

import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { DeepError } from '../../../storage/base/index.js';
import { engineOf } from '../../database.js';
import { StoringBuilder } from '../../formats/graph/storing-builder.js';
import { walkGraph } from '../../formats/graph/walk.js';
import type { Filler } from '../../transfer/copy.js';
import { clearProgress, showProgress } from './progress.js';
import { encryptionKey } from './secrets.js';
import { type AnyDatabase, isServer, Target, UsageError } from './target.js';

/** The options that `copy` and `salvage` have for the database that they make. */
export interface DestinationFlags {
  toSchema?: string;
  newKeyFile?: string;
  decrypt?: boolean;
}

export function addDestinationOptions(command: Command): void {
  command
    .option('--new-key-file <file>', "read the copy's key from this file instead of $DBM_DEEP_NEW_KEY")
    .option('--decrypt', 'do not encrypt the copy')
    .option('--to-schema <name>', 'the schema of a postgres:// destination');
}

export function destinationOf(source: Target, name: string, flags: DestinationFlags): Target {
  const newKey = encryptionKey(flags.newKeyFile, 'DBM_DEEP_NEW_KEY');
  if (flags.decrypt && newKey !== undefined) throw new UsageError('Give either a new key or --decrypt.');
  const key = flags.decrypt ? undefined : (newKey ?? source.options.encryptionKey);
  if (isServer(name)) {
    if (key !== undefined)
      throw new UsageError("dbm-deep can't encrypt on PostgreSQL. Add --decrypt to copy all the same.");
    return new Target(name, { schema: flags.toSchema ?? (isServer(source.name) ? undefined : source.options.schema) });
  }
  if (flags.toSchema !== undefined) throw new UsageError('--to-schema is for a postgres:// destination.');
  // A copy of a private file is private too.
  const mode = source.path && statSync(source.path, { throwIfNoEntry: false })?.mode;
  const { fileOffset: _offset, schema: _schema, ...options } = source.options;
  return new Target(name, { ...options, encryptionKey: key, mode: mode ? (mode & 0o666) | 0o600 : undefined });
}

export function fillerOf(destination: Target): Filler {
  return (start, finish) => fill(destination, start, finish);
}

function fill(destination: Target, ...[start, finish]: Parameters<Filler>): string[] {
  const type = start().kind === 'array' ? 'array' : 'hash';
  const refuse = (problem: string): never => {
    throw new DeepError('DEEP_IO', `${destination.name} ${problem}, and was left as it is. Choose a new destination.`);
  };
  const work = (db: AnyDatabase): string[] =>
    db.transaction(() => {
      if (db.size(db.data) > 0) refuse('already has data');
      if (Array.isArray(db.data) !== (type === 'array')) refuse('has another type of root');
      walkGraph(start, new StoringBuilder(db, () => ({ fill: db.data })), showProgress);
      const engine = engineOf(db);
      // A file is still a draft here, under a name that the user never sees.
      return finish(engine).map((note) => note.replaceAll(engine.name, destination.path ?? engine.name));
    });
  const notes = destination.create(type, work, () => refuse('already exists'));
  clearProgress();
  return notes;
}

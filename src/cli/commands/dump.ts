import type { Command } from 'commander';
import { DeepError } from '../../../storage/base/index.js';
import { engineOf } from '../../database.js';
import type { AnyDatabase, Target } from '../io/target.js';
import { oneLine, printLines } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addDumpCommand(program: Command): void {
  addCommand(
    program,
    { usage: 'dump <database>', summary: "List a file's sectors", examples: ['dump shop.db | head'] },
    dump,
  );
}

function dump(target: Target): void {
  target.read((db) => printLines(sectorLines(db)));
}

function* sectorLines(db: AnyDatabase): Generator<string> {
  const row = (id: unknown, type: string, bytes: unknown, address: unknown, summary: string): string =>
    `${String(id).padStart(9)}  ${type.padEnd(11)} ${String(bytes).padStart(7)} ${String(address).padStart(12)}  ${summary}`;
  const engine = engineOf(db);
  if (!engine.sectors)
    throw new DeepError('DEEP_UNSUPPORTED', `${engine.name} has no sectors. Look at its tables with SQL.`);
  yield row('id', 'type', 'bytes', 'address', 'summary');
  for (const { id, type, bytes, address, summary } of engine.sectors()) {
    yield row(id, type, bytes, address, summary && oneLine(summary));
  }
}

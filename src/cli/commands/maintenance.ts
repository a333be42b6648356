import type { Command } from 'commander';
import type { Stats } from '../../../engine/contract/engine.js';
import { hasCode, messageOf } from '../../../storage/base/index.js';
import type { JobOptions } from '../../promises.js';
import { clearProgress, showProgress } from '../io/progress.js';
import { type AnyDatabase, isServer, type Options, type Target, UsageError } from '../io/target.js';
import { dieOfInterrupt } from '../io/temporary-file.js';
import { formatBytes, printLines, tell } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addMaintenanceCommands(program: Command): void {
  addCommand(
    program,
    {
      usage: 'stats <database>',
      summary: 'Show sizes and counts',
      examples: ['stats shop.db', 'stats shop.db --json'],
    },
    stats,
  ).option('--json', 'print JSON');

  addCommand(
    program,
    {
      usage: 'verify <database>',
      summary: 'Check every checksum, sector and index',
      details: 'The exit status is 1 if there is damage.',
      examples: ['verify shop.db'],
    },
    verify,
  );

  addCommand(
    program,
    {
      usage: 'optimize <database>',
      summary: 'Compact the database and shrink its file',
      details: 'Other processes can go on using it.',
      examples: ['optimize shop.db'],
    },
    optimize,
  );

  addCommand(
    program,
    {
      usage: 'backup <database> <to>',
      summary: 'Write a consistent copy of the file, with its tags and history',
      details: 'Other processes can go on writing.',
      examples: ['backup shop.db shop-monday.db'],
    },
    backup,
  );
}

/** Runs a job that Ctrl-C cancels at its next step, so that it can tidy up. A second Ctrl-C does not wait. */
async function cancellable<Result>(
  target: Target,
  options: Options,
  job: (db: AnyDatabase, options: JobOptions) => Promise<Result>,
): Promise<Result> {
  const db = target.open({ create: false, ...options });
  const controller = new AbortController();
  const cancel = (): void => controller.abort();
  process.once('SIGINT', cancel);
  try {
    return await job(db, { signal: controller.signal, onProgress: showProgress });
  } finally {
    process.off('SIGINT', cancel);
    clearProgress();
    db.close();
    if (controller.signal.aborted) dieOfInterrupt();
  }
}

function stats(target: Target, flags: { json?: boolean }): void {
  const all = target.read((db) => db.stats());
  printLines(flags.json ? [JSON.stringify(all)] : table(all, isServer(target.name) ? 'Rows' : 'Sectors'));
}

function table(
  { fileBytes, liveBytes, freeBytes, sectors, version, transactions, history }: Stats,
  unit: string,
): string[] {
  const share = (bytes: number): string => `${formatBytes(bytes)} (${Math.round((100 * bytes) / (fileBytes || 1))}%)`;
  const rows = [
    ['Size', formatBytes(fileBytes)],
    ['Live data', share(liveBytes)],
    ['Free space', share(freeBytes)],
    [unit, sectors.toLocaleString('en')],
    ['Version', version],
    ['Kept versions', history.versions],
    ['Tags', history.tags],
    ['Held by those', formatBytes(history.pinnedBytes)],
    ['Transactions', `${transactions.open} open, of ${transactions.max}`],
  ];
  return rows.map(([label, value]) => `${String(label).padEnd(15)}${value}`);
}

async function verify(target: Target): Promise<void> {
  let problems: string[];
  try {
    ({ problems } = await cancellable(target, { readOnly: true }, (db, job) => db.promises.verify(job)));
  } catch (error) {
    if (!hasCode(error, 'DEEP_CORRUPT')) throw error;
    problems = [messageOf(error)];
  }
  if (problems.length === 0) return printLines(['ok']);
  process.exitCode = 1;
  printLines(problems);
  const wayOut = target.path
    ? ` Use a backup, or save what is readable: dbm-deep salvage ${target.name} <new file>`
    : '';
  tell(`${target.name} is damaged.${wayOut}`);
}

async function optimize(target: Target): Promise<void> {
  const { bytesBefore, bytesAfter, skipped } = await cancellable(target, {}, (db, job) => db.promises.optimize(job));
  printLines([`${formatBytes(bytesBefore)} before, ${formatBytes(bytesAfter)} now.`]);
  if (skipped) tell(skipped);
}

async function backup(target: Target, to: string): Promise<void> {
  if (isServer(to)) throw new UsageError('A backup is a file. To move data to a server, use dbm-deep copy.');
  await cancellable(target, { readOnly: true }, (db, job) => db.promises.backup(to, job));
}

import type { Command } from 'commander';
import { DeepError } from '../../../storage/base/index.js';
import { type AnyDatabase, type Target, UsageError } from '../io/target.js';
import { oneLine, printLines } from '../io/terminal.js';
import { addCommand } from './command.js';

export function addVersionCommands(program: Command): void {
  addCommand(
    program,
    {
      usage: 'log <database>',
      summary: 'List the kept versions and their tags, newest first',
      examples: ['log shop.db'],
    },
    log,
  ).option('--json', 'print JSON');

  addCommand(
    program,
    {
      usage: 'tag <database> <name>',
      summary: 'Keep the current version under a name',
      examples: ['tag shop.db before-sale', 'tag shop.db before-sale --delete'],
    },
    tag,
  ).option('--delete', 'drop the tag instead');

  addCommand(
    program,
    {
      usage: 'restore <database> <versionOrTag>',
      summary: "Make a kept version's data the present, in a new commit",
      examples: ['restore shop.db before-sale', 'restore shop.db 41'],
    },
    restore,
  );
}

/** Digits are a version's number, unless a tag has that very name. */
export function versionNamed(db: AnyDatabase, text: string): number | string {
  const isTag = db.supports('history') && db.tags().some(({ name }) => name === text);
  return /^\d+$/.test(text) && !isTag ? Number(text) : text;
}

function log(target: Target, flags: { json?: boolean }): void {
  const rows = target.read((db) => {
    const byVersion = new Map<number, { version: number; time: Date | null; tags: string[] }>();
    for (const { version, time } of db.versions()) byVersion.set(version, { version, time, tags: [] });
    for (const { name, version } of db.tags()) {
      const row = byVersion.get(version) ?? { version, time: null, tags: [] };
      row.tags.push(name);
      byVersion.set(version, row);
    }
    return [...byVersion.values()].sort((a, b) => b.version - a.version);
  });
  const width = String(rows[0]?.version).length;
  const line = ({ version, time, tags }: (typeof rows)[number]): string =>
    `${String(version).padStart(width)}  ${(time?.toISOString() ?? '').padEnd(24)}  ${tags.map(oneLine).join(', ')}`.trimEnd();
  printLines(flags.json ? [JSON.stringify(rows)] : rows.map(line));
}

function tag(target: Target, name: string, flags: { delete?: boolean }): void {
  if (!flags.delete && /^\d+$/.test(name))
    throw new UsageError(`The tag ${name} would hide version ${name}. Add a letter.`);
  target.change((db) => {
    if (!flags.delete) printLines([`Tagged version ${db.tag(name)} as ${oneLine(name)}.`]);
    else if (!db.untag(name)) {
      throw new DeepError('DEEP_NOT_FOUND', `${target.name} has no tag ${oneLine(name)}. dbm-deep log lists its tags.`);
    }
  });
}

function restore(target: Target, at: string): void {
  target.change((db) => {
    db.restore(versionNamed(db, at));
    printLines([`Restored ${oneLine(at)} as version ${db.version}.`]);
  });
}

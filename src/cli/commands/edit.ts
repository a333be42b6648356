import type { Command } from 'commander';
import { Locator } from '../../formats/graph/locate.js';
import { parentKindFor, parsePath, type Step } from '../../formats/graph/path.js';
import { parseJson } from '../../formats/json/parse-text.js';
import { type AnyDatabase, closing, type Target, UsageError } from '../io/target.js';
import { addCommand } from './command.js';

export function addEditCommands(program: Command): void {
  addCommand(
    program,
    {
      usage: 'set <database> <path> <value>',
      summary: 'Store a value',
      details: 'It is JSON where it parses, else a string. Missing parents are created. The index - appends.',
      examples: [`set shop.db users.ada '{"name":"Ada"}'`, 'set shop.db users.ada.zip 1234 --string'],
    },
    set,
  ).option('--string', 'store the value as a string even if it is JSON');

  addCommand(
    program,
    {
      usage: 'delete <database> <path>',
      summary: 'Remove an entry',
      details: 'Later elements of an array move up.',
      examples: ['delete shop.db users.ada'],
    },
    remove,
  );
}

function set(target: Target, path: string, text: string, flags: { string?: boolean }): void {
  const steps = belowRoot(path);
  const value = flags.string ? text : jsonOrString(text);
  const work = (db: AnyDatabase): void =>
    db.transaction(() => new Locator(db.data, target.name).creating(steps).set(value));
  const type = parentKindFor(steps[0]);
  target.create(type, work, () => closing(target.openOrCreate(type), work));
}

function remove(target: Target, path: string): void {
  const steps = belowRoot(path);
  target.change((db) => db.transaction(() => void new Locator(db.data, target.name).existing(steps).remove()));
}

function belowRoot(path: string): Step[] {
  const steps = parsePath(path);
  if (steps.length === 0)
    throw new UsageError('Name a path below the root. To replace everything, use import --replace.');
  return steps;
}

function jsonOrString(text: string): unknown {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  // Unlike JSON.parse, this keeps a long integer's digits.
  return parseJson(text);
}

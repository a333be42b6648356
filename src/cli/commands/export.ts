import { type Command, Option } from 'commander';
import { DeepError } from '../../../storage/base/index.js';
import { isUint8Array } from '../../../storage/platform/index.js';
import { Locator, shapeOf } from '../../formats/graph/locate.js';
import { formatPath, parsePath, type Step } from '../../formats/graph/path.js';
import { StoredSubtree, walkable } from '../../formats/graph/stored-subtree.js';
import type { WriteOptions } from '../../formats/json/writer.js';
import { tellAll, writeJson } from '../io/json-output.js';
import { KeyedRecords } from '../io/keyed-records.js';
import { writingTo } from '../io/output-file.js';
import { clearProgress, showProgress } from '../io/progress.js';
import { type AnyDatabase, type Target, UsageError } from '../io/target.js';
import { harmless, Output, oneLine, printLines, STDOUT, writeAll } from '../io/terminal.js';
import { addCommand } from './command.js';
import { versionNamed } from './versions.js';

interface Flags {
  version?: string;
  typed?: boolean;
  pretty?: boolean;
  raw?: boolean;
  format?: 'json' | 'jsonl';
  key?: string;
  output?: string;
}

export const VERSION = ['--version <versionOrTag>', 'read a kept version instead of the present'] as const;
export const TYPED = ['--typed', "tag what JSON can't hold, instead of converting it"] as const;

export function addExportCommands(program: Command): void {
  addCommand(
    program,
    {
      usage: 'get <database> [path]',
      summary: 'Print a value as JSON',
      examples: ['get shop.db users.ada', `get shop.db 'users["a.b"].tags[0]' --raw`],
    },
    get,
  )
    .option('--raw', 'print a string without quotes, and bytes as they are')
    .option('--pretty', 'indent, as on a terminal')
    .option(...TYPED)
    .option(...VERSION);

  addCommand(
    program,
    {
      usage: 'keys <database> [path]',
      summary: 'List the keys of a value, one on each line',
      examples: ['keys shop.db users'],
    },
    keys,
  ).option(...VERSION);

  addCommand(
    program,
    {
      usage: 'export <database> [path]',
      summary: 'Write JSON or JSON Lines, of any size, from one version',
      details: "What JSON can't hold is converted and listed on standard error.",
      examples: [
        'export shop.db -o shop.json',
        'export shop.db users --format jsonl --key id',
        'export shop.db --typed',
      ],
    },
    exportValue,
  )
    .option('-o, --output <file>', 'write this file instead of standard output')
    .addOption(new Option('--format <format>', 'json, unless the file ends in .jsonl').choices(['json', 'jsonl']))
    .option('--key <field>', 'JSON Lines of an object: put the key of each record in this field')
    .option('--pretty', 'indent')
    .option(...TYPED)
    .option(...VERSION);
}

/** Gives `use` the value at a path in one version. */
export function reading(
  target: Target,
  steps: Step[],
  { version }: Pick<Flags, 'version'>,
  use: (value: unknown, db: AnyDatabase) => void,
): void {
  target.read((db) => {
    const snapshot = db.snapshot(version === undefined ? undefined : versionNamed(db, version));
    use(new Locator(snapshot.data, target.name).value(steps), db);
  });
}

function get(target: Target, path: string | undefined, flags: Flags): void {
  const steps = parsePath(path ?? '');
  reading(target, steps, flags, (value) => {
    const output = new Output();
    if (flags.raw && isUint8Array(value) && !output.isTerminal) return writeAll(STDOUT, value);
    let notes: string[] = [];
    if (flags.raw && (typeof value === 'string' || isUint8Array(value))) output.write(String(Buffer.from(value)));
    else {
      const layout = flags.pretty || output.isTerminal ? 'pretty' : 'compact';
      const options = { typed: Boolean(flags.typed), layout, name: target.name, path: steps } as const;
      // Often this reaches a terminal through a pager. The escapes leave the JSON's meaning as it is.
      notes = writeJson(walkable(value), (text) => output.write(harmless(text)), options);
    }
    output.write('\n');
    output.flush();
    tellAll(notes);
  });
}

function keys(target: Target, path: string | undefined, flags: Flags): void {
  const steps = parsePath(path ?? '');
  reading(target, steps, flags, (value, db) => {
    if (shapeOf(value) === 'a single value') {
      throw new DeepError('DEEP_BAD_INPUT', `${formatPath(steps)} in ${target.name} has no keys. Print it with get.`);
    }
    printLines(keyLines(db.keys(value as object), { typed: true, layout: 'compact', name: target.name, path: steps }));
  });
}

function* keyLines(keys: Iterable<unknown>, options: WriteOptions): Generator<string> {
  for (const key of keys) {
    let line = '';
    if (typeof key === 'string') line = oneLine(key);
    else if (typeof key !== 'object') line = String(key);
    else writeJson(walkable(key), (text) => (line += text), options);
    yield line;
  }
}

function exportValue(target: Target, path: string | undefined, flags: Flags): void {
  const steps = parsePath(path ?? '');
  const lines = flags.format
    ? flags.format === 'jsonl'
    : flags.key !== undefined || /\.(?:jsonl|ndjson)$/i.test(flags.output ?? '');
  if (lines ? flags.pretty : flags.key !== undefined)
    throw new UsageError('--pretty is for JSON, and --key for JSON Lines.');
  const layout = lines ? 'lines' : flags.pretty ? 'pretty' : 'compact';
  const options = { typed: Boolean(flags.typed), layout, name: target.name, path: steps } as const;

  reading(target, steps, flags, (value) => {
    const notes: string[] = [];
    const top = lines ? asLines(walkable(value), flags, steps, notes) : walkable(value);
    writingTo(flags.output, target, (descriptor) => {
      const output = new Output(descriptor, () => {
        if (!output.isTerminal) showProgress({ phase: 'bytes written', done: output.bytes });
      });
      const write = (text: string): void => output.write(text);
      notes.push(...writeJson(top, write, options, !output.isTerminal));
      if (output.isTerminal && !lines) write('\n');
      output.flush();
    });
    clearProgress();
    tellAll(notes);
  });
}

function asLines(top: unknown, { key, typed }: Flags, steps: Step[], notes: string[]): StoredSubtree {
  const place = formatPath(steps);
  if (!(top instanceof StoredSubtree)) throw new UsageError(`${place} is a single value. Use --format json.`);
  if (typed && top.kind !== 'array') throw new UsageError(`Typed JSON Lines need an array, and ${place} is not one.`);
  if (key !== undefined) {
    if (top.kind !== 'hash') throw new UsageError(`--key needs an object of records, and ${place} is not one.`);
    return new KeyedRecords(top, key, steps);
  }
  if (top.kind === 'hash') notes.push(`The keys of ${place} were left out. --key <field> puts each in its record.`);
  return top;
}

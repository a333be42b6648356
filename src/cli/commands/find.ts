import type { Command } from 'commander';
import { Ref, type Value } from '../../../engine/contract/values.js';
import { DeepError } from '../../../storage/base/index.js';
import { formatPath, parsePath } from '../../formats/graph/path.js';
import { StoredSubtree } from '../../formats/graph/stored-subtree.js';
import { Subtree } from '../../formats/graph/walk.js';
import { handleOf } from '../../handles/handle.js';
import type { FindOptions } from '../../queries/filter-types.js';
import { Search } from '../../queries/search.js';
import { shown } from '../../values/arguments.js';
import { parseFilter } from '../io/filter-text.js';
import { tellAll, writeJson } from '../io/json-output.js';
import { type Target, UsageError } from '../io/target.js';
import { harmless, Output, printLines } from '../io/terminal.js';
import { addCommand } from './command.js';
import { reading, TYPED, VERSION } from './export.js';

interface Flags {
  sort?: string[];
  skip?: string;
  limit?: string;
  count?: boolean;
  typed?: boolean;
  version?: string;
}

const collect = (text: string, earlier: string[] = []): string[] => [...earlier, text];

export function addFindCommand(program: Command): void {
  addCommand(
    program,
    {
      usage: 'find <database> <path> [filter]',
      summary: 'Print the records that match a filter, one on each line',
      details:
        'The filter is JSON. A date in it is {"$date":"2030-01-31T00:00:00Z"}, and a pattern {"$regexp":"/a/i"}.',
      examples: [`find shop.db users '{"age":{"$gt":30}}' --sort -age,name --limit 10`, 'find shop.db orders --count'],
    },
    find,
  )
    .option('--sort <paths>', 'paths with commas between, and a minus before each that descends; or JSON', collect)
    .option('--skip <number>', 'leave out so many at the start')
    .option('--limit <number>', 'print so many at most')
    .option('--count', 'print only their number')
    .option(...TYPED)
    .option(...VERSION);
}

/** The matches of a query as an array that is read while it is written. */
class Matches extends Subtree {
  constructor(readonly search: Search) {
    // An id that no record can lead to.
    super(search.scope.connection.engine.catalog.id, 'array');
  }

  className(): undefined {}

  *items(): Generator<unknown> {
    const view = this.search.scope.view();
    const found: Value[] = [];
    const steps = this.search.runOn(view).each((record) => found.push(record));
    for (let isDone = false; !isDone; ) {
      isDone = steps.next().done === true;
      for (const record of found.splice(0)) yield record instanceof Ref ? new StoredSubtree(view, record) : record;
    }
  }
}

function sortKeysNamed(text: string): [path: string, direction: unknown][] {
  if (text.trimStart().startsWith('{')) return Object.entries(parseFilter(text, '--sort') as object);
  return text.split(',').map((key) => {
    const path = key.trim().replace(/^-/, '');
    // Taken as a path, another tool's way to name a direction would sort by a field that no record has.
    if (path === '' || /^[+-]|[:=\s](?:asc|desc|ascending|descending|-?1)$/i.test(path))
      throw new UsageError(`--sort can't take ${shown(key)}. Write paths like -age,name, or JSON like '{"age":-1}'.`);
    return [path, key.trim() === path ? 1 : -1];
  });
}

function wholeNumber(flag: string, text: string | undefined): number | undefined {
  if (text !== undefined && !/^\d{1,15}$/.test(text)) throw new UsageError(`${flag} takes a whole number.`);
  return text === undefined ? undefined : Number(text);
}

function find(target: Target, path: string, filterText: string | undefined, flags: Flags): void {
  const steps = parsePath(path);
  const filter = parseFilter(filterText ?? '{}');
  const [skip = 0, limit = Infinity] = [wholeNumber('--skip', flags.skip), wholeNumber('--limit', flags.limit)];
  const sort = Object.fromEntries(flags.sort?.flatMap(sortKeysNamed) ?? []) as FindOptions['sort'];
  reading(target, steps, flags, (collection) => {
    const handle = handleOf(collection);
    if (!handle)
      throw new DeepError(
        'DEEP_BAD_INPUT',
        `${formatPath(steps)} in ${target.name} has no records. Print it with get.`,
      );
    const search = new Search(handle, 'find', filter, { sort, skip, limit });
    if (flags.count) {
      const count = search.count(search.scope.view());
      return printLines([String(Math.max(0, Math.min(limit, count - skip)))]);
    }
    const output = new Output();
    const options = { typed: Boolean(flags.typed), layout: 'lines', name: target.name, path: steps } as const;
    const notes = writeJson(new Matches(search), (text) => output.write(harmless(text)), options);
    output.flush();
    tellAll(notes);
  });
}

import type { Kind } from '../../engine/contract/values.js';
import { DeepError } from '../../storage/base/index.js';
import { viewScopeOf } from '../connection/connection.js';
import type { Database } from '../database.js';
import { type Handle, handleOf } from '../handles/handle.js';
import { Locator, type Shape, shapeOf } from './graph/locate.js';
import { formatPath, parsePath, type Step } from './graph/path.js';
import { type Landing, StoringBuilder } from './graph/storing-builder.js';
import type { Format, ImportOptions } from './input/options.js';
import type { Reader } from './reader.js';

const SHAPES: Record<Kind, Shape> = {
  hash: 'an object',
  array: 'an array',
  map: 'a Map',
  sorted: 'a Map',
  set: 'a Set',
};

/** What an import did. */
export interface ImportResult {
  /** The format that was read. */
  format: Format;
  /** A sentence for each thing that had to be changed on the way in. */
  notes: string[];
}

/** Streams an input into a database, in one transaction. */
export function importFrom(db: Database<object>, reader: Reader, options: ImportOptions): ImportResult {
  const steps = parsePath(options.at ?? '');
  const scope = viewScopeOf(handleOf(db.data) as Handle);
  const run = (): string[] => streamTo(db, scope.connection.name, steps, reader, options.replace);
  // Constraints are judged at the end of a statement, and one batch may rely on a record in a later one.
  const notes = db.transaction(() => scope.asOneStatement(run));
  for (const note of notes) options.onNote?.(note);
  return { format: reader.format, notes };
}

function streamTo(db: Database<object>, name: string, steps: Step[], reader: Reader, replace = false): string[] {
  const slot = steps.length > 0 ? new Locator(db.data, name).creating(steps) : undefined;
  const present = !slot ? db.data : slot.exists && !replace ? slot.get() : undefined;
  const target = shapeOf(present) === 'a single value' ? undefined : (present as object);

  const checkFits = (shape: Shape): void => {
    if (!target || (shape === shapeOf(target) && (shape === 'an object' || shape === 'an array'))) return;
    const clash = `${reader.name} holds ${shape}, which can't be merged into ${shapeOf(target)}`;
    const wayOut = slot ? 'Choose another path, or use --replace' : 'Give it a path of its own with --at';
    const orKey =
      (reader.format === 'jsonl' || reader.format === 'mongo') && shape === 'an array'
        ? ', or make an object of it with --key'
        : '';
    throw new DeepError('DEEP_BAD_INPUT', `${clash} at ${formatPath(steps)} of ${name}. ${wayOut}${orKey}.`);
  };

  let isMerged = false;
  const builder = new StoringBuilder(db, ({ kind }): Landing => {
    checkFits(SHAPES[kind]);
    if (!target) return {};
    if (replace) db.clear(target);
    // A hash that has entries is merged with only once the input is whole, since a key may come twice in it.
    isMerged = kind !== 'array' && db.size(target) > 0;
    return isMerged ? { becomes: target } : { fill: target };
  });
  const notes = reader.stream(builder);

  const result = builder.result as object;
  checkFits(shapeOf(result));
  if (!target) slot?.set(result);
  else if (!handleOf(result)) db.import(result, target);
  else viewScopeOf(handleOf(target) as Handle).absorb(result, handleOf(target) as Handle);
  if (isMerged && reader.format === 'nedb') {
    notes.push('The records were merged into those already there, of which none was deleted. --replace starts afresh.');
  }
  return notes;
}

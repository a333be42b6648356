import { removeRecords } from '../../engine/contract/records.js';
import type { Key, Value } from '../../engine/contract/values.js';
import { keysInCollection } from '../../engine/indexes/catalog/record-keys.js';
import { countCandidates } from '../../engine/queries/planner.js';
import type { Run } from '../../engine/queries/run.js';
import type { Task } from '../../storage/base/index.js';
import type { Handle } from '../handles/handle.js';
import type { FindOptions } from './filter-types.js';
import { Search } from './search.js';

/** How a query would run. */
export interface Explanation {
  /** The name of the index that it takes, or `undefined` for a scan. */
  index: string | undefined;
  /** How many records it looks at, which for a scan is the collection's length. A `limit` may stop it sooner. */
  candidates: number;
  /** Whether the matches have to be sorted in memory. */
  sortsInMemory: boolean;
}

export function find(handle: Handle, filter: unknown, options: FindOptions | undefined): unknown[] {
  const search = new Search(handle, 'find()', filter, options);
  return search.records(search.scope.view()).map((record) => search.seen(record));
}

export function findOne(handle: Handle, filter: unknown, options: FindOptions | undefined): unknown {
  const search = new Search(handle, 'findOne()', filter, options);
  search.query.limit = Math.min(1, search.query.limit);
  const records = search.records(search.scope.view());
  return records.length > 0 ? search.seen(records[0]) : undefined;
}

export function count(handle: Handle, filter: unknown, options: unknown): number {
  if (options !== undefined) throw new TypeError('count() takes no options: it counts every match.');
  const search = new Search(handle, 'count()', filter);
  return search.count(search.scope.view());
}

function* keysOfMatches(run: Run): Task<Key[]> {
  const keys: Key[] = [];
  const records: Value[] = [];
  yield* run.each((record, key) => {
    keys.push(key);
    if (run.plan) records.push(record);
  });
  return run.plan ? keysInCollection(run.data, run.plan.index, keys, records) : keys;
}

export function remove(handle: Handle, filter: unknown, options: unknown): number {
  if (filter === undefined) throw new TypeError('remove() needs a filter. To remove every record, pass {}.');
  if (options !== undefined)
    throw new TypeError('remove() takes no options: it removes every match. Narrow the filter; nothing was removed.');
  const search = new Search(handle, 'remove()', filter);
  if (search.hasUndefined)
    throw new TypeError(
      'remove(): a value in the filter is undefined, which would match every record that lacks the field. ' +
        'If that is meant, write null or { $exists: false }; nothing was removed.',
    );
  return search.scope.write((writer, view) => {
    const keys = search.select(view, 'keys')?.keys ?? search.ask(view, keysOfMatches);
    removeRecords(view, writer, search.collection, keys);
    return keys.length;
  });
}

export function explain(handle: Handle, filter: unknown, options: FindOptions | undefined): Explanation {
  const search = new Search(handle, 'explain()', filter, options);
  const view = search.scope.view();
  return search.scope.consistent(view, () => {
    const { plan, query } = search.runOn(view);
    return {
      index: plan?.index.name,
      candidates: plan ? countCandidates(view, plan) : view.size(search.collection),
      sortsInMemory: query.sort.length > (plan?.isOrdered ? 1 : 0),
    };
  });
}

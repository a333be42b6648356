import { recordsOf } from '../../../../engine/contract/records.js';
import { ABSENT, Ref } from '../../../../engine/contract/values.js';
import { isOwnKey } from '../../../../engine/indexes/catalog/record-keys.js';
import { finish } from '../../../../storage/base/index.js';
import { type Handle, handleOf } from '../../../handles/handle.js';
import { Search } from '../../../queries/search.js';
import { parseFilter } from '../../io/filter-text.js';
import { labelOf } from '../showing/cells.js';
import { visible } from '../showing/literals.js';
import { PAGE_ROWS } from '../showing/pages.js';
import type { Answer, Question, Table } from '../showing/protocol.js';
import { Refusal } from '../showing/refusal.js';
import { shortened } from '../showing/shortened.js';
import type { Sight } from '../showing/sight.js';
import { type Found, tableOf } from '../showing/table.js';

/** A sort holds all the rows before its page in memory. */
const MAX_SORTED_ROWS = 100_000;

function searchOf({ scope, names }: Sight, { ref, filter }: Question<'count'>): Search {
  return new Search(handleOf(scope.wrap(names.ref(ref))) as Handle, 'The filter', parseFilter(filter.trim() || '{}'));
}

export function countMatches(sight: Sight, question: Question<'count'>): number {
  return searchOf(sight, question).count(sight.view);
}

export function findMatches(sight: Sight, question: Question<'find'>): Table {
  const { view, names } = sight;
  const { sort, from } = question;
  const search = searchOf(sight, question);
  Object.assign(search.query, { skip: from, limit: PAGE_ROWS + 1 });
  if (sort) {
    if (from >= MAX_SORTED_ROWS) throw new Refusal(400, 'A sort goes no further. Reverse it, or add a filter.');
    const name: unknown = sort.column && JSON.parse(sort.column.startsWith('"') ? sort.column : 'null');
    if (name === null) throw new Refusal(400, "This column's name is too long to sort by.");
    // Past the parser of paths, since a column's name may have dots in it.
    search.query.sort = [{ path: typeof name === 'string' ? [name] : [], direction: sort.direction }];
  }
  const run = search.runOn(view);
  const { plan } = run;
  // A server sorts only by fields.
  const selected = sort && !sort.column ? undefined : search.select(view, 'records')?.records;
  const found: Found[] = [];
  // A server gives no keys. Those of containers can be looked up afterwards, but equal scalars can't be told apart.
  if (selected?.every((record) => record instanceof Ref)) for (const record of selected) found.push([ABSENT, record]);
  else
    finish(
      run.each((record, key) => found.push([!plan || isOwnKey(plan.index, key) ? key : ABSENT, shortened(record)])),
    );

  const hasMore = found.length > PAGE_ROWS;
  const isCapped = hasMore && sort !== undefined && from + PAGE_ROWS >= MAX_SORTED_ROWS;
  return {
    ...tableOf(sight, names.ref(question.ref), found.slice(0, PAGE_ROWS), true),
    next: hasMore && !isCapped ? from + PAGE_ROWS : undefined,
    isCapped,
    index: plan && visible(plan.index.name),
  };
}

/** Where some records stand. It reads the collection as far as it must, and no other record. */
export function keysOfRecords(sight: Sight, { ref, records }: Question<'keys'>): Answer<'keys'> {
  const { view, names } = sight;
  const collection = names.ref(ref);
  const labels: Answer<'keys'> = records.map(() => null);
  // A record may stand in its collection more than once.
  const rowsOf = new Map<number, number[]>();
  for (const [row, name] of records.entries()) {
    const { id } = names.ref(name);
    rowsOf.set(id, [...(rowsOf.get(id) ?? []), row]);
  }
  let left = records.length;
  for (const { values, keyAt } of recordsOf(view, collection)) {
    for (const [at, value] of values.entries()) {
      const row = value instanceof Ref ? rowsOf.get(value.id)?.shift() : undefined;
      if (row === undefined) continue;
      labels[row] = labelOf(sight, collection, keyAt(at));
      if (--left === 0) return labels;
    }
  }
  return labels;
}

// The records that a query has to look at, in batches that start small, since it may stop at any of them.

import type { Pace } from '../contract/chunks.js';
import { type Records, recordsOf } from '../contract/records.js';
import { thresholds } from '../contract/thresholds.js';
import type { Key, Ref, Value } from '../contract/values.js';
import type { Entries, KeyRange, Reader } from '../contract/view.js';
import type { Definition } from '../indexes/catalog/catalog.js';
import type { RecordKey } from '../indexes/catalog/dependents.js';
import { keyPages } from '../indexes/catalog/paging.js';
import { recordAt } from '../indexes/catalog/record-keys.js';
import type { EntryKey } from '../indexes/entries.js';
import type { FieldReader } from './field-reader.js';
import { compareValues, Type, typeOf } from './order.js';
import type { Plan } from './planner.js';
import type { Comparable, Query } from './query.js';
import { sortValue } from './ranking.js';
import { rangeOf, type Span, spanOf } from './spans.js';

type Batches = Generator<Records, void, void>;

const GROWTH = 4;
const growing: Pace = (_last, limit) =>
  Math.min(thresholds.chunkEntries, limit ? GROWTH * limit : thresholds.firstRecords);

const valueIn = (entry: Key): Comparable => (entry as EntryKey)[0] as Comparable;
const batchOf = ({ keys, values }: Entries): Records => ({ values, keyAt: (at) => (keys[at] as EntryKey)[1] });

function only({ values, keyAt }: Records, keeps: (record: Value, key: Key) => boolean): Records {
  const kept = [...values.keys()].filter((at) => keeps(values[at], keyAt(at)));
  return { values: kept.map((at) => values[at]), keyAt: (at) => keyAt(kept[at]) };
}

function* ascending(data: Reader, index: Definition, span: Span, first = thresholds.fewEntries): Batches {
  let range: KeyRange = rangeOf(span);
  for (let limit = Math.max(1, first); ; limit = Math.min(thresholds.pageEntries, GROWTH * limit)) {
    const page = data.range(index.entries, range, limit);
    yield batchOf(page);
    if (page.keys.length < limit) return;
    range = { lower: { key: page.keys[limit - 1], inclusive: false }, upper: range.upper };
  }
}

/** The values descend, but the records of one value come as they do upwards, which is how a sort leaves them. */
function* descending(data: Reader, index: Definition, span: Span): Batches {
  for (let { to } = span, limit = thresholds.firstRecords; ; limit = Math.min(thresholds.pageEntries, GROWTH * limit)) {
    const { keys, values } = data.range(index.entries, { ...rangeOf({ ...span, to }), reverse: true }, limit);
    const order = [...keys.keys()].sort((a, b) => compareValues(valueIn(keys[b]), valueIn(keys[a])) || b - a);
    // The page may end in the middle of its last value.
    const last = keys.length < limit ? undefined : valueIn(keys[limit - 1]);
    const whole = last === undefined ? order : order.filter((at) => compareValues(valueIn(keys[at]), last) !== 0);
    yield batchOf({ keys: whole.map((at) => keys[at]), values: whole.map((at) => values[at]) });
    if (last === undefined) return;
    yield* ascending(data, index, spanOf(last));
    to = spanOf(last).from;
  }
}

export function* oddities(data: Reader, index: Definition): Batches {
  for (const keys of keyPages(data, index.oddities as Ref))
    yield { values: keys.map((key) => recordAt(data, index, key as RecordKey)), keyAt: (at) => keys[at] };
}

function* withoutValue(fields: FieldReader, collection: Ref, { sort }: Query): Batches {
  const read = sortValue(sort[0]);
  for (const batch of recordsOf(fields.data, collection, growing))
    yield only(batch, (record) => typeOf(read(fields, record)) === Type.Null);
}

export function* candidates(fields: FieldReader, collection: Ref, query: Query, plan: Plan | undefined): Batches {
  const { data } = fields;
  if (plan === undefined) return yield* recordsOf(data, collection, growing);
  const { index, spans } = plan;
  const isReversed = plan.isOrdered && query.sort[0].direction < 0;
  // With `multi`, a record has an entry for each of its values.
  const met = index.multi ? new Set<Key>() : undefined;
  const first = plan.isExact ? Math.min(query.skip + query.limit, thresholds.fewEntries) : undefined;
  for (const span of isReversed ? spans.toReversed() : spans) {
    if (span.type === Type.Null && plan.scansNulls) yield* withoutValue(fields, collection, query);
    else if (isReversed) yield* descending(data, index, span);
    else if (!met) yield* ascending(data, index, span, first);
    else for (const batch of ascending(data, index, span)) yield only(batch, (_, key) => met.size < met.add(key).size);
  }
  if (plan.withOddities) yield* oddities(data, index);
}

import { thresholds } from '../contract/thresholds.js';
import { Ref } from '../contract/values.js';
import type { Reader } from '../contract/view.js';
import type { Definition } from '../indexes/catalog/catalog.js';
import { Type } from './order.js';
import type { Condition, Path, Query } from './query.js';
import { EVERY_TYPE, overlap, rangeOf, type Span, spansFor, TUPLES } from './spans.js';

/** How an index leads to all records that may match. */
export interface Plan {
  index: Definition;
  spans: readonly Span[];
  /** Whether the index's oddities must be looked at too. */
  withOddities: boolean;
  /** Whether each entry of the spans is a match, and a record of its own. */
  isExact: boolean;
  /** Whether the spans give the records in the order of the first sort key. */
  isOrdered: boolean;
  /** Whether a scan must stand in for the span of `null`, since the records that lack the field belong there. */
  scansNulls: boolean;
}

/** All that the planner reads. */
type Counter = Pick<Reader, 'size' | 'count'>;

const isSamePath = (a: Path, b: Path): boolean => a.length === b.length && a.every((name, at) => name === b[at]);

/** The conditions that must all hold. */
function conjuncts(condition: Condition): readonly Condition[] {
  if (!('parts' in condition)) return [condition];
  return condition.is === 'all' || condition.parts.length === 1 ? condition.parts.flatMap(conjuncts) : [condition];
}

const includesNull = (spans: readonly Span[]): boolean => spans[0]?.type === Type.Null;

/** An index without `multi` has one entry at most for each record. */
const coversAll = (data: Counter, { source, entries }: Definition): boolean =>
  source.ref instanceof Ref && data.size(entries) === data.size(source.ref);

/** Different elements of a list may meet different conditions, so only one of those can narrow the search. */
function multiPlan(index: Definition, narrowings: readonly Span[][]): Plan | undefined {
  const spans = narrowings.find((some) => !includesNull(some));
  return spans && { index, spans, withOddities: false, isExact: false, isOrdered: false, scansNulls: false };
}

function planWith(data: Counter, index: Definition, all: readonly Condition[], { sort }: Query): Plan | undefined {
  const narrowings: Span[][] = [];
  for (const condition of all) {
    if (!('check' in condition) || !isSamePath(condition.path, index.path)) continue;
    // A record with no entry might match by a key with brackets.
    if (condition.is === 'either' && (index.multi || !coversAll(data, index))) continue;
    const spans = spansFor(condition.check);
    if (spans) narrowings.push(spans);
  }
  if (index.multi) return multiPlan(index, narrowings);
  const sorts = sort.length > 0 && isSamePath(sort[0].path, index.path);
  if (narrowings.length === 0 && !sorts) return undefined;
  // One of release 1.0.0 lists no oddities, so it must be seen to have none.
  if (!index.oddities && !(coversAll(data, index) && data.count(index.entries, TUPLES) === 0)) return undefined;
  const withOddities = index.oddities !== undefined && data.size(index.oddities) > 0;
  const spans = narrowings.length > 0 ? narrowings.reduce(overlap) : EVERY_TYPE;
  const isOrdered = sorts && !withOddities;
  const scansNulls = includesNull(spans) && (withOddities || !coversAll(data, index));
  if (scansNulls && !isOrdered) return undefined;
  const isExact = narrowings.length === all.length && !scansNulls;
  return { index, spans, withOddities, isExact, isOrdered, scansNulls };
}

export function countEntries(data: Counter, { index, spans }: Plan): number {
  return spans.reduce((sum, span) => sum + data.count(index.entries, rangeOf(span)), 0);
}

/** The records that a plan looks at if nothing stops it. */
export function countCandidates(data: Counter, plan: Plan): number {
  const { oddities, source } = plan.index;
  const unindexed = plan.scansNulls ? source.ref : plan.withOddities ? oddities : undefined;
  return countEntries(data, plan) + (unindexed ? data.size(unindexed) : 0);
}

/** The index that has the fewest records to look at, of those on the query's collection. None means a scan. */
export function choosePlan(data: Counter, indexes: readonly Definition[], query: Query): Plan | undefined {
  // An index holds values as they are stored, and the filter speaks of them as they are fetched.
  if (indexes.length === 0 || query.lens) return undefined;
  const all = conjuncts(query.condition);
  const plans = indexes.map((index) => planWith(data, index, all, query)).filter((plan) => plan !== undefined);
  if (plans.length < 2) return plans[0];
  const counts = plans.map((plan) => countCandidates(data, plan));
  // One that needs no sort ends early, if the matches are spread evenly over it. Each index leaves level records in an
  // order of its own, so all pages must take the same one, wherever they start and however long they are.
  const isPage = query.sort.length > 0 && (query.skip > 0 || query.limit < Infinity);
  const share = isPage ? Math.min(1, thresholds.pageRecords / Math.max(1, Math.min(...counts))) : 1;
  const costs = counts.map((count, at) => (plans[at].isOrdered ? count * share : count));
  return plans[costs.indexOf(Math.min(...costs))];
}

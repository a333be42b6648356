import type { Task } from '../../storage/base/index.js';
import type { Records } from '../contract/records.js';
import { Ref } from '../contract/values.js';
import type { QueryReader } from '../contract/view.js';
import { candidates, oddities } from './candidates.js';
import { FieldReader, type Test } from './field-reader.js';
import { compile } from './matcher.js';
import { compareValues } from './order.js';
import { countEntries, type Plan } from './planner.js';
import type { Query, Visitor } from './query.js';
import { Ranking } from './ranking.js';

const ANY: Test = () => true;

/** One query on one state of the data. Its tasks pause between batches of records. */
export class Run {
  readonly #fields: FieldReader;
  readonly #test: Test;

  constructor(
    readonly data: QueryReader,
    readonly collection: Ref,
    readonly query: Query,
    readonly plan: Plan | undefined,
  ) {
    this.#fields = new FieldReader(data, query.lens);
    this.#test = plan?.isExact && !plan.withOddities ? ANY : compile(query.condition);
  }

  /** Visits the matches that `skip` and `limit` leave, in order. */
  *each(visit: Visitor): Task<void> {
    const { query, plan } = this;
    const { sort, skip, limit } = query;
    const wanted = skip + limit;
    if (limit === 0) return void this.data.className(this.collection);
    const batches = candidates(this.#fields, this.collection, query, plan);
    let found = 0;
    if (sort.length === 0 || (sort.length === 1 && plan?.isOrdered)) {
      return yield* this.#search(batches, (record, key) => {
        if (found >= skip) visit(record, key);
        return ++found < wanted;
      });
    }
    const ranking = new Ranking(this.#fields, sort, wanted);
    let previous: unknown;
    yield* this.#search(batches, (record, key) => {
      const value = ranking.add(record, key);
      const isPastTheEnd = plan?.isOrdered && found++ >= wanted && compareValues(previous, value) !== 0;
      previous = value;
      return !isPastTheEnd;
    });
    for (const { record, key } of ranking.inOrder().slice(skip)) visit(record, key);
  }

  *count(): Task<number> {
    const { data, collection, query, plan } = this;
    const { condition } = query;
    // An array's length counts its holes.
    if (condition.is === 'all' && condition.parts.length === 0 && collection.kind !== 'array')
      return data.size(collection);
    let count = plan?.isExact ? countEntries(data, plan) : 0;
    if (plan?.isExact && !plan.withOddities) return count;
    const batches = plan?.isExact ? oddities(data, plan.index) : candidates(this.#fields, collection, query, plan);
    yield* this.#search(batches, () => ++count > 0);
    return count;
  }

  /** `goesOn` hears of each match. */
  *#search(batches: Iterable<Records>, goesOn: (...match: Parameters<Visitor>) => boolean): Task<void> {
    let done = 0;
    for (const batch of batches) {
      if (!this.#searchIn(batch, goesOn)) return;
      done += batch.values.length;
      yield { phase: 'query', done };
    }
  }

  #searchIn({ values, keyAt }: Records, goesOn: (...match: Parameters<Visitor>) => boolean): boolean {
    const [fields, test] = [this.#fields, this.#test];
    this.data.foresee?.(values.filter((value) => value instanceof Ref));
    for (let at = 0; at < values.length; at++)
      if (test(fields, fields.seen(values[at])) && !goesOn(values[at], keyAt(at))) return false;
    return true;
  }
}

import { type Ref, sameRef, type Value } from '../../engine/contract/values.js';
import type { QueryReader, View } from '../../engine/contract/view.js';
import { type Definition, definitionsIn } from '../../engine/indexes/catalog/catalog.js';
import { choosePlan } from '../../engine/queries/planner.js';
import type { Query, SortKey } from '../../engine/queries/query.js';
import { Run } from '../../engine/queries/run.js';
import { type Request, type Selected, selectorOf, type Wanted } from '../../engine/queries/selector.js';
import { finish, type Task } from '../../storage/base/index.js';
import { viewScopeOf } from '../connection/connection.js';
import type { ViewScope } from '../connection/view-scope.js';
import { type Handle, refOf } from '../handles/handle.js';
import { checkOptions, checkWhole, shown } from '../values/arguments.js';
import type { FindOptions } from './filter-types.js';
import { isPlainObject, Literals } from './literals.js';
import { FilterParser, placeNamed } from './parse-filter.js';

const NO_INDEXES: readonly Definition[] = [];

function sortKeysOf(literals: Literals, sort: unknown): SortKey[] {
  if (sort === undefined) return [];
  if (!isPlainObject(sort))
    throw literals.mistake(`sort is an object, such as { age: -1, name: 1 }, not ${shown(sort)}.`);
  return Object.entries(sort).flatMap(([name, direction]) => {
    literals.countTerm();
    if (direction === 1 || direction === -1) return placeNamed(literals, name).map((path) => ({ path, direction }));
    throw literals.mistake(`sort takes 1 or -1 for ${shown(name)}, not ${shown(direction)}.`);
  });
}

export function* matchesOf(run: Run): Task<Value[]> {
  const records: Value[] = [];
  yield* run.each((record) => records.push(record));
  return records;
}

/** One checked query on one stored collection. */
export class Search {
  readonly scope: ViewScope;
  readonly collection: Ref;
  readonly query: Query;
  /** Whether the filter has `undefined` for a value. */
  readonly hasUndefined: boolean;

  constructor(handle: Handle, call: string, filter: unknown, options?: FindOptions, otherOptions: string[] = []) {
    const scope = viewScopeOf(handle);
    scope.ties.atBoundary();
    const literals = new Literals(scope, call);
    const {
      sort,
      skip = 0,
      limit = Infinity,
    } = checkOptions(options, ['sort', 'skip', 'limit', ...otherOptions], call);
    checkWhole(skip, 'skip', 0);
    checkWhole(limit, 'limit', 0, Infinity);
    const condition = new FilterParser(literals).filter(filter);
    this.scope = scope;
    this.hasUndefined = literals.hasUndefined;
    this.collection = refOf(handle);
    this.query = {
      condition,
      sort: sortKeysOf(literals, sort),
      skip,
      limit,
      lens: scope.hasFilters ? scope : undefined,
    };
  }

  /** The answer from one version. A transaction depends on the answer, so `task` must have no other effect. */
  ask<Answer>(view: View, task: (run: Run) => Task<Answer>): Answer {
    const answer = (): Answer => {
      const indexes = this.#indexesIn(view);
      const question = (data: QueryReader): Answer => finish(task(this.#run(data, indexes)));
      return view.ask ? view.ask(this.collection, question) : question(view);
    };
    return this.scope.consistent(view, answer, this.collection);
  }

  records(view: View): Value[] {
    return this.select(view, 'records')?.records ?? this.ask(view, matchesOf);
  }

  count(view: View): number {
    return this.select(view, 'count')?.count ?? this.ask(view, (run) => run.count());
  }

  /** The answer of an engine that runs queries itself, if it takes this one. */
  select(view: View, wanted: Wanted): Selected | undefined {
    return selectorOf(view)?.select(this.request(wanted));
  }

  request(wanted: Wanted): Request {
    return { roots: this.scope.connection.engine, collection: this.collection, query: this.query, wanted };
  }

  /** For a view that stands still between the steps of a task. */
  runOn(view: View): Run {
    return this.#run(view, this.#indexesIn(view));
  }

  /** A record as the program sees it. A set's members pass through no filter. */
  seen(record: Value): unknown {
    return this.collection.kind === 'set' && typeof record !== 'object' ? record : this.scope.wrap(record);
  }

  #indexesIn(view: View): readonly Definition[] {
    if (!view.hasCatalog()) return NO_INDEXES;
    const all = [...definitionsIn(view, this.scope.connection.engine).values()];
    return all.filter(({ source }) => sameRef(source.ref, this.collection));
  }

  #run(data: QueryReader, indexes: readonly Definition[]): Run {
    return new Run(data, this.collection, this.query, choosePlan(data, indexes, this.query));
  }
}

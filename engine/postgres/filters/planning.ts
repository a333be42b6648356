// The planner's reads would each be a round trip. So it plans on what was last seen, and what it has read is fetched
// together with the query. The answer counts if the planner then comes to the same plan.
import { type Ref, sameRef } from '../../contract/values.js';
import type { KeyRange } from '../../contract/view.js';
import type { Definition, Roots } from '../../indexes/catalog/catalog.js';
import { Type } from '../../queries/order.js';
import { choosePlan, type Plan } from '../../queries/planner.js';
import type { Query } from '../../queries/query.js';
import { TUPLES } from '../../queries/spans.js';
import { codeOf, spanOf } from '../tables/key-codes.js';
import { bytea, inSpan } from '../tables/queries.js';
import { stale } from '../wire/failures.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { sql } from '../wire/sql.js';
import { type CatalogCopy, catalogUnless, EDITION, emptyCatalog, parseCatalog } from './catalog-copy.js';
import type { Premise } from './listing.js';
import { sizeOf } from './paths.js';
import type { Wording } from './wording.js';

const SIZES = `SELECT ${EDITION}, ${sizeOf('r.id')} FROM unnest($1::bigint[]) r (id)`;
const COUNTS = `SELECT (SELECT count(*) FROM entries e WHERE ${inSpan('r.id', 'r.low', 'r.high')})
  FROM unnest($1::bigint[], $2::bytea[], $3::bytea[]) r (id, low, high)`;

/** By connection. Every use proves it anew, so it is never cleared. */
const lastSeen = new WeakMap<Roots, CatalogCopy>();

type Question = [id: number, low: string, high: string];

function isSamePlan(a: Plan | undefined, b: Plan | undefined): boolean {
  const flags = ['index', 'withOddities', 'isExact', 'isOrdered', 'scansNulls'] as const;
  const ends = (plan?: Plan): string => String(plan?.spans.map(({ from, to }) => codeOf(from) + codeOf(to)));
  return flags.every((flag) => a?.[flag] === b?.[flag]) && ends(a) === ends(b);
}

/** The choice of an index for one query. */
export class Planning {
  plan: Plan | undefined;
  /** Of the collection, once the server has answered. */
  size = 0;
  #catalog: CatalogCopy;
  /** The containers whose sizes the planner may read, after the collection. */
  #measured: Ref[] = [];
  /** Whether the chosen index has as many entries as the collection. */
  #coversAll = false;
  readonly #counts = new Map<string, number>();
  readonly #uncounted = new Map<string, Question>();

  constructor(
    readonly roots: Roots,
    readonly collection: Ref,
    readonly query: Query,
  ) {
    this.#catalog = lastSeen.get(roots) ?? emptyCatalog();
    this.#choose();
  }

  /** Whether several indexes compete, and their entries must be counted before the query is worth sending. */
  get isOpen(): boolean {
    return this.#uncounted.size > 0;
  }

  questions(): Statement[] {
    const ids = [this.collection, ...this.#measured].map(({ id }) => id);
    const columns = [0, 1, 2].map((at) => [...this.#uncounted.values()].map((question) => question[at]));
    return [sql(SIZES, ids), catalogUnless(this.#catalog), ...(this.isOpen ? [sql(COUNTS, ...columns)] : [])];
  }

  /** Takes the answers to `questions`. Returns whether the plan stands. */
  confirms([sizes, catalog, counts]: Fields[][]): boolean {
    const [[edition, size], ...others] = sizes;
    if (size === null) throw stale(this.roots.name, this.collection);
    const [before, wasOpen, isSameEdition] = [this.plan, this.isOpen, edition === this.#catalog.edition];
    for (const [at, name] of [...this.#uncounted.keys()].entries()) this.#counts.set(name, Number(counts[at][0]));
    if (isSameEdition)
      for (const [at, { id }] of this.#measured.entries()) this.#catalog.sizes.set(id, Number(others[at][1]));
    else this.#catalog = parseCatalog(catalog, this.roots);
    lastSeen.set(this.roots, this.#catalog);
    this.size = Number(size);
    if (this.#indexes().length > 0) this.#catalog.sizes.set(this.collection.id, this.size);
    this.#choose();
    return isSameEdition && !wasOpen && !this.isOpen && isSamePlan(before, this.plan);
  }

  /** Spares the server a scan that an unknown index would make needless. */
  readonly isCurrent: Premise = (words) => `${EDITION} = ${words.value(this.#catalog.edition, 'text')}`;

  /** What a later state must have in common with this one for the plan to find every match there too. */
  readonly isSound: Premise = (words) => {
    const { plan } = this;
    if (!plan) return 'true';
    const { entries, oddities } = plan.index;
    const size = ({ id }: Ref): string => sizeOf(words.value(id, 'bigint'));
    const premises = [this.isCurrent(words)];
    if (plan.index.multi) return premises[0];
    if (!oddities) premises.push(hasNoTuples(words, entries));
    else if (!plan.withOddities) premises.push(`${size(oddities)} = 0`);
    const needsAll = !oddities || plan.spans[0]?.type === Type.Null || hasBrackets(this.query.condition);
    if (needsAll && this.#coversAll) premises.push(`${size(entries)} = ${size(this.collection)}`);
    return premises.join(' AND ');
  };

  #indexes(): Definition[] {
    return this.#catalog.definitions.filter(({ source }) => sameRef(source.ref, this.collection));
  }

  #choose(): void {
    const indexes = this.#indexes();
    const size = ({ id }: Ref): number => this.#catalog.sizes.get(id) ?? 0;
    const count = ({ id }: Ref, range: KeyRange): number => {
      const { low, high } = spanOf(range);
      const question: Question = [id, bytea(low), bytea(high)];
      const known = this.#counts.get(String(question));
      if (known === undefined) this.#uncounted.set(String(question), question);
      return known ?? 0;
    };
    this.#uncounted.clear();
    this.#measured = indexes.flatMap(({ entries, oddities }) => (oddities ? [entries, oddities] : [entries]));
    this.plan = choosePlan({ size, count }, indexes, this.query);
    this.#coversAll = this.plan !== undefined && size(this.plan.index.entries) === size(this.collection);
  }
}

function hasNoTuples(words: Wording, { id }: Ref): string {
  const [low, high] = Object.values(spanOf(TUPLES)).map((code) => words.value(bytea(code), 'bytea'));
  return `NOT EXISTS (SELECT FROM entries e WHERE ${inSpan(words.value(id, 'bigint'), low, high)})`;
}

function hasBrackets(condition: Query['condition']): boolean {
  return 'parts' in condition ? condition.parts.some(hasBrackets) : condition.is === 'either';
}

import type { Task } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref, type Value } from '../../contract/values.js';
import type { QueryReader } from '../../contract/view.js';
import { FieldReader, type Test } from '../../queries/field-reader.js';
import { compile } from '../../queries/matcher.js';
import { Ranking, sortValue } from '../../queries/ranking.js';
import type { Request, Selected } from '../../queries/selector.js';
import type { ReadSet } from '../drafts/read-set.js';
import { fromCell } from '../tables/cells.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Portion } from './contents.js';
import { type Hit, Listing, type Page, parsePage } from './listing.js';
import { Planning } from './planning.js';
import type { Shape } from './shapes.js';
import { needsNoSort } from './sources.js';

const GROWTH = 4;

/** The way to one state on the server: by blocking, or by waiting. */
export interface Link {
  /** It reads that state, and notes in `reads` what it has read. */
  readonly data: QueryReader;
  readonly reads: ReadSet | undefined;
  /** For so many records. */
  portion(records: number): Portion;
  /** With `isFirst`, nothing that was sent before need be of the same state. */
  send(statements: Statement[], isFirst: boolean): Task<Fields[][]>;
  absorb(contents: Fields[], portion: Portion): Task<void>;
  /** Fetches ahead what `look` will read of these records. */
  prepare(records: readonly Ref[], look: (data: QueryReader, record: Ref) => void): Task<void>;
}

const cellAt = ({ cells }: Hit, at: number): Key => fromCell(cells[at] as string, cells[at + 1], cells[at + 2]);

/** One query, answered by the server as far as it is sure, and by the client's matcher for the rest. */
export class Selection {
  readonly planning: Planning;
  /** An array's keys are its places. */
  readonly #found: Selected = { count: 0, records: [], keys: [] };
  readonly #test;
  /** Set once the server has left the place of a record open. */
  #ranking: Ranking | undefined;
  /** The matches so far that are in the server's order, skipped ones too. */
  #placed = 0;
  #prints = 0n;
  /** The number of the last hit that was looked at. */
  #last = 0;

  constructor(
    readonly link: Link,
    readonly request: Request,
    readonly shape: Shape,
  ) {
    this.planning = new Planning(request.roots, request.collection, request.query);
    this.#test = compile(request.query.condition);
  }

  *run(): Task<Selected> {
    const { link, planning } = this;
    const { query } = this.request;
    let { listing, end, page } = yield* this.#firstPage();
    // The server leaves out skipped records up to the first that is not sure.
    this.#placed = (page.hits[0]?.number ?? 1) - 1;
    if (page.hits[0]?.isUnplaced) this.#ranking = new Ranking(this.#fields(), query.sort, this.#wanted);
    while (yield* this.#takeAll(page.hits)) {
      if (this.#last < end && page.hits.length < thresholds.hitsPerFetch) break;
      if (this.#last === end) end = GROWTH * end + thresholds.recordsPerFetch;
      yield { phase: 'query', done: this.#last };
      const portion = link.portion(end - this.#last);
      const [result] = yield* link.send([listing.page(this.#last, end, portion, () => 'true')], false);
      page = parsePage(result);
      yield* link.absorb(page.contents, portion);
      if (page.hits.length === 0) break;
    }
    // Where matches are still wanted, one more hit would change the answer.
    const checked = this.#placed >= this.#wanted ? this.#last : Math.max(this.#last, query.skip) + 1;
    link.reads?.checks.push(
      listing.check(query.limit === 0 ? 0 : checked, this.#prints, page.counted, planning.isSound),
    );
    const ranked = this.#ranking?.inOrder().slice(query.skip);
    const records = ranked?.map(({ record }) => record) ?? this.#found.records;
    return { ...this.#found, records, count: this.#found.count + page.counted };
  }

  get #wanted(): number {
    const { skip, limit } = this.request.query;
    return skip + limit;
  }

  #fields(data = this.link.data): FieldReader {
    return new FieldReader(data, undefined);
  }

  *#firstPage(): Task<{ listing: Listing; end: number; page: Page }> {
    const { link, planning } = this;
    const { collection, query, wanted } = this.request;
    for (;;) {
      const listing = new Listing(collection, query, wanted, planning.plan, link.reads !== undefined);
      // Spare hits stand in for doubtful ones that fail. But without a sort, the search for them may go far.
      const hasSpares = this.shape.invitesDoubt || !needsNoSort(query, planning.plan);
      const end = query.limit === 0 ? 0 : this.#wanted + (hasSpares ? thresholds.recordsPerFetch : 0);
      const portion = link.portion(this.shape.invitesDoubt ? Infinity : query.limit);
      const asked = planning.isOpen ? [] : [listing.page(0, end, portion, planning.isCurrent)];
      const results = yield* link.send([...asked, ...planning.questions()], true);
      if (!planning.confirms(results.slice(asked.length))) continue;
      const page = parsePage(results[0]);
      yield* link.absorb(page.contents, portion);
      return { listing, end, page };
    }
  }

  /** Returns whether more matches are wanted. */
  *#takeAll(hits: readonly Hit[]): Task<boolean> {
    for (let from = 0; from < hits.length; from += thresholds.recordsPerFetch) {
      const some = hits.slice(from, from + thresholds.recordsPerFetch);
      const records = some.map((hit) => cellAt(hit, 0) as Value);
      const toRead = records.filter((_, at) => this.#ranking || !some[at].isSure).filter((one) => one instanceof Ref);
      if (toRead.length > 0) yield* this.link.prepare(toRead, this.#rehearsal());
      for (const [at, hit] of some.entries()) if (!this.#take(hit, records[at])) return false;
      yield { phase: 'query', done: this.#last };
    }
    return this.request.query.limit > 0;
  }

  /** Reads what `#take` will. Its test is a new one, since a test remembers what it has read of the filter's objects. */
  #rehearsal(): (data: QueryReader, record: Ref) => void {
    const { condition, sort } = this.request.query;
    const sortValues = this.#ranking ? sort.map(sortValue) : [];
    let test: Test | undefined;
    return (data, record) => {
      const fields = this.#fields(data);
      test ??= compile(condition);
      if (test(fields, record)) for (const read of sortValues) read(fields, record);
    };
  }

  #take(hit: Hit, record: Value): boolean {
    const { query, wanted } = this.request;
    this.#last = hit.number;
    this.#prints += hit.print;
    if (!hit.isSure && !this.#test(this.#fields(), record)) return true;
    if (this.#ranking) this.#ranking.add(record, undefined, hit.arrival);
    else if (wanted === 'count') this.#found.count++;
    else if (wanted === 'keys') this.#found.keys.push(cellAt(hit, 3));
    else if (this.#placed >= query.skip) this.#found.records.push(record);
    return hit.isUnplaced || ++this.#placed < this.#wanted;
  }
}

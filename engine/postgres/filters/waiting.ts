// Queries that give plain copies, and block for nothing: all that is read has been fetched before.
import type { Task } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import type { QueryReader } from '../../contract/view.js';
import type { Copying, Request } from '../../queries/selector.js';
import type { Parts } from '../commit/parts.js';
import type { MergedRows } from '../drafts/merged-rows.js';
import type { ReadSet } from '../drafts/read-set.js';
import { type Cache, type Node, RowCaches } from '../reads/cache.js';
import type { Snapshot } from '../reads/snapshot.js';
import { after, EVERYTHING } from '../tables/key-codes.js';
import { FAR, scan } from '../tables/queries.js';
import { isHead } from '../tables/rows.js';
import { stale } from '../wire/failures.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { contentsUnder, type Portion } from './contents.js';
import { FetchedView, Unfetched } from './fetched-view.js';
import { type Link, Selection } from './selection.js';
import { Shape } from './shapes.js';

class WaitingLink implements Link {
  readonly data: FetchedView;
  /** Its own, so that no other reader can evict a row before it is used. A whole container has its long values. */
  readonly #cache: Cache;
  /** The shared containers that have been copied, and need not be fetched for each batch again. */
  readonly #copied = new Set<number>();

  constructor(
    readonly parts: Parts,
    readonly snapshot: Snapshot,
    readonly reads: ReadSet | undefined,
  ) {
    this.#cache = new RowCaches(Infinity, parts.server).latest;
    this.data = new FetchedView(parts, this.#cache, reads);
  }

  /** The rows suffice for one small container, so each fetch gets somewhere. */
  portion(): Portion {
    return { small: FAR.small, rows: Math.max(thresholds.foundRows, FAR.small + 2), bytes: Infinity };
  }

  *send(statements: Statement[]): Task<Fields[][]> {
    const { snapshot } = this;
    return snapshot.receive(yield* snapshot.request(statements, true).step()).results;
  }

  *absorb(contents: Fields[], { small, rows }: Portion): Task<void> {
    for (let [from, to] = [0, 0]; from < contents.length; from = to) {
      to = Math.min(contents.length, from + thresholds.chunkEntries);
      while (to < contents.length && !isHead(contents[to])) to++;
      this.#cache.absorbWalk(contents.slice(from, to), small, to === rows);
      yield { phase: 'query', done: 0 };
    }
  }

  /** Looks at each record until it lacks nothing. What they lack is fetched for all of them together. */
  *prepare(records: readonly Ref[], look: (data: QueryReader, record: Ref) => void): Task<void> {
    this.#makeRoom(records);
    const unnoted = new FetchedView(this.parts, this.#cache);
    for (let pending = records; pending.length > 0; ) {
      const lacking = new Set<number>();
      pending = pending.filter((record) => {
        try {
          look(unnoted, record);
          return false;
        } catch (thrown) {
          if (thrown instanceof Unfetched) return lacking.add(thrown.id);
          throw thrown;
        }
      });
      yield* this.#fetch([...lacking]);
    }
  }

  /** Fetches all under some records, but for what has been copied. */
  *complete(records: readonly Ref[]): Task<void> {
    this.#makeRoom(records);
    const met = new Set(records.map(({ id }) => id as number));
    for (let level = [...met]; level.length > 0; ) {
      yield* this.#fetch(level);
      const below: number[] = [];
      for (const id of level) {
        const node = this.#cache.node(id);
        if (node.head?.shared) this.#copied.add(id);
        for (const row of node.rows.values()) {
          for (const part of [row?.key, row?.value])
            if (part instanceof Ref && !this.#copied.has(part.id) && met.size < met.add(part.id).size)
              below.push(part.id);
        }
      }
      level = below;
      yield { phase: 'query', done: 0 };
    }
  }

  #has(id: number): boolean {
    return this.#cache.nodes.get(id)?.whole === true;
  }

  /** Between two batches, drops what earlier ones have fetched, unless this one came with them. */
  #makeRoom([first]: readonly Ref[]): void {
    if (first && !this.#has(first.id)) for (const id of this.#cache.nodes.keys()) this.#cache.forget(id);
  }

  *#fetch(ids: readonly number[]): Task<void> {
    const { nodes } = this.#cache;
    const portion = this.portion();
    for (let rest = ids; ; ) {
      rest = rest.filter((id) => !this.#has(id));
      if (rest.length === 0) return;
      const first = nodes.get(rest[0]);
      if (first?.head && first.head.size > portion.small) {
        yield* this.#fill(first);
        continue;
      }
      const [contents] = yield* this.send([contentsUnder(rest.slice(0, portion.rows), portion)]);
      yield* this.absorb(contents, portion);
      if (!nodes.has(rest[0])) throw stale(this.parts.server.name);
    }
  }

  *#fill(node: Node): Task<void> {
    for (let { low } = EVERYTHING; !node.whole; ) {
      const run = { ...EVERYTHING, low, reverse: false, limit: FAR.rows, offset: 0, withValues: true };
      const [result] = yield* this.send([scan(node.id, run)]);
      const rows = result.map((fields) => node.cache.absorb(fields));
      if (rows.length < FAR.rows) node.whole = true;
      else low = after(rows[FAR.rows - 1].code);
      yield { phase: 'query', done: 0 };
    }
  }
}

/** `open` gives a snapshot, which is ended here. `undefined` leaves the query to the client. */
export function selectLater(
  parts: Parts,
  { draft, reads }: MergedRows,
  open: () => Snapshot,
  request: Request,
  copying: Copying,
): Task<void> | undefined {
  const shape = new Shape(request.query);
  // The copies would have to show a draft as it was at the call.
  if (!draft.isEmpty || !shape.suits(request.collection, draft)) return undefined;
  return (function* () {
    const snapshot = open();
    try {
      const link = new WaitingLink(parts, snapshot, reads);
      const { records } = yield* new Selection(link, request, shape).run();
      for (let from = 0; from < records.length; from += thresholds.recordsPerFetch) {
        const some = records.slice(from, from + thresholds.recordsPerFetch);
        yield* link.complete(some.filter((record) => record instanceof Ref));
        yield* copying(link.data, some);
      }
    } finally {
      snapshot.end();
    }
  })();
}

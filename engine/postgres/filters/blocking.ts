// Queries whose records stay live. What comes with them goes into the connection's cache.
import { finish, type Task } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import { thresholds } from '../../contract/thresholds.js';
import type { Key, Ref, Value } from '../../contract/values.js';
import type { QueryReader } from '../../contract/view.js';
import { Run } from '../../queries/run.js';
import type { Request, Selected } from '../../queries/selector.js';
import type { Parts } from '../commit/parts.js';
import { ContainerReader } from '../drafts/container-reader.js';
import { MergedRows } from '../drafts/merged-rows.js';
import type { Cache } from '../reads/cache.js';
import { Snapshot } from '../reads/snapshot.js';
import type { Fields, Statement } from '../wire/protocol.js';
import { contentsUnder, type Portion } from './contents.js';
import { type Link, Selection } from './selection.js';
import { Shape } from './shapes.js';

/** Of the cache, for the long values of one fetch. */
const LONG_SHARE = 1 / 16;
/** The self-check reads collections of up to this size again. */
const CHECKED_RECORDS = 64;

class BlockingLink implements Link {
  readonly reads;
  #cache: Cache | undefined;

  constructor(
    readonly parts: Parts,
    readonly data: ContainerReader,
  ) {
    this.reads = data.merged.reads;
  }

  /** Whether this is a read of the present that no commit will check. */
  get isLone(): boolean {
    return this.data.merged.source === this.parts.present && !this.reads;
  }

  get isTorn(): boolean {
    return this.data.merged.source === this.parts.present && this.parts.present.torn;
  }

  portion(records: number): Portion {
    const { roomInRows, limit } = this.parts.caches;
    const small = thresholds.foundEntries;
    const rows = Math.min(thresholds.foundRows, roomInRows, 2 * small * records);
    return { small, rows, bytes: Math.floor(limit * LONG_SHARE) };
  }

  *send(statements: Statement[], isFirst: boolean): Task<Fields[][]> {
    if (isFirst && this.isLone) this.parts.present.start();
    const { cache, results } = this.data.merged.source.ask(statements);
    this.#cache = cache;
    yield { phase: 'query', done: 0 };
    return results;
  }

  *absorb(contents: Fields[], { small, rows }: Portion): Task<void> {
    this.#cache?.absorbWalk(contents, small, contents.length === rows);
    this.parts.caches.trim();
    yield { phase: 'query', done: 0 };
  }

  *prepare(records: readonly Ref[]): Task<void> {
    const ids = records.map(({ id }) => id).filter((id) => !this.#cache?.nodes.get(id)?.head);
    if (ids.length === 0) return;
    const portion = this.portion(ids.length);
    yield* this.absorb((yield* this.send([contentsUnder(ids, portion)], false))[0], portion);
  }
}

/** `undefined` leaves the query to the client. */
export function select(parts: Parts, data: ContainerReader, request: Request): Selected | undefined {
  const { collection, query, wanted } = request;
  const { condition } = query;
  // An array's length counts its holes.
  if (wanted === 'count' && condition.is === 'all' && condition.parts.length === 0 && collection.kind !== 'array')
    return { count: data.size(collection), records: [], keys: [] };
  const shape = new Shape(query);
  if (!shape.suits(collection, data.merged.draft)) return undefined;
  const link = new BlockingLink(parts, data);
  try {
    const found = runOn(link, request, shape);
    if (found) return found;
  } catch (error) {
    // A record of one state may be gone from the next.
    if (!link.isLone || !link.isTorn) throw error;
  }
  parts.present.start();
  const snapshot = new Snapshot(parts.server, parts.caches);
  try {
    return runOn(new BlockingLink(parts, parts.data(snapshot)), request, shape);
  } finally {
    snapshot.end();
  }
}

/** Most queries take one trip, and need no snapshot. One that takes more gives up when it meets a second state. */
function runOn(link: BlockingLink, request: Request, shape: Shape): Selected | undefined {
  const { collection } = request;
  const { merged } = link.data;
  const selection = new Selection(link, request, shape);
  const task = selection.run();
  let step = task.next();
  while (!step.done && !(link.isLone && link.isTorn)) step = task.next();
  if (!step.done) return undefined;
  const found = step.value;
  if (collection.kind === 'array' && found.keys.length > 0) {
    const origin = merged.measure(collection, 'origin');
    found.keys = found.keys.map((place) => (place as number) - origin).sort((a, b) => a - b);
  }
  if (SELF_CHECK && selection.planning.size <= CHECKED_RECORDS) {
    const { idBlocks, server } = link.parts;
    const plain = new ContainerReader(new MergedRows(merged.source, merged.draft, undefined), idBlocks, server.name);
    const expected = selectPlainly(plain, selection);
    if (!link.isTorn) checkSame('a query on the server', { ...found, keys: new Set(found.keys) }, expected);
  }
  if (found.records.length > 1) merged.source.readAhead.noteFound(found.records);
  return link.isLone && link.isTorn ? undefined : found;
}

function selectPlainly(data: QueryReader, { request, planning }: Selection): object {
  const { collection, query, wanted } = request;
  const run = new Run(data, collection, query, wanted === 'records' ? planning.plan : undefined);
  const found = { count: 0, records: [] as Value[], keys: new Set<Key>() };
  if (wanted === 'count') found.count = finish(run.count());
  else finish(run.each((record, key) => (wanted === 'keys' ? found.keys.add(key) : found.records.push(record))));
  return found;
}

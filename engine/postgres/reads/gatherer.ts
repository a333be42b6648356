// Entries that many callers wait for, fetched together and off the event loop.

import type { Task } from '../../../storage/base/index.js';
import { setImmediate } from '../../../storage/platform/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref } from '../../contract/values.js';
import { codeOf } from '../tables/key-codes.js';
import { COPIED, records, type Wanted } from '../tables/queries.js';
import { type Row, UNLOADED } from '../tables/rows.js';
import type { Fields, Statement } from '../wire/protocol.js';
import type { Cache } from './cache.js';
import { type Later, RowSource } from './row-source.js';

const WAITERS_PER_TURN = 4;

export function wantedAt({ id, kind }: Ref, key: Key): Wanted {
  return { id, at: kind === 'array' ? (key as number) : codeOf(key) };
}

function codeIn(cache: Cache, { id, at }: Wanted): string | undefined {
  const head = cache.nodes.get(id)?.head;
  return head && (typeof at === 'string' ? at : codeOf(head.origin + at));
}

/** The cached row of an entry, or `null` if it is known to be absent. */
export function rowIn(cache: Cache, wanted: Wanted): Row | null | undefined {
  const [node, code] = [cache.nodes.get(wanted.id), codeIn(cache, wanted)];
  const row = code === undefined ? undefined : node?.rows.get(code);
  return row === undefined && node?.whole ? null : row;
}

/** Takes in the result of `records`. */
export function absorbEntries(cache: Cache, wanted: readonly Wanted[], result: Fields[]): void {
  cache.absorbRecords(
    result,
    wanted.map(({ id }) => id),
    COPIED,
  );
  for (const one of wanted) {
    const code = codeIn(cache, one);
    if (code !== undefined) cache.noteAbsent(cache.node(one.id), code);
  }
}

/** Whether an entry is cached with all under it, and is small enough to be copied at once. */
export function hasEntry(cache: Cache, ref: Ref, key: Key): boolean {
  const top = ref.stamp === 0 ? rowIn(cache, wantedAt(ref, key)) : undefined;
  if (!top) return top === null;
  const rows = [top];
  const met = new Set<number>();
  for (const row of rows) {
    if (row.value === UNLOADED || rows.length > thresholds.farRows) return false;
    for (const item of [row.key, row.value]) {
      if (!(item instanceof Ref) || met.has(item.id)) continue;
      met.add(item.id);
      const node = cache.nodes.get(item.id);
      if (!node?.whole) return false;
      for (const below of node.ordered()) rows.push(below);
    }
  }
  return true;
}

/** Answers from a cache for which `hasEntry` holds. */
export class Recalled extends RowSource {
  constructor(readonly cache: Cache) {
    super(cache.caches);
  }

  hasCatalog(): never {
    return this.fetch();
  }

  protected likely(): Cache {
    return this.cache;
  }

  protected recall<Answer>(look: (cache: Cache) => Answer | undefined): Answer | undefined {
    return look(this.cache);
  }

  protected fetch(): never {
    throw new Error('a read went beyond its entry');
  }
}

interface Waiter {
  wanted: Wanted;
  resolve(cache: Cache): void;
  reject(error: unknown): void;
}

/** Each caller goes on with work of its own, and those who wait for no data should not stand behind all of that. */
async function handOut(cache: Cache, waiters: readonly Waiter[]): Promise<void> {
  for (const [at, { resolve }] of waiters.entries()) {
    if (at > 0 && at % WAITERS_PER_TURN === 0) await new Promise(setImmediate);
    resolve(cache.retain());
  }
  cache.release();
}

export class Gatherer {
  readonly #waiting: Waiter[] = [];
  #underWay = 0;
  #isDue = false;

  constructor(
    readonly atOnce: number,
    readonly fetch: (statement: Statement) => Later,
  ) {}

  /** A cache that has most likely got the entry. The caller releases it. */
  *entry(ref: Ref, key: Key): Task<Cache> {
    let cache: Cache | undefined;
    const later = async (): Promise<void> => {
      cache = await new Promise<Cache>((resolve, reject) => {
        this.#waiting.push({ wanted: wantedAt(ref, key), resolve, reject });
        this.#sendSoon();
      });
    };
    yield { now: () => {}, later };
    return cache as Cache;
  }

  #sendSoon(): void {
    if (this.#isDue || this.#underWay >= this.atOnce || this.#waiting.length === 0) return;
    this.#isDue = true;
    setImmediate(() => void this.#send());
  }

  async #send(): Promise<void> {
    const waiters = this.#waiting.splice(0, thresholds.keysPerFetch);
    const wanted = [...new Map(waiters.map((one) => [`${one.wanted.id} ${one.wanted.at}`, one.wanted])).values()];
    this.#isDue = false;
    this.#underWay++;
    this.#sendSoon();
    try {
      const { call, receive } = this.fetch(records(wanted));
      const { cache, results } = receive(await call.promised());
      absorbEntries(cache, wanted, results[0]);
      void handOut(cache.retain(), waiters);
    } catch (error) {
      for (const { reject } of waiters) reject(error);
    } finally {
      this.#underWay--;
      this.#sendSoon();
    }
  }
}

// A commit only learns that one of its checks failed. For the message, they are put to the server once more.
import type { SectorId } from '../../../storage/base/index.js';
import { type Key, type Kind, Ref } from '../../contract/values.js';
import type { Clash } from '../../contract/view.js';
import type { Draft } from '../drafts/draft.js';
import { HEAD_HOLDS, HEADS_READ, SPAN_HOLDS, SPANS_NOW } from '../drafts/draft-statements.js';
import type { ReadSet, SpanRead } from '../drafts/read-set.js';
import { after, keyOf } from '../tables/key-codes.js';
import { bytea, HAS_CATALOG } from '../tables/queries.js';
import { CATALOG, ROOT_ID } from '../tables/schema.js';
import type { Fields } from '../wire/protocol.js';
import type { Server } from '../wire/server.js';
import { Table } from '../wire/sql.js';

const CHANGED_SPAN = `SELECT r.id, encode(r.low, 'hex'), encode(r.high, 'hex') FROM ${SPANS_NOW}
  WHERE NOT (${SPAN_HOLDS}) LIMIT 1`;
const CHANGED_HEAD = `SELECT r.id FROM ${HEADS_READ} WHERE (${HEAD_HOLDS}) IS NOT TRUE LIMIT 1`;
const GONE = `SELECT r.id FROM unnest($1::bigint[]) r (id)
  WHERE NOT EXISTS (SELECT FROM containers c WHERE c.id = r.id OFFSET 0) LIMIT 1`;

/** The reads, with those that were left to the writes to check. */
function* spansOf(draft: Draft, reads: ReadSet): Iterable<SpanRead> {
  yield* reads.spans.values();
  for (const { id, kind, changes, hidesStored } of draft.patches.values()) {
    if (!hidesStored) for (const [low, { before }] of changes) yield { id, kind, low, high: after(low), sum: before };
  }
}

/** By the way that the transaction took to get there. */
function clashAt(id: SectorId, kind: Kind, keys: Key[], { ways }: ReadSet): Clash {
  const ofLength = kind === 'array' && keys.length === 0;
  let top = { id, kind };
  const passed = new Set([ROOT_ID, CATALOG.id]);
  for (let way = ways.get(id); way && !passed.has(top.id); way = ways.get(top.id)) {
    passed.add(top.id);
    keys.push(way.key);
    top = way;
  }
  return { ref: new Ref(top.id, 0, top.kind), keys: keys.reverse(), ofLength };
}

/** Something that a draft relied on, and that is no longer so. */
export function findClash(server: Server, draft: Draft, reads: ReadSet): Clash | undefined {
  const tables = { heads: new Table(CHANGED_HEAD), spans: new Table(CHANGED_SPAN), gone: new Table(GONE) };
  const kinds = new Map<number, Kind>();
  const origins = new Map<number, number>();
  for (const { id, kind, measure, value } of reads.heads.values()) {
    tables.heads.add(id, measure, value);
    kinds.set(id, kind);
    if (measure === 'origin') origins.set(id, value);
  }
  for (const { id, kind, low, high, count, sum } of spansOf(draft, reads)) {
    tables.spans.add(id, bytea(low), bytea(high), count ?? null, sum ?? null);
    kinds.set(id, kind);
  }
  for (const { id, kind, created } of draft.patches.values()) {
    if (!created) tables.gone.add(id);
    kinds.set(id, kind);
  }
  const statements = Object.values(tables).flatMap((table) => table.statements());
  const found: Fields | undefined = server.send({ statements }).result().flat()[0];
  if (!found)
    return reads.catalogIsEmpty && server.query(HAS_CATALOG)[0][0] === 't'
      ? clashAt(CATALOG.id, 'hash', [], reads)
      : undefined;
  const [id, low, high] = [Number(found[0]) as SectorId, found[1], found[2]];
  const keys = low && high === after(low) ? [keyOf(low)] : [];
  const kind = kinds.get(id) as Kind;
  if (kind === 'array' && keys.length > 0) keys[0] = (keys[0] as number) - (origins.get(id) ?? 0);
  return clashAt(id, kind, keys, reads);
}

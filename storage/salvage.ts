import { readAnchor } from './anchor.js';
import {
  BLOCK_HEADER_BYTES,
  BlockFlag,
  BlockFormat,
  END_MARK_BYTES,
  eachRecord,
  GENERATION_OFFSET,
  MAX_BLOCK_BYTES,
  placeOf,
} from './block.js';
import { type FoundBlock, firstGeneration, scanBlocks } from './block-scan.js';
import { ByteReader } from './bytes.js';
import { Cipher, type Secret } from './cipher.js';
import { readBytes } from './device.js';
import { damageIn } from './errors.js';
import { readIdentity, survivingIdentity } from './identity.js';
import { isEndMark, type Tail } from './log-reader.js';
import { hasSlot, PAGE_SLOTS, ROOT_LEVEL, SLOT_SPANS } from './map-page.js';
import { Overlay } from './overlay.js';
import { numberOf, type Pool, poolOf, SECTOR_POOLS } from './sector-id.js';
import { SegmentTable } from './segments.js';
import { EMPTY_TREE, type State } from './state.js';
import type { Store } from './store.js';

/** Sector numbers whose map page is unreadable. */
interface Gap {
  pool: Pool;
  first: number;
  end: number;
}

/** Either copy of the header will do, whatever its first bytes say. */
export function survivingFormat(name: string, header: Buffer, secret: Secret | undefined): BlockFormat {
  let identity = survivingIdentity(header);
  survives(() => {
    identity = readIdentity(name, header);
  });
  identity ??= readIdentity(name, header);
  return new BlockFormat(identity, Cipher.unlock(name, identity.key, secret));
}

/** Returns false if the action met damage. */
export function survives(action: () => void): boolean {
  try {
    action();
    return true;
  } catch (error) {
    if (damageIn(error) === undefined) throw error;
    return false;
  }
}

/** Reads every page of the map, and tells `onLeaf` the range of each bottom page that is whole. */
function mapGaps({ batch: { map } }: Store, state: State, onLeaf?: (pool: Pool, end: number) => void): Gap[] {
  const gaps: Gap[] = [];
  function walk(pool: Pool, level: number, first: number, place: number, size: number): void {
    const readable = survives(() => {
      const page = map.page(state, pool, level, first, place, size);
      if (page && level === 0) onLeaf?.(pool, first + PAGE_SLOTS);
      for (let slot = 0; page && level > 0 && slot < PAGE_SLOTS; slot++) {
        walk(pool, level - 1, first + slot * SLOT_SPANS[level], page.places[slot], page.sizes[slot]);
      }
    });
    if (!readable) gaps.push({ pool, first, end: first + SLOT_SPANS[level + 1] });
  }
  for (const pool of SECTOR_POOLS) walk(pool, ROOT_LEVEL, 0, state.tree.roots[pool].place, state.tree.roots[pool].size);
  return gaps;
}

/** A sector number beyond all that a pool has in a recovered state. */
export function poolEnd(store: Store, state: State, pool: Pool): number {
  let end = 0;
  mapGaps(store, state, (leafPool, leafEnd) => {
    if (leafPool === pool) end = leafEnd;
  });
  for (const id of state.overlay.idsBetween(0, state.length))
    if (poolOf(id) === pool) end = Math.max(end, numberOf(id) + 1);
  return end;
}

/** Each segment's generation by its own blocks. If the first is damaged, the one after it tells. */
function foundSegments({ device, format }: Store, known: SegmentTable): SegmentTable {
  const segments = new SegmentTable();
  for (let segment = 0; segment <= format.segmentOf(device.size() - 1); segment++) {
    let generation = firstGeneration(device, format, segment);
    const start = format.segmentStart(segment);
    const bytes = generation === undefined ? readBytes(device, start, 2 * MAX_BLOCK_BYTES) : Buffer.alloc(0);
    for (let at = 1; generation === undefined && at + BLOCK_HEADER_BYTES < bytes.length; at++) {
      if (bytes.readUInt32LE(at + GENERATION_OFFSET) !== 0)
        generation = format.open(bytes, at, bytes.length, start + at)?.generation;
    }
    segments.set(segment, known.inUse(segment) ? known.generations[segment] : (generation ?? 0), 0);
  }
  return segments;
}

/** Every whole block in the order written. Where some are missing, `skipped` is told the address of the first. */
function* blocksInOrder(
  { device, format }: Store,
  segments: SegmentTable,
  skipped: (address: number) => void,
): Generator<FoundBlock> {
  const { generations } = segments;
  const order = [...generations.keys()]
    .filter((segment) => generations[segment] > 0)
    .sort((a, b) => generations[a] - generations[b]);
  let unfinished: number | undefined;
  for (const segment of order) {
    let next = format.segmentStart(segment);
    for (const block of scanBlocks(device, format, next, generations[segment])) {
      if (unfinished !== undefined) skipped(unfinished);
      if (block.address !== next) skipped(next);
      unfinished = undefined;
      next = block.address + format.overhead + block.header.length;
      yield block;
      if (block.header.flags & BlockFlag.Jump) next = -1;
    }
    unfinished = next < 0 ? undefined : next;
  }
}

function isMarked(store: Store, address: number, size: number): boolean {
  const checksum = readBytes(store.device, address, END_MARK_BYTES);
  const [link, linkHigh] = [checksum.readInt32LE(0), checksum.readInt32LE(4)];
  return endsInMark(store, { address: address + size, generation: 0, link, linkHigh });
}

function endsInMark({ device }: Store, tail: Tail): boolean {
  const mark = readBytes(device, tail.address, END_MARK_BYTES);
  return mark.length === END_MARK_BYTES && isEndMark(mark, 0, tail);
}

/**
 * Finds the newest state that a damaged file still has, and returns warnings about it. The map is believed wherever
 * it is readable; the log's own labels stand in for the rest of it, and for commits after a break.
 */
export function recoverHead(store: Store): string[] {
  const { head, device, format } = store;
  // An ordinary open takes a break that nothing vouches for as a torn write. It may as well be damage.
  const opens = survives(() => head.open()) && endsInMark(store, head.tail);
  const base = head.state as State | undefined;
  const gaps = base ? mapGaps(store, base) : SECTOR_POOLS.map((pool) => ({ pool, first: 0, end: Infinity }));
  if (opens && gaps.length === 0) return [];

  const vouched = readAnchor(device, format.checksum)?.vouched;
  const checkpointEnd = base ? head.checkpointEnd : 0;
  const segments = foundSegments(store, base?.segments ?? new SegmentTable());
  const overlay = new Overlay();
  const payload = new ByteReader(store.name);
  const warnings = new Set<string>();
  const isUnmapped = (id: number): boolean =>
    gaps.some(({ pool, first, end }) => pool === poolOf(id) && numberOf(id) >= first && numberOf(id) < end);
  const positionOf = (address: number): number =>
    format.positionOf(address, segments.generations[format.segmentOf(address)]);
  const take =
    (address: number, all: boolean) =>
    (id: number, offset: number, size: number): void => {
      if (hasSlot(id) && (all || isUnmapped(id))) overlay.add(id, size === 0 ? 0 : placeOf(address, offset), size);
    };

  // The labels of a damaged block are mostly still right. Leading its sectors there makes them lost, not older.
  const skipped = (address: number): void => {
    const inTail = positionOf(address) >= checkpointEnd;
    if (inTail && opens) return;
    const bytes = readBytes(device, address, MAX_BLOCK_BYTES);
    if (inTail)
      warnings.add(`The log is unreadable at byte ${address}: what was committed there may show its earlier value.`);
    if (format.cipher || bytes.length < BLOCK_HEADER_BYTES) return;
    const length = Math.min(bytes.length, format.claimedSize(bytes, 0)) - BLOCK_HEADER_BYTES;
    const lose = take(address, inTail);
    survives(() => eachRecord(payload.over(bytes, BLOCK_HEADER_BYTES, length), (id, offset) => lose(id, offset, 1)));
  };

  let committed = 0;
  let lastCommit: { address: number; size: number; position: number } | undefined;
  for (const { address, header, payload: bytes } of blocksInOrder(store, segments, skipped)) {
    const position = positionOf(address);
    const inTail = position >= checkpointEnd;
    if (opens && position >= head.position) break;
    if (header.flags & BlockFlag.Jump || (header.flags & BlockFlag.Detached && position >= (vouched ?? Infinity)))
      continue;
    survives(() => eachRecord(payload.over(bytes), take(address, inTail)));
    // What an anchor vouches for belongs to a commit, even if the file was cut before that commit's last block.
    if (!inTail || position < (vouched ?? 0) || header.flags & BlockFlag.Commit) committed = overlay.length;
    if (header.flags & BlockFlag.Commit) lastCommit = { address, size: format.overhead + header.length, position };
  }
  const isWhole =
    lastCommit &&
    lastCommit.position + lastCommit.size >= (vouched ?? 0) &&
    isMarked(store, lastCommit.address, lastCommit.size);
  if (!opens && !isWhole) warnings.add('The end of the log is unreadable: the last commits may be missing.');
  if (gaps.length > 0)
    warnings.add('The sector map is damaged, and was rebuilt from the log, which may be out of date.');
  overlay.truncate(committed);
  const start = base ?? { checkpoint: 1, version: 0, time: 0, tree: EMPTY_TREE };
  head.state = { ...start, segments, overlay, length: committed, reviewed: -1 };
  store.cache.clear();
  store.frozen = true;
  return [...warnings];
}

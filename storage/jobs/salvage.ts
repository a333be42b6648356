import { numberOf, Pool, poolOf, SECTOR_POOLS, type SectorId, sectorId, survives } from '../base/index.js';
import { readBytes } from '../device/device.js';
import { readAnchor } from '../format/anchor.js';
import type { Place } from '../format/block.js';
import {
  addressOf,
  BLOCK_HEADER_BYTES,
  BlockFlag,
  END_MARK_BYTES,
  eachRecord,
  GENERATION_OFFSET,
  MAX_BLOCK_BYTES,
  placeOf,
} from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { hasSlot, MapPage, PAGE_SLOTS, pageOf, RECORD_ID, ROOT_LEVEL, SLOT_SPANS } from '../format/map-page.js';
import { RecentPlaces } from '../format/recent-places.js';
import { SegmentTable } from '../format/segments.js';
import { EMPTY_TREE, type State } from '../format/state.js';
import { type FoundBlock, firstGeneration, scanBlocks } from '../log/block-scan.js';
import { isEndMark, type Tail } from '../log/log-reader.js';
import type { Parts } from '../store/parts.js';
import type { Store } from '../store/store.js';
import { PARTS } from '../store/store-reader.js';
import { UncheckedFormat } from './salvage-format.js';

/** What is known about a state that was pieced together. */
export interface Recovery {
  warnings: string[];
  /** Whether commits may be missing, whole or in part, so that nothing tells which sectors they wrote. */
  lacksCommits: boolean;
}

/** Sector numbers whose map page is unreadable. */
interface Gap {
  pool: Pool;
  first: number;
  end: number;
}

/** Reads every page of the map, and tells `onLeaf` the range of each bottom page that is whole. */
function mapGaps({ map }: Parts, state: State, onLeaf?: (pool: Pool, end: number) => void): Gap[] {
  const gaps: Gap[] = [];
  function walk(pool: Pool, level: number, first: number, place: Place, size: number): void {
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
  mapGaps(store[PARTS], state, (leafPool, leafEnd) => {
    if (leafPool === pool) end = leafEnd;
  });
  for (const id of state.recent.idsBetween(0, state.length))
    if (poolOf(id) === pool) end = Math.max(end, numberOf(id) + 1);
  return end;
}

/** Each segment's generation by its own blocks. If the first is damaged, the one after it tells. */
function foundSegments({ device, format }: Parts, known: SegmentTable): SegmentTable {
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
  { name, device, format }: Parts,
  segments: SegmentTable,
  skipped: (address: number) => void,
): Generator<FoundBlock> {
  const { generations } = segments;
  const order = [...generations.keys()]
    .filter((segment) => generations[segment] > 0)
    .sort((a, b) => generations[a] - generations[b]);
  let unfinished: number | undefined;
  const jumpedTo = new Map<number, number>();
  for (const segment of order) {
    const generation = generations[segment];
    // A transaction that spilled and was rolled back leaves blocks behind: in other segments, and past a jump.
    if ((jumpedTo.get(generation) ?? segment) !== segment) continue;
    let next: number | undefined = format.segmentStart(segment);
    for (const block of scanBlocks(device, format, next, generation)) {
      if (unfinished !== undefined) skipped(unfinished);
      if (block.address !== next) skipped(next);
      unfinished = undefined;
      next = block.address + format.overhead + block.header.length;
      yield block;
      if (!(block.header.flags & BlockFlag.Jump)) continue;
      survives(() => jumpedTo.set(generation + 1, new ByteReader(name).over(block.payload).varint()));
      next = undefined;
      break;
    }
    unfinished = next;
  }
}

/** The map entries that the log's blocks give, taken in the order written. */
class Rebuild {
  readonly recent = new RecentPlaces();
  /** By pool: a number past all that have an entry. */
  readonly #ends = SECTOR_POOLS.map(() => 0);
  readonly #input: ByteReader;

  constructor(
    readonly parts: Parts,
    readonly segments: SegmentTable,
    readonly gaps: Gap[],
  ) {
    this.#input = new ByteReader(parts.name);
  }

  /** 0 where the segment is not part of the log any more. */
  positionOf(address: number): number {
    const { format } = this.parts;
    const generation = this.segments.generations[format.segmentOf(address)];
    return generation ? format.positionOf(address, generation) : 0;
  }

  /** With `inTail` its sectors count also where the map is readable. */
  takeBlock({ address, payload }: FoundBlock, inTail: boolean): void {
    const page = new ByteReader(this.parts.name);
    survives(() =>
      eachRecord(this.#input.over(payload), (id, offset, size) => {
        if (poolOf(id) !== Pool.Map) this.#take(id, size === 0 ? 0 : placeOf(address, offset), size, inTail);
        else if (id !== RECORD_ID && this.gaps.length > 0)
          this.#takePage(id, page.over(payload, offset, size), address);
      }),
    );
  }

  /** The labels of a damaged block are mostly still right. Leading its sectors there makes them lost, not older. */
  takeDamaged(address: number, inTail: boolean): void {
    const { device, format } = this.parts;
    const bytes = readBytes(device, address, MAX_BLOCK_BYTES);
    if (format.cipher || bytes.length < BLOCK_HEADER_BYTES) return;
    const length = Math.min(bytes.length, format.claimedSize(bytes, 0)) - BLOCK_HEADER_BYTES;
    const labels = this.#input.over(bytes, BLOCK_HEADER_BYTES, length);
    survives(() =>
      eachRecord(labels, (id, offset, size) => {
        // Zeros read as a record that frees the sector before.
        if (size > 0) this.#take(id, placeOf(address, offset), 1, inTail);
      }),
    );
  }

  #take(id: SectorId, place: Place, size: number, always: boolean): void {
    const [pool, number] = [poolOf(id), numberOf(id)];
    const isUnmapped = (gap: Gap): boolean => gap.pool === pool && number >= gap.first && number < gap.end;
    if (!hasSlot(id) || !(always || this.gaps.some(isUnmapped))) return;
    this.recent.add(id, place, size);
    this.#ends[pool] = Math.max(this.#ends[pool], number + 1);
  }

  /** A page overrules the records before it, of which some were rolled back, or freed in blocks that are gone. */
  #takePage(label: SectorId, bytes: ByteReader, address: number): void {
    const { recent } = this;
    const { pool, level, first } = pageOf(label);
    if (level > ROOT_LEVEL) return;
    const { places, sizes } = MapPage.decode(bytes, level);
    const span = SLOT_SPANS[level];
    for (let slot = 0; slot < PAGE_SLOTS; slot++) {
      const named = places[slot];
      if (level > 0 && named !== 0) continue;
      // What lies there now is another's if the segment was reused since.
      const place = named !== 0 && this.positionOf(addressOf(named)) < this.positionOf(address) ? named : 0;
      const start = first + slot * span;
      const end = place === 0 ? Math.min(start + span, this.#ends[pool]) : start + 1;
      for (let number = start; number < end; number++) {
        const id = sectorId(pool, number);
        if (place !== (recent.places[recent.find(id, recent.length)] ?? 0)) this.#take(id, place, sizes[slot], false);
      }
    }
  }
}

function isMarked(parts: Parts, address: number, size: number): boolean {
  const checksum = readBytes(parts.device, address, END_MARK_BYTES);
  const [link, linkHigh] = [checksum.readInt32LE(0), checksum.readInt32LE(4)];
  return endsInMark(parts, { address: address + size, generation: 0, link, linkHigh, block: address });
}

function endsInMark({ device }: Parts, tail: Tail): boolean {
  const mark = readBytes(device, tail.address, END_MARK_BYTES);
  return mark.length === END_MARK_BYTES && isEndMark(mark, 0, tail);
}

/**
 * Finds the newest state that a damaged file still has. The map is believed wherever it is readable;
 * the log's own labels stand in for the rest of it, and for commits after a break.
 */
export function recoverHead(store: Store): Recovery {
  const parts = store[PARTS];
  const { head, device, format } = parts;
  // An ordinary open takes a break that nothing vouches for as a torn write. It may as well be damage.
  const opens = survives(() => head.open()) && endsInMark(parts, head.tail);
  const base = head.state as State | undefined;
  const gaps = base ? mapGaps(parts, base) : SECTOR_POOLS.map((pool) => ({ pool, first: 0, end: Infinity }));
  const warnings: string[] = [];
  if (format instanceof UncheckedFormat)
    warnings.push('The header is lost, so no checksum can be tested: damage within a block may give wrong values.');
  if (opens && gaps.length === 0) return { warnings, lacksCommits: false };

  const vouched = readAnchor(device, format.checksum)?.vouched;
  const checkpointEnd = base ? head.checkpointEnd : 0;
  const segments = foundSegments(parts, base?.segments ?? new SegmentTable());
  const rebuild = new Rebuild(parts, segments, gaps);
  const { recent } = rebuild;
  const breaks: number[] = [];
  const skipped = (address: number): void => {
    const inTail = rebuild.positionOf(address) >= checkpointEnd;
    if (inTail && opens) return;
    if (inTail) breaks.push(address);
    rebuild.takeDamaged(address, inTail);
  };

  let committed = 0;
  let generation = Math.floor(checkpointEnd / format.segmentBytes);
  let lastCommit: { address: number; size: number; position: number } | undefined;
  for (const block of blocksInOrder(parts, segments, skipped)) {
    const { address, header } = block;
    const position = rebuild.positionOf(address);
    const inTail = position >= checkpointEnd;
    if (opens && position >= head.position) break;
    if (header.flags & BlockFlag.Detached && position >= (vouched ?? Infinity)) continue;
    // Only segments from before the checkpoint can have been cleaned away.
    if (base && header.generation > generation + 1) breaks.push(address);
    generation = Math.max(generation, header.generation);
    if (header.flags & BlockFlag.Jump) continue;
    rebuild.takeBlock(block, inTail);
    // What an anchor vouches for belongs to a commit, even if the file was cut before that commit's last block.
    if (!inTail || position < (vouched ?? 0) || header.flags & BlockFlag.Commit) committed = recent.length;
    if (header.flags & BlockFlag.Commit) lastCommit = { address, size: format.overhead + header.length, position };
  }
  const isWhole =
    lastCommit &&
    lastCommit.position + lastCommit.size >= (vouched ?? 0) &&
    isMarked(parts, lastCommit.address, lastCommit.size);
  const isCut = !opens && !isWhole;
  const doubt = 'may show its earlier value, and what was deleted may be back';
  for (const address of breaks) warnings.push(`The log breaks at byte ${address}: what was committed there ${doubt}.`);
  if (isCut)
    warnings.push(
      `The end of the log is unreadable: the last commits may be missing, whole or in part. What they changed ${doubt}.`,
    );
  if (gaps.length > 0)
    warnings.push(
      'The sector map is damaged, and was rebuilt from the log, which may hold what was later changed, deleted or rolled back.',
    );
  recent.truncate(committed);
  const start = base ?? { checkpoint: 1, version: 0, time: 0, tree: EMPTY_TREE };
  head.state = { ...start, segments, recent, length: committed, reviewed: -1 };
  parts.blocks.clear();
  head.frozen = true;
  return { warnings, lacksCommits: isCut || breaks.length > 0 };
}

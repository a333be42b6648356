import { Pool, SECTOR_POOLS, type SectorId, sectorId } from '../base/index.js';
import type { HotSectors } from '../cache/hot-sectors.js';
import type { Place } from '../format/block.js';
import { type ByteReader, ByteWriter, narrowed } from '../format/bytes.js';
import { LeafCursor, NO_MARKS } from '../format/map-leaf.js';
import { PAGE_SLOTS } from '../format/map-page.js';

/** A cached leaf begins with its place and its generation, as doubles, since older states have other leaves. */
const HEAD_BYTES = 16 + NO_MARKS.length;

/** The leaf that a pool's last look-up was in. The next is mostly in the same one, and further on. */
export class OpenLeaf extends LeafCursor {
  /** The root of the tree that it is part of, and its first sector number. */
  foundUnder: object | undefined = undefined;
  first = 0;
  /** What the hot sectors' `drops` was when it was opened: it reads their memory. */
  drops = 0;
  readonly copy = new ByteWriter(2048);
}

/** Keeps the map's leaves as they are stored, among the hot sectors: decoded, they would take five times the room. */
export class MapLeaves {
  readonly open: readonly OpenLeaf[];

  constructor(
    name: string,
    readonly hot: HotSectors,
  ) {
    this.open = SECTOR_POOLS.map(() => new OpenLeaf(name));
  }

  /** Opens a leaf in its pool's cursor. Returns false if it has to be given, by `take`. */
  find(pool: Pool, first: number, place: Place, generation: number): boolean {
    const leaf = this.open[pool];
    const cached = place === 0 ? undefined : this.hot.get(idOf(pool, first));
    leaf.foundUnder = undefined;
    leaf.drops = this.hot.drops;
    leaf.over(NO_MARKS, 0, 0);
    if (!cached) return place === 0;
    const { bytes, at } = cached;
    if (bytes.readDoubleLE(at) !== place || bytes.readDoubleLE(at + 8) !== generation) return false;
    leaf.over(bytes, at + HEAD_BYTES, cached.left - HEAD_BYTES);
    return true;
  }

  /** Opens a leaf that has just been read or written, and caches it. */
  take(
    pool: Pool,
    first: number,
    place: Place,
    generation: number,
    { bytes, at, left }: Pick<ByteReader, 'bytes' | 'at' | 'left'>,
  ): void {
    const leaf = this.open[pool];
    const { copy } = leaf;
    leaf.foundUnder = undefined;
    copy.reset().double(place);
    copy.double(generation);
    copy.append(NO_MARKS);
    copy.append(bytes, at, left);
    this.hot.set(idOf(pool, first), copy.bytes, 0, copy.length);
    if (!this.find(pool, first, place, generation)) leaf.over(copy.bytes, HEAD_BYTES, left);
  }

  /** The pool's cursor, if it is still in this leaf. */
  stillOpen(pool: Pool, first: number, root: object): OpenLeaf | undefined {
    const leaf = this.open[pool];
    return leaf.first === first && leaf.foundUnder === root && leaf.drops === this.hot.drops ? leaf : undefined;
  }

  close(): void {
    for (const leaf of this.open) leaf.foundUnder = undefined;
  }
}

function idOf(pool: Pool, first: number): SectorId {
  return narrowed(sectorId(Pool.Map, (first / PAGE_SLOTS) * SECTOR_POOLS.length + pool));
}

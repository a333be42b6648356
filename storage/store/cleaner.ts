import { Pool, poolOf, type SectorId, sectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { BlockFlag, eachRecord, type Place, placeOf } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import { PAGE_SLOTS, pageOf, RECORD_ID, ROOT_LEVEL, SLOT_SPANS } from '../format/map-page.js';
import { LogReader } from '../log/log-reader.js';
import type { Batch } from './batch.js';
import type { Parts } from './parts.js';

/** Segments in use may take this many times their live bytes, and some slack, before any is cleaned. */
const TOLERATED_SPREAD = 1.5;
/** At that spread, winning a byte back costs at most two moved. */
export const MOVED_PER_WRITTEN_BYTE = 3;

/** Empties segments by writing what is live in them again. The next checkpoint frees them. */
export class Cleaner {
  readonly #log: LogReader;
  readonly #sector: ByteReader;
  /** The generations of segments that can't be emptied because of damage. Verifying reports it. */
  readonly #damaged = new Set<number>();

  constructor(
    readonly parts: Parts,
    readonly batch: Batch,
  ) {
    this.#log = new LogReader(parts.name, parts.device, parts.format);
    this.#sector = new ByteReader(parts.name);
  }

  /**
   * The segments to empty, for work that follows so many written bytes. It goes by the last checkpoint alone, so each
   * connection comes to the same plan.
   */
  plan(writtenBytes: number): number[] {
    const { head, format } = this.parts;
    const { segmentBytes } = format;
    const { segments, tree } = head.present;
    const generation = Math.floor(head.checkpointEnd / segmentBytes);
    // Live counts are as of the last checkpoint, so they say nothing of later segments.
    const settled = [...segments.generations.keys()].filter((segment) => {
      const its = segments.generations[segment];
      return segments.inUse(segment) && its < generation && !this.#damaged.has(its);
    });
    const liveIn = (segment: number): number => tree.live[segment] ?? 0;
    const live = settled.reduce((sum, segment) => sum + liveIn(segment), 0);
    const tolerated = (TOLERATED_SPREAD * live) / segmentBytes + thresholds.slackSegments;
    let budget = MOVED_PER_WRITTEN_BYTE * writtenBytes;
    let excess = (settled.length - tolerated) * segmentBytes;
    const chosen = new Set<number>();
    const choose = (segment: number): void => {
      chosen.add(segment);
      budget -= liveIn(segment);
      excess -= segmentBytes - liveIn(segment);
    };

    for (const segment of excess > 0 ? settled.toSorted((a, b) => liveIn(a) - liveIn(b)) : []) {
      if (excess <= 0 || budget <= 0) break;
      choose(segment);
    }
    // After much was deleted, a few segments far out would keep the file long.
    const inUse = segments.freedAt.filter((freedAt) => freedAt === 0).length;
    const far = Math.max(tolerated, inUse) * 1.15 + 2 * thresholds.slackSegments;
    for (const segment of settled.reverse()) {
      if (segment < far || budget <= 0 || this.parts.freeSpace.lowestFree() >= segment) break;
      choose(segment);
    }
    return [...chosen].filter((segment) => liveIn(segment) > 0);
  }

  /** Within the open batch. */
  empty(segments: readonly number[]): void {
    for (const segment of segments)
      if (!this.evacuate(segment)) this.#damaged.add(this.batch.state.segments.generations[segment]);
  }

  /** Returns whether it read as far as the jump that ends a full segment. */
  evacuate(segment: number): boolean {
    this.#log.start(this.parts.format.segmentStart(segment), this.batch.state.segments.generations[segment]);
    for (let header = this.#log.next(); header; header = this.#log.next()) {
      if (header.flags & BlockFlag.Jump) return true;
      const { bytes, at } = this.#log.payload;
      eachRecord(this.#log.payload, (id, offset, size) => {
        if (size === 0 || id === RECORD_ID) return;
        const place = placeOf(this.#log.address, offset);
        if (poolOf(id) === Pool.Map) this.#releasePage(id, place);
        else if (this.parts.map.locate(this.batch.state, id) === place)
          this.batch.move(id, this.#sector.over(bytes, at + offset, size));
      });
    }
    return false;
  }

  #releasePage(id: SectorId, place: Place): void {
    const { map } = this.parts;
    const { state } = this.batch;
    const { pool, level, first } = pageOf(id);
    const slot = (first / SLOT_SPANS[level + 1]) % PAGE_SLOTS;
    const current =
      level === ROOT_LEVEL ? state.tree.roots[pool].place : map.descend(state, pool, first, level + 1)?.places[slot];
    if (current === place) this.batch.touch(sectorId(pool, first));
  }
}

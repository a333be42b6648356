import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import { codeOf } from '../tables/key-codes.js';
import type { Run } from '../tables/queries.js';
import type { Row } from '../tables/rows.js';
import type { Node } from './cache.js';

/** A run is so many times as long as the part of the last that was used, which bounds what is fetched in vain. */
const GROWTH = 8;
const MOST_KEYS = 64;

/** What a loop has read of its records so far. */
interface Loop {
  id: number;
  reverse: boolean;
  start: number;
  count: number;
  entersRecords: boolean;
  readsLongValues: boolean;
  /** The keys under which it has found containers. Missing once it has read a record whole. */
  keys: Set<string> | undefined;
}

/** Follows a loop over an array's indexes, also through others' commits, and plans the runs that are fetched for it. */
export class LoopAhead {
  #loop: Loop | undefined;

  /** Notes a read of one row, or without it of a whole container. */
  note({ id, kind }: Ref, row?: Row | null): void {
    const loop = this.#loop;
    if (!loop || loop.id === id) return;
    loop.entersRecords = true;
    if (typeof row?.value === 'string' && row.value.length > thresholds.inlineBytes / 4) loop.readsLongValues = true;
    if (kind === 'array') return;
    if (row === undefined || loop.keys?.size === MOST_KEYS) loop.keys = undefined;
    else if (row?.value instanceof Ref && typeof row.key === 'string' && !row.key.includes('\0'))
      loop.keys?.add(row.key);
  }

  /** The run for an element that is not cached, if it continues a loop. */
  plan(id: number, place: number, node: Node | undefined, rows: number): Run | undefined {
    const last = this.#loop;
    const used = last?.id === id ? (place - last.start) * (last.reverse ? -1 : 1) : 0;
    const loop = last && used > 0 && used <= last.count ? last : this.#begin(id, place, node);
    if (!loop) return undefined;
    const isKnown = loop === last;
    const count = Math.min(Math.max(isKnown ? GROWTH * used : 0, thresholds.elementsAtFirst), thresholds.elementsAhead);
    this.#loop = Object.assign(loop, { start: place, count });
    const first = loop.reverse ? place + 1 - count : place;
    return {
      first,
      count,
      reverse: loop.reverse,
      keys: isKnown && loop.keys ? [...loop.keys] : undefined,
      rowsEach: !isKnown || loop.entersRecords ? thresholds.recordRows : 1,
      rows: Math.max(2, rows),
      inlineBytes: loop.readsLongValues ? thresholds.recordBytes : thresholds.inlineBytes,
    };
  }

  #begin(id: number, place: number, node: Node | undefined): Loop | undefined {
    const reverse = !node?.rows.has(codeOf(place - 1));
    if (reverse && !node?.rows.has(codeOf(place + 1))) return undefined;
    return { id, reverse, start: place, count: 0, entersRecords: false, readsLongValues: false, keys: new Set() };
  }
}

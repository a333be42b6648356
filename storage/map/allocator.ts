import { type Pool, SECTOR_POOLS, type SectorId, sectorId } from '../base/index.js';
import { narrowed } from '../format/bytes.js';
import type { MapTree, State } from '../format/state.js';
import type { SectorMap } from './sector-map.js';

/** Where the search in one pool stands. */
interface Cursor {
  /** No number below is free, as far as this checkpoint goes. */
  next: number;
  /** `tree` has all numbers free from `next` up to this one. */
  runEnd: number;
  tree: MapTree | undefined;
}

/** Hands out the lowest free ids. One that was freed since the checkpoint is not handed out before the next. */
export class Allocator {
  readonly #cursors = SECTOR_POOLS.map((): Cursor => ({ next: 0, runEnd: 0, tree: undefined }));
  #checkpoint = 0;

  constructor(readonly map: SectorMap) {}

  /** `state` is a batch over `committed`. It forgets what was freed when it folds its recent places, so both are asked. */
  allocate(state: State, committed: State, pool: Pool): SectorId {
    if (state.checkpoint !== this.#checkpoint) this.restart(state.checkpoint);
    const cursor = this.#cursors[pool];
    for (;;) {
      if (cursor.next >= cursor.runEnd || cursor.tree !== state.tree) this.#findRun(state, committed, pool, cursor);
      const id = sectorId(pool, cursor.next++);
      if (state.recent.find(id, state.length) >= 0) continue;
      if (state.recent === committed.recent || committed.recent.find(id, committed.length) < 0) return id;
    }
  }

  /** Starts from the lowest ids again, since some that were handed out are free after all. */
  restart(checkpoint = this.#checkpoint): void {
    this.#checkpoint = checkpoint;
    for (const cursor of this.#cursors) {
      cursor.next = 0;
      cursor.runEnd = 0;
    }
  }

  #findRun(state: State, committed: State, pool: Pool, cursor: Cursor): void {
    const folded = state.tree !== committed.tree;
    for (let tried = -1; tried !== cursor.next; ) {
      tried = this.map.nextFree(state, pool, cursor.next);
      cursor.next = narrowed(folded ? this.map.nextFree(committed, pool, tried) : tried);
    }
    const end = this.map.endOfFreeRun(state, pool, cursor.next);
    cursor.runEnd = folded ? Math.min(end, this.map.endOfFreeRun(committed, pool, cursor.next)) : end;
    cursor.tree = state.tree;
  }
}

import { narrowed } from './bytes.js';
import { type Pool, SECTOR_POOLS, sectorId } from './sector-id.js';
import type { SectorMap } from './sector-map.js';
import type { MapTree, State } from './state.js';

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
  private readonly cursors = SECTOR_POOLS.map((): Cursor => ({ next: 0, runEnd: 0, tree: undefined }));
  private checkpoint = 0;

  constructor(private readonly map: SectorMap) {}

  allocate(state: State, pool: Pool): number {
    if (state.checkpoint !== this.checkpoint) this.restart(state.checkpoint);
    const cursor = this.cursors[pool];
    for (;;) {
      if (cursor.next >= cursor.runEnd || cursor.tree !== state.tree) this.findRun(state, pool, cursor);
      const id = sectorId(pool, cursor.next++);
      if (state.overlay.find(id, state.length) < 0) return id;
    }
  }

  /** Starts from the lowest ids again, since some that were handed out are free after all. */
  restart(checkpoint = this.checkpoint): void {
    this.checkpoint = checkpoint;
    for (const cursor of this.cursors) {
      cursor.next = 0;
      cursor.runEnd = 0;
    }
  }

  private findRun(state: State, pool: Pool, cursor: Cursor): void {
    cursor.next = narrowed(this.map.nextFree(state, pool, cursor.next));
    cursor.runEnd = this.map.endOfFreeRun(state, pool, cursor.next);
    cursor.tree = state.tree;
  }
}

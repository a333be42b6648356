import type { Version } from '../base/index.js';
import type { Place } from './block.js';
import type { RecentPlaces } from './recent-places.js';
import type { SegmentTable } from './segments.js';

/** Where a sector or a map page lies. `count` is the number of sectors under a page. */
export interface Extent {
  place: Place;
  size: number;
  count: number;
}

export const NO_EXTENT: Extent = { place: 0, size: 0, count: 0 };

/** The part of the sector map that is stored in pages. It never changes. */
export interface MapTree {
  /** By pool. */
  readonly roots: readonly Extent[];
  /** By segment: the bytes of the sectors and pages that this tree leads to. */
  readonly live: readonly number[];
}

export const EMPTY_TREE: MapTree = { roots: [NO_EXTENT, NO_EXTENT, NO_EXTENT], live: [] };

/** All sectors as of one moment: a stored tree, and the first `length` changes made after it. */
export interface State {
  readonly checkpoint: number;
  readonly version: Version;
  /** When that version was committed. */
  readonly time: number;
  readonly segments: SegmentTable;
  readonly tree: MapTree;
  readonly recent: RecentPlaces;
  readonly length: number;
  /** The length of `recent` at the last commit that was marked as reviewed, or -1 if none was since the checkpoint. */
  readonly reviewed: number;
}

export function isReviewed(state: State): boolean {
  return state.reviewed === state.length;
}

/** What a sector counts for in a segment's live bytes: its record has an id and a size in front. */
export function liveBytesOf(size: number): number {
  return size + 2;
}

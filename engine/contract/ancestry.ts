import type { Ref } from './values.js';

/** A list of hash keys from the root. */
export type KeyPath = readonly string[];

/** The references of one state of the data, followed backwards. */
export interface Ancestry {
  /** The containers that hold any of these, as a value or a key. One may come up more than once. */
  holders(ids: readonly number[]): Iterable<Pick<Ref, 'id' | 'kind'>>;
  /** The key and the container of a hash's first entry that holds one of these. There is such an entry. */
  firstEntry(hash: number, among: ReadonlySet<number>): [key: string, id: number];
}

/**
 * See `Reader.locate`. It searches upwards, so the work follows what leads to the container and not the size of the
 * data, and needs no limit.
 */
export function locate(ancestry: Ancestry, root: number, goal: number): KeyPath | boolean {
  const levels = levelsBelow(ancestry, root, goal, true);
  if (levels === undefined) return levelsBelow(ancestry, root, goal, false) !== undefined;
  const place: string[] = [];
  let hash = root;
  for (const level of levels.reverse()) {
    const [key, id] = ancestry.firstEntry(hash, level);
    place.push(key);
    hash = id;
  }
  return place;
}

/** The containers by their distance from the goal, up to the root's distance, if the root leads to the goal. */
function levelsBelow(ancestry: Ancestry, root: number, goal: number, onlyHashes: boolean): Set<number>[] | undefined {
  const levels: Set<number>[] = [];
  if (goal === root) return levels;
  const seen = new Set([goal]);
  for (let level = new Set(seen); level.size > 0; ) {
    levels.push(level);
    const above = new Set<number>();
    for (const { id, kind } of ancestry.holders([...level])) {
      if (seen.has(id) || (onlyHashes && kind !== 'hash')) continue;
      if (id === root) return levels;
      seen.add(id);
      above.add(id);
    }
    level = above;
  }
  return undefined;
}

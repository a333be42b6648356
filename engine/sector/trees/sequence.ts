import { Pool, type SectorId } from '../../../storage/base/index.js';
import { lengthOf } from '../../contract/values.js';
import { Flavor } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { copySpan, elementAt, type SectorElement, spliced } from '../values/elements.js';
import { Tree } from './tree.js';

/** The middle of a large array: a tree ordered by position, whose counts are array indexes. */
export class Sequence extends Tree {
  constructor(space: Space, root: SectorId) {
    super(space, Flavor.Sequence, Pool.Body, root);
  }

  at(index: number): SectorElement {
    const path = this.pathToRank(index);
    return elementAt(path.leaf.values, path.index);
  }

  copy(start: number, end: number, into: SectorElement[]): void {
    const path = this.pathToRank(start);
    let from = path.index;
    let left = end - start;
    do {
      copySpan(path.leaf.values, from, from + left, into);
      left -= path.leaf.count() - from;
      from = 0;
    } while (left > 0 && this.step(path, 1));
  }

  /** Works a leaf at a time; the items go in with the last of the removal. */
  splice(start: number, count: number, items: readonly SectorElement[], removed: SectorElement[]): void {
    let left = count;
    for (let last = count === 0 && items.length === 0; !last; ) {
      const path = this.root === 0 ? this.plant() : this.pathToRank(start);
      const leaf = this.space.edit(path.leaf);
      const span = leaf.count();
      const taken = Math.min(left, span - path.index);
      if (taken <= 0 && left > 0) throw this.space.damage(`the counts above sector ${leaf.id} are wrong`);
      left -= taken;
      last = left === 0;
      leaf.values = spliced(leaf.values, path.index, taken, last ? items : [], removed);
      leaf.measure();
      path.leaf = leaf;
      this.rebalance(path, (last ? lengthOf(items) : 0) - taken, path.index === span);
    }
  }
}

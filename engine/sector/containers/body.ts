import { Pool } from '../../../storage/base/index.js';
import type { Key, Kind } from '../../contract/values.js';
import type { Reference } from '../layouts/reference.js';
import { Flavor } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { KeyedTree } from '../trees/keyed-tree.js';
import { Tree } from '../trees/tree.js';
import type { SectorElement } from '../values/elements.js';

export function flavorOf(kind: Kind): Flavor {
  return kind === 'array' ? Flavor.Sequence : kind === 'sorted' ? Flavor.Sorted : Flavor.Numbered;
}

/** A container's tree, of whatever kind, for walking it without looking at the order. */
export function bodyOf(space: Space, container: Reference): Tree {
  return new Tree(space, flavorOf(container.kind), Pool.Body, container.tree);
}

export function sortedBodyOf(space: Space, sorted: Reference): KeyedTree {
  return new KeyedTree(space, Flavor.Sorted, Pool.Body, sorted.tree, space.settings.comparator(sorted.className));
}

/** List by list, all that a container holds which may refer to another sector: values, and the keys of a map. */
export function* heldBy(space: Space, container: Reference): Generator<readonly (SectorElement | Key)[]> {
  yield container.keys;
  yield container.values;
  if (container.tree === 0) return;
  for (const leaf of bodyOf(space, container).leaves()) {
    yield leaf.names;
    yield leaf.values;
  }
  yield container.tail;
}

import { Pool, type SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT } from '../../contract/values.js';
import { NONE, Reference } from '../layouts/reference.js';
import { Flavor } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { KeyedTree } from '../trees/keyed-tree.js';

// A container's reference count is kept as the list of who refers to it, which also leads from a change up to the
// watchers above it. Past a few, the list becomes a numbered tree: parent id to how many of its entries.

export function parentTree(space: Space, child: Reference): KeyedTree {
  return new KeyedTree(space, Flavor.Numbered, Pool.Body, child.parentTree);
}

/** A container that an entry refers to, and that must therefore be there. */
export function referenced(space: Space, id: SectorId, keep = true): Reference {
  const sector = space.sector(id, keep);
  if (sector instanceof Reference) return sector;
  throw space.damage(`container ${id} is referred to, but missing`);
}

/** Each parent's id with its number of entries. An id may come up more than once. */
export function* parentsOf(space: Space, child: Reference): Generator<[SectorId, number]> {
  for (const id of child.parents) yield [id, 1];
  for (const { keys, values } of parentTree(space, child).leaves()) {
    for (const [at, id] of keys.entries()) yield [id as SectorId, values[at] as number];
  }
}

export function hasParent(space: Space, child: Reference, parent: SectorId): boolean {
  return child.parentTree === 0 ? child.parents.includes(parent) : parentTree(space, child).get(parent) !== ABSENT;
}

function count(tree: KeyedTree, parent: number, change: number): number {
  const before = tree.get(parent);
  const after = (before === ABSENT ? 0 : (before as number)) + change;
  if (after > 0) tree.set(parent, after);
  else tree.delete(parent);
  return after;
}

export function addParent(space: Space, newest: Reference, parent: SectorId): void {
  const child = space.edit(newest);
  child.referenceCount++;
  child.parents = child.parents.length === 0 ? [parent] : [...child.parents, parent];
  if (child.parentTree === 0 && child.referenceCount <= thresholds.listedParents) return;
  const tree = parentTree(space, child);
  for (const id of child.parents) count(tree, id, 1);
  child.parents = NONE;
  child.parentTree = tree.root;
}

/** Returns the edited child. */
export function removeParent(space: Space, newest: Reference, parent: SectorId): Reference {
  const child = space.edit(newest);
  child.referenceCount--;
  if (child.parentTree === 0) {
    const at = child.parents.indexOf(parent);
    if (at < 0) throw space.damage(`container ${child.id} does not know its parent ${parent}`);
    child.parents = child.parents.length === 1 ? NONE : child.parents.toSpliced(at, 1);
    return child;
  }
  const tree = parentTree(space, child);
  if (count(tree, parent, -1) < 0) throw space.damage(`container ${child.id} does not know its parent ${parent}`);
  child.parentTree = tree.root;
  if (child.referenceCount <= thresholds.listedParents / 2) {
    child.parents = [...parentsOf(space, child)].flatMap(([id, entries]) => new Array<SectorId>(entries).fill(id));
    tree.destroy();
    child.parentTree = 0;
  }
  return child;
}

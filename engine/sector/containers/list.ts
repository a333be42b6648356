import { thresholds } from '../../contract/thresholds.js';
import { lengthOf } from '../../contract/values.js';
import { NONE, type Reference } from '../layouts/reference.js';
import type { Space } from '../spaces/space.js';
import { Sequence } from '../trees/sequence.js';
import { copySpan, elementAt, heftOfAll, type SectorElement, spliced } from '../values/elements.js';

// An array is a head, a tree and a tail. The ends lie in the reference sector, so most pushes and shifts write that
// sector alone. A small array is all head.

/** The caller has checked that the index is within the array. */
export function listElement(space: Space, list: Reference, index: number): SectorElement {
  if (list.tree === 0) return elementAt(list.values, index);
  const treeStart = lengthOf(list.values);
  const tailStart = list.size - lengthOf(list.tail);
  if (index < treeStart) return elementAt(list.values, index);
  return index >= tailStart
    ? elementAt(list.tail, index - tailStart)
    : new Sequence(space, list.tree).at(index - treeStart);
}

/** The end or the leaf that has an index, with the index of its first element. Past the array's ends, the head. */
export function listPart(
  space: Space,
  list: Reference,
  index: number,
): { start: number; values: readonly SectorElement[] } {
  const treeStart = lengthOf(list.values);
  const tailStart = list.size - lengthOf(list.tail);
  if (list.tree === 0 || index < treeStart || index >= list.size) return { start: 0, values: list.values };
  if (index >= tailStart) return { start: tailStart, values: list.tail };
  const path = new Sequence(space, list.tree).pathToRank(index - treeStart);
  return { start: index - path.index, values: path.leaf.values };
}

export function listSlice(space: Space, list: Reference, start: number, end: number): SectorElement[] {
  const elements = copySpan(list.values, start, end, []);
  if (list.tree === 0) return elements;
  const treeStart = lengthOf(list.values);
  const tailStart = list.size - lengthOf(list.tail);
  const from = Math.max(start, treeStart);
  const to = Math.min(end, tailStart);
  if (from < to) new Sequence(space, list.tree).copy(from - treeStart, to - treeStart, elements);
  return copySpan(list.tail, start - tailStart, end - tailStart, elements);
}

/** Gives an empty array its elements. */
export function listFill(space: Space, list: Reference, elements: readonly SectorElement[]): void {
  list.size = lengthOf(elements);
  list.values = elements;
  if (elements.length <= thresholds.smallItems && heftOfAll(elements) <= thresholds.smallBytes) return;
  const tree = new Sequence(space, 0);
  tree.splice(0, 0, elements, []);
  list.tree = tree.root;
  list.values = NONE;
}

/** Changes an edited array, and returns what it removed. */
export function listSplice(
  space: Space,
  list: Reference,
  start: number,
  count: number,
  items: readonly SectorElement[],
): SectorElement[] {
  const removed: SectorElement[] = [];
  if (list.tree === 0) {
    listFill(space, list, spliced(list.values, start, count, items, removed));
    return removed;
  }
  const tree = new Sequence(space, list.tree);
  if (count === 1 && items.length === 0) refill(list, tree, start);
  const treeStart = lengthOf(list.values);
  const tailStart = list.size - lengthOf(list.tail);
  const overlap = (from: number, to: number): number =>
    Math.max(0, Math.min(start + count, to) - Math.max(start, from));
  const inTail = start >= tailStart;
  const inHead = !inTail && (start < treeStart || start + count === 0);

  if (inHead) list.values = spliced(list.values, start, overlap(0, treeStart), items, removed);
  if (!inTail)
    tree.splice(Math.max(0, start - treeStart), overlap(treeStart, tailStart), inHead ? NONE : items, removed);
  if (inTail || start + count > tailStart) {
    list.tail = spliced(
      list.tail,
      Math.max(0, start - tailStart),
      overlap(tailStart, list.size),
      inTail ? items : NONE,
      removed,
    );
  }
  list.size += lengthOf(items) - count;
  settleEnds(space, list, tree);
  return removed;
}

/** Before a shift or a pop from an empty end, moves a few elements there. */
function refill(list: Reference, tree: Sequence, start: number): void {
  const fromFront = start === 0 && list.values.length === 0;
  if (!fromFront && !(start === list.size - 1 && list.tail.length === 0)) return;
  const inTree = list.size - lengthOf(list.values) - lengthOf(list.tail);
  const count = Math.min(thresholds.refillElements, inTree);
  const moved: SectorElement[] = [];
  tree.splice(fromFront ? 0 : inTree - count, count, NONE, moved);
  if (fromFront) list.values = moved;
  else list.tail = moved;
}

function settleEnds(space: Space, list: Reference, tree: Sequence): void {
  list.tree = tree.root;
  if (tree.root === 0) {
    const elements = copySpan(list.tail, 0, Infinity, list.values.slice());
    list.tail = NONE;
    listFill(space, list, elements);
    return;
  }
  if (list.values.length > thresholds.endElements) {
    tree.splice(0, 0, list.values, []);
    list.values = NONE;
  }
  if (list.tail.length > thresholds.endElements) {
    tree.splice(list.size - lengthOf(list.values) - lengthOf(list.tail), 0, list.tail, []);
    list.tail = NONE;
  }
  list.tree = tree.root;
}

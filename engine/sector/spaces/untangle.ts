// Release 1.0.0 could write a numbered branch with bounds that are too high, once keys had come in below its first.
// Entries under it are then hidden, and one that is written again lands in an earlier leaf. The leaves still hold
// everything, so new branches over them put it right.

import type { SectorId } from '../../../storage/base/index.js';
import { readWhole } from '../layouts/chain.js';
import { decodeSerials } from '../layouts/leaf-layout.js';
import { SectorType } from '../layouts/sector.js';
import { Branch, Flavor, Leaf, TreeNode } from '../layouts/tree-node.js';
import type { SectorElement } from '../values/elements.js';
import type { Space } from './space.js';

/** A tree in order, and how it differs from the tangled one. */
export interface Untangled {
  root: SectorId;
  added: TreeNode[];
  dropped: TreeNode[];
  /** The earlier values of keys that were written again. */
  superseded: SectorElement[];
}

/** A leaf, by the keys that it has and those that its branches lead to it. */
interface Span {
  id: SectorId;
  lowest: number;
  highest: number;
  ascends: boolean;
  isInBounds: boolean;
}

/** A numbered node's keys, without the cost of its rows; `undefined` for any other sector. */
function headOf(space: Space, id: SectorId): { isLeaf: boolean; keys: number[] } | undefined {
  const input = readWhole(space, id);
  const type = input?.byte();
  if (!input || (type !== SectorType.Leaf && type !== SectorType.Branch)) return undefined;
  if ((input.byte() & 3) !== Flavor.Numbered) return undefined;
  return { isLeaf: type === SectorType.Leaf, keys: decodeSerials(input, input.count()) };
}

function nodeAt(space: Space, id: SectorId, height?: number): TreeNode {
  const node = space.sector(id, false);
  if (node instanceof TreeNode && node.flavor === Flavor.Numbered && node.height === (height ?? node.height))
    return node;
  throw space.damage(`sector ${id} is not the tree node that it should be`);
}

function ascends(keys: readonly number[]): boolean {
  return keys.every((key, at) => at === 0 || keys[at - 1] < key);
}

/** The leaves under a node from left to right. The branches on the way are added to `branches`. */
function* spansUnder(
  space: Space,
  id: SectorId,
  branches: TreeNode[],
  height?: number,
  from = 0,
  end = Infinity,
): Generator<Span> {
  const head = headOf(space, id);
  if (head?.isLeaf) {
    const [lowest, highest] = [Math.min(...head.keys), Math.max(...head.keys)];
    return yield { id, lowest, highest, ascends: ascends(head.keys), isInBounds: lowest >= from && highest < end };
  }
  const branch = nodeAt(space, id, height) as Branch;
  const bounds = [from, ...(branch.keys.slice(1) as number[]), end];
  branches.push(branch);
  for (const [slot, child] of branch.children.entries()) {
    const [low, high] = [Math.max(from, bounds[slot]), Math.min(end, bounds[slot + 1])];
    yield* spansUnder(space, child, branches, branch.height - 1, low, high);
  }
}

/** Looks at every leaf of a numbered tree. */
export function isOutOfOrder(space: Space, root: SectorId): boolean {
  for (const span of spansUnder(space, root, [])) if (!span.ascends || !span.isInBounds) return true;
  return false;
}

/** Whether a sector heads a tangled tree. One whose first bound is true never was, which spares most trees the walk. */
export function isTangled(space: Space, id: SectorId): boolean {
  const head = headOf(space, id);
  if (!head || head.isLeaf) return head !== undefined && !ascends(head.keys);
  if (head.keys[0] === 0) return false;
  const [first] = spansUnder(space, id, []);
  return first.lowest < head.keys[0] && isOutOfOrder(space, id);
}

/** The leaves in the order of their keys, as groups whose ranges overlap. Within a group they keep the tree's order. */
function overlapping(spans: readonly Span[]): Span[][] {
  const groups: number[][] = [];
  let reached = -1;
  for (const at of [...spans.keys()].sort((a, b) => spans[a].lowest - spans[b].lowest)) {
    if (spans[at].lowest > reached) groups.push([]);
    groups[groups.length - 1].push(at);
    reached = Math.max(reached, spans[at].highest);
  }
  return groups.map((group) => group.sort((a, b) => a - b).map((at) => spans[at]));
}

/** One leaf, of any length, with the rows of several. Of two rows with one key, the earlier in the tree is the newer. */
function merged(leaves: readonly Leaf[], isTally: boolean, superseded: SectorElement[]): Leaf {
  const rows = new Map<number, { name: Leaf['names'][number]; value: SectorElement }>();
  for (const { keys, names, values } of leaves) {
    for (const [at, key] of (keys as number[]).entries()) {
      const newer = rows.get(key);
      if (!newer) rows.set(key, { name: names[at], value: values[at] });
      else if (isTally) newer.value = (newer.value as number) + (values[at] as number);
      else superseded.push(values[at]);
    }
  }
  const leaf = new Leaf(0, Flavor.Numbered);
  for (const [key, { name, value }] of [...rows].sort(([a], [b]) => a - b)) {
    leaf.keys.push(key);
    leaf.names.push(name);
    leaf.values.push(value);
  }
  leaf.measure();
  return leaf;
}

/** Changes nothing itself. In a tree that `isTally`, as one of parents is, the counts under one key add up. */
export function untangle(space: Space, root: SectorId, isTally: boolean, newId: () => SectorId): Untangled {
  const result: Untangled = { root, added: [], dropped: [], superseded: [] };
  let level = new Branch(0, Flavor.Numbered, 1);
  const adopt = (id: SectorId, bound: number): void => {
    level.keys.push(level.length === 0 ? 0 : bound);
    level.children.push(id);
  };
  const adoptParts = (node: TreeNode): void => {
    for (const part of node.parts(false, newId)) {
      result.added.push(part);
      adopt(part.id, part.keys[0] as number);
    }
  };

  for (const group of overlapping([...spansUnder(space, root, result.dropped)])) {
    if (group.length === 1 && group[0].ascends) {
      adopt(group[0].id, group[0].lowest);
      continue;
    }
    const leaves = group.map(({ id }) => nodeAt(space, id, 0) as Leaf);
    for (const leaf of leaves) result.dropped.push(leaf);
    adoptParts(merged(leaves, isTally, result.superseded));
  }
  while (level.length > 1) {
    const below = level;
    level = new Branch(0, Flavor.Numbered, below.height + 1);
    adoptParts(below);
  }
  result.root = level.children[0];
  return result;
}

import type { Pool, SectorId } from '../../../storage/base/index.js';
import type { Comparator } from '../../contract/key-order.js';
import type { Key } from '../../contract/values.js';
import { Branch, Flavor, Leaf, TreeNode } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';

/** The way from a tree's root to a leaf. It is out of date once the tree has changed. */
export interface Path {
  branches: Branch[];
  slots: number[];
  leaf: Leaf;
  /** Within the leaf: an entry or, in a sequence, an array index. */
  index: number;
}

/** How many keys from `start` on come before `key`, or with `orEqual` not after it, plus `start`. */
export function countBelow(
  keys: readonly Key[],
  start: number,
  key: Key,
  orEqual: boolean,
  compare: Comparator,
): number {
  let low = start;
  let high = keys.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const order = compare(keys[middle], key);
    if (order < 0 || (orEqual && order === 0)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Finding one's way in a B+tree, and keeping it balanced. Whoever changes one stores its `root` afterwards. */
export class Tree {
  constructor(
    protected readonly space: Space,
    readonly flavor: Flavor,
    readonly pool: Pool,
    /** 0 for an empty tree. */
    public root: SectorId,
  ) {}

  /** `height` is what the parent expects, so that damage can't lead a walk in circles. */
  node(id: SectorId, height?: number): Leaf | Branch {
    const node = this.space.sector(id);
    const fits =
      node instanceof TreeNode && node.flavor === this.flavor && (height === undefined || node.height === height);
    if (!fits) throw this.space.damage(`sector ${id} is not the tree node that it should be`);
    return node as Leaf | Branch;
  }

  /** Every node, parents before their children and leaves in order. */
  *nodes(id = this.root, height?: number): Generator<Leaf | Branch> {
    if (id === 0) return;
    const node = this.node(id, height);
    yield node;
    if (node instanceof Branch) for (const child of node.children) yield* this.nodes(child, node.height - 1);
  }

  *leaves(): Generator<Leaf> {
    for (const node of this.nodes()) if (node instanceof Leaf) yield node;
  }

  /** Frees the nodes. What their values refer to is the caller's business. */
  destroy(): void {
    for (const node of this.nodes()) this.space.free(node);
    this.root = 0;
  }

  /** Takes the last leaf out, unbalanced: for a tree that is only ever emptied from now on. */
  popLeaf(): Leaf {
    const path = this.descend((branch) => branch.length - 1);
    this.space.free(path.leaf);
    for (let branch = path.branches.pop(); branch; branch = path.branches.pop()) {
      if (branch.length > 1) {
        this.space.edit(branch).replace(branch.length - 1, 1, []);
        return path.leaf;
      }
      this.space.free(branch);
    }
    this.root = 0;
    return path.leaf;
  }

  protected descend(choose: (branch: Branch) => number): Path {
    const branches: Branch[] = [];
    const slots: number[] = [];
    let node = this.node(this.root);
    while (node instanceof Branch) {
      const slot = choose(node);
      branches.push(node);
      slots.push(slot);
      node = this.node(node.children[slot], node.height - 1);
    }
    return { branches, slots, leaf: node, index: 0 };
  }

  /** A rank past the end leads past the end of the last leaf. */
  pathToRank(rank: number): Path {
    let left = rank;
    const path = this.descend(({ counts }) => {
      let slot = 0;
      while (slot < counts.length - 1 && left >= counts[slot]) left -= counts[slot++];
      return slot;
    });
    path.index = left;
    return path;
  }

  /** Moves a path to the next or previous leaf. Returns false at the end. */
  protected step(path: Path, direction: 1 | -1): boolean {
    const { branches, slots } = path;
    let depth = branches.length - 1;
    while (depth >= 0 && branches[depth].children[slots[depth] + direction] === undefined) depth--;
    if (depth < 0) return false;
    slots[depth] += direction;
    for (; ; depth++) {
      const node = this.node(branches[depth].children[slots[depth]], branches[depth].height - 1);
      if (node instanceof Leaf) {
        path.leaf = node;
        return true;
      }
      branches[depth + 1] = node;
      slots[depth + 1] = direction > 0 ? 0 : node.length - 1;
    }
  }

  /** The path into a new, empty root leaf, which the caller fills. */
  protected plant(): Path {
    const leaf = this.space.add(new Leaf(this.space.allocate(this.pool), this.flavor));
    this.root = leaf.id;
    return { branches: [], slots: [], leaf, index: 0 };
  }

  /**
   * Mends the tree after the path's leaf, already edited, has grown by `growth` entries. It may have grown by any
   * number, which is how trees are loaded in bulk. `appended` says that they went at its end.
   */
  protected rebalance(path: Path, growth: number, appended: boolean): void {
    const { branches, slots } = path;
    const packed = appended && branches.every((branch, depth) => slots[depth] === branch.length - 1);
    let node: TreeNode = path.leaf;
    let edited = true;
    for (let depth = branches.length - 1; depth >= 0; depth--) {
      const slot = slots[depth];
      const splits: boolean = edited && node.overfull;
      const shrinks: boolean = edited && growth < 0 && node.underfull;
      edited = splits || shrinks || (growth !== 0 && this.flavor !== Flavor.Numbered);
      if (!edited) return;
      const parent = this.space.edit(branches[depth]);
      if (splits) parent.replace(slot, 1, this.#split(node, packed));
      else if (shrinks) this.#merge(parent, slot, node);
      else parent.counts[slot] += growth;
      node = parent;
    }
    this.#settleRoot(node, packed);
  }

  #split(node: TreeNode, packed: boolean): TreeNode[] {
    const parts = node.parts(packed, (at) => (at === 0 ? node.id : this.space.allocate(this.pool)));
    parts[0].overflow = node.overflow;
    return parts.map((part) => this.space.add(part));
  }

  #merge(parent: Branch, slot: number, node: TreeNode): void {
    if (node.length === 0) {
      this.space.free(node);
      parent.replace(slot, 1, []);
    } else if (parent.length === 1) {
      parent.replace(slot, 1, [node]);
    } else {
      const first = Math.max(0, slot - 1);
      const left: TreeNode = this.space.edit(this.node(parent.children[first], node.height));
      const right = this.node(parent.children[first + 1], node.height);
      left.absorb(right, parent.keys[first + 1]);
      this.space.free(right);
      parent.replace(first, 2, this.#split(left, false));
    }
  }

  #settleRoot(root: TreeNode, packed: boolean): void {
    let node = root;
    while (node.overfull) {
      const parts = this.#split(node, packed);
      const above = new Branch(this.space.allocate(this.pool), this.flavor, node.height + 1);
      above.replace(0, 0, parts);
      // A true lower bound keeps a process of release 1.0.0, which may share the file, from tangling the tree.
      if (this.flavor === Flavor.Numbered && node.height === 0) above.keys[0] = 0;
      node = this.space.add(above);
    }
    while (node instanceof Branch && node.length === 1) {
      this.space.free(node);
      node = this.node(node.children[0], node.height - 1);
    }
    if (node.length === 0) this.space.free(node);
    this.root = node.length === 0 ? 0 : node.id;
  }
}

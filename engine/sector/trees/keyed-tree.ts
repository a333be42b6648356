import type { Pool, SectorId } from '../../../storage/base/index.js';
import type { ByteReader } from '../../../storage/index.js';
import { type Comparator, compareKeys } from '../../contract/key-order.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, type Key } from '../../contract/values.js';
import type { Bound, KeyRange } from '../../contract/view.js';
import { LeafBytes } from '../layouts/leaf-layout.js';
import { checkPatch, checkRow, checkRows, checkToggle } from '../layouts/self-check.js';
import { Branch, Flavor, Leaf, NODE_LEAD_BYTES, opensLeaf } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { heft, type SectorElement } from '../values/elements.js';
import { ValueWriter } from '../values/value-writer.js';
import { countBelow, type Path, Tree } from './tree.js';

/** Lists that run side by side. Only a numbered tree has names. */
export interface Rows {
  keys: Key[];
  names: Key[];
  values: SectorElement[];
}

const bytes = new LeafBytes();
const patched = new ValueWriter(4096);

/** The last of some ascending numbers that is at most `number`, or else the first. */
function lastAtMost(numbers: readonly number[], number: number): number {
  // Serial numbers with no gap, the usual case in a leaf, need no search.
  const guess = number - numbers[0];
  if (guess > 0 && guess < numbers.length && numbers[guess | 0] === number) return guess | 0;
  let low = 0;
  let high = numbers.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >>> 1;
    if (numbers[middle] <= number) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** A numbered or sorted tree. */
export class KeyedTree extends Tree {
  /** The name beside the value that `get` last found. */
  name: Key = undefined;
  /** The leaf whose bytes `leafFor` last gave. */
  #leafId: SectorId = 0;
  readonly #compare: Comparator;

  constructor(space: Space, flavor: Flavor, pool: Pool, root: SectorId, compare: Comparator = compareKeys) {
    super(space, flavor, pool, root);
    this.#compare = compare;
  }

  /** In a numbered tree it also sets `name`. */
  get(key: Key): SectorElement | Absent {
    if (this.root === 0) return ABSENT;
    const leaf = this.#leafFor(key);
    if (leaf instanceof Leaf) {
      const at = this.#slotFor(leaf.keys, key);
      this.name = leaf.names[at];
      return this.#compare(leaf.keys[at], key) === 0 ? leaf.values[at] : ABSENT;
    }
    const numbered = this.flavor === Flavor.Numbered;
    const row = numbered ? bytes.openNumbered(leaf, key as number) : bytes.openSorted(leaf, key, true) - 1;
    if (row >= 0) this.name = bytes.seek(row).key();
    const value = row >= 0 && (numbered || compareKeys(this.name, key) === 0) ? bytes.reader.value() : ABSENT;
    if (SELF_CHECK) checkRow(this.space, this.#leafId, key, value, this.name);
    return value;
  }

  /** Returns the value that it replaced. */
  set(key: Key, value: SectorElement, name?: Key): SectorElement | Absent {
    const path = this.root === 0 ? this.plant() : this.#pathTo(key, false);
    const { index } = path;
    const leaf = this.#edit(path);
    if (this.#holds(path, key)) {
      const old = leaf.values[index];
      leaf.values[index] = value;
      leaf.bytes += heft(value) - heft(old);
      this.rebalance(path, 0, false);
      return old;
    }
    leaf.keys.splice(index, 0, key);
    leaf.values.splice(index, 0, value);
    if (this.flavor === Flavor.Numbered) leaf.names.splice(index, 0, name);
    leaf.bytes += leaf.heftAt(index);
    this.rebalance(path, 1, index === leaf.length - 1);
    return ABSENT;
  }

  /** `set` for a key that a numbered tree has, straight in its leaf's bytes. Returns false where that does not apply. */
  patch(key: number, value: SectorElement): boolean {
    const leaf = this.#leafFor(key, true);
    if (leaf instanceof Leaf || leaf.left + heft(value) > thresholds.patchedLeafBytes) return false;
    const start = leaf.at - NODE_LEAD_BYTES;
    const row = bytes.openNumbered(leaf, key);
    bytes.copyWith(patched.start(), start, row, value);
    if (SELF_CHECK) checkPatch(this.space, this.#leafId, key, value, patched);
    this.space.replaceEncoded?.(this.#leafId, patched);
    return true;
  }

  /**
   * Likewise `set` for a key that it lacks or, without `added`, `delete` for one that it has. It does not apply where the
   * leaf would have to be split or merged.
   */
  toggle(key: number, added?: { name: Key; value: SectorElement }): boolean {
    const leaf = this.#leafFor(key, true);
    if (leaf instanceof Leaf) return false;
    const [start, size] = [leaf.at - NODE_LEAD_BYTES, leaf.left + (added ? heft(added.name) + heft(added.value) : 0)];
    const isThere = bytes.openNumbered(leaf, key) >= 0;
    const fits = added
      ? bytes.count < thresholds.tableLeafEntries
      : bytes.count > Math.max(1, thresholds.tableLeafEntries / 4);
    if (!fits || size > thresholds.nodeBytes || isThere !== !added) return false;
    patched.start().append(leaf.bytes, start, NODE_LEAD_BYTES);
    bytes.copyToggling(patched, key, added);
    if (patched.length > thresholds.sectorBytes) return false;
    if (SELF_CHECK) checkToggle(this.space, this.#leafId, patched, key, added);
    this.space.replaceEncoded?.(this.#leafId, patched);
    return true;
  }

  /** Adds rows whose keys ascend and come after all that it has. */
  append(rows: Rows): void {
    if (rows.keys.length === 0) return;
    const path = this.root === 0 ? this.plant() : this.descend((branch) => branch.length - 1);
    const leaf = this.#edit(path);
    leaf.keys = leaf.keys.concat(rows.keys);
    leaf.names = leaf.names.concat(rows.names);
    leaf.values = leaf.values.concat(rows.values);
    leaf.measure();
    this.rebalance(path, rows.keys.length, true);
  }

  /** Returns the value that it removed. */
  delete(key: Key): SectorElement | Absent {
    const path = this.root === 0 ? undefined : this.#pathTo(key, false);
    if (!path || !this.#holds(path, key)) return ABSENT;
    const leaf = this.#edit(path);
    leaf.bytes -= leaf.heftAt(path.index);
    leaf.keys.splice(path.index, 1);
    leaf.names.splice(path.index, 1);
    const [old] = leaf.values.splice(path.index, 1);
    this.rebalance(path, -1, false);
    return old;
  }

  range({ lower, upper, reverse }: KeyRange, limit: number): Rows {
    const rows: Rows = { keys: [], names: [], values: [] };
    if (this.root === 0) return rows;
    if (limit <= thresholds.fewEntries && lower && !reverse && this.#readFew(lower, upper, limit, rows)) return rows;
    const near = reverse ? upper : lower;
    const path = near
      ? this.#pathTo(near.key, near.inclusive === Boolean(reverse))
      : this.descend((branch) => (reverse ? branch.length - 1 : 0));
    for (let first = near !== undefined; ; first = false) {
      const { keys, names, values } = path.leaf;
      const start = reverse ? this.#within(keys, lower, false) : first ? path.index : 0;
      const end = reverse ? (first ? path.index : keys.length) : this.#within(keys, upper, true);
      for (let taken = 0; taken < end - start && rows.keys.length < limit; taken++) {
        const at = reverse ? end - 1 - taken : start + taken;
        rows.keys.push(keys[at]);
        rows.values.push(values[at]);
        if (names.length > 0) rows.names.push(names[at]);
      }
      const bounded = reverse ? start > 0 : end < keys.length;
      if (bounded || rows.keys.length >= limit || !this.step(path, reverse ? -1 : 1)) return rows;
    }
  }

  /** How many entries come before a key, or with `orEqual` not after it. */
  rank(key: Key, orEqual: boolean): number {
    if (this.root === 0) return 0;
    const { branches, slots, index } = this.#pathTo(key, orEqual);
    let rank = index;
    for (const [depth, { counts }] of branches.entries())
      for (let slot = 0; slot < slots[depth]; slot++) rank += counts[slot];
    return rank;
  }

  at(rank: number): Rows {
    const { leaf, index } = this.pathToRank(rank);
    return { keys: leaf.keys.slice(index, index + 1), names: [], values: leaf.values.slice(index, index + 1) };
  }

  /** The leaf where a key belongs or, if that is not decoded yet or `isUnchanged`, its bytes from the count on. */
  #leafFor(key: Key, isUnchanged = false): Leaf | ByteReader {
    const { space } = this;
    let node = this.node(this.root);
    while (node instanceof Branch) {
      const id = node.children[this.#slotFor(node.keys, key)];
      const undecoded =
        node.height === 1 && this.#compare === compareKeys && (isUnchanged || space.decoded(id) === undefined);
      const input = undecoded ? space.readHot(id) : undefined;
      if (input && opensLeaf(input, this.flavor)) {
        this.#leafId = id;
        return input;
      }
      node = this.node(id, node.height - 1);
    }
    return node;
  }

  /** Returns false, having read nothing, unless one undecoded leaf has the whole answer. */
  #readFew(lower: Bound, upper: Bound | undefined, limit: number, rows: Rows): boolean {
    const leaf = this.flavor === Flavor.Sorted ? this.#leafFor(lower.key) : undefined;
    if (!leaf || leaf instanceof Leaf) return false;
    for (let row = bytes.openSorted(leaf, lower.key, !lower.inclusive); rows.keys.length < limit; row++) {
      if (row === bytes.count) {
        rows.keys.length = 0;
        rows.values.length = 0;
        return false;
      }
      const key = bytes.seek(row).key();
      if (upper && Math.sign(compareKeys(key, upper.key)) >= Number(upper.inclusive)) break;
      rows.keys.push(key);
      rows.values.push(bytes.reader.value());
    }
    if (SELF_CHECK) checkRows(this.space, this.#leafId, { lower, upper }, limit, rows);
    return true;
  }

  /** Where a bound cuts a leaf. Most leaves of a long range lie wholly inside it, which one comparison shows. */
  #within(keys: readonly Key[], bound: Bound | undefined, isUpper: boolean): number {
    const edge = isUpper ? keys.length : 0;
    if (!bound) return edge;
    const order = this.#compare(keys[isUpper ? edge - 1 : 0], bound.key);
    if (isUpper ? order < 0 : order > 0) return edge;
    return countBelow(keys, 0, bound.key, bound.inclusive === isUpper, this.#compare);
  }

  #slotFor(keys: readonly Key[], key: Key): number {
    if (this.flavor === Flavor.Numbered) return lastAtMost(keys as number[], key as number);
    return countBelow(keys, 1, key, true, this.#compare) - 1;
  }

  #pathTo(key: Key, pastEqual: boolean): Path {
    const path = this.descend((branch) => this.#slotFor(branch.keys, key));
    path.index = countBelow(path.leaf.keys, 0, key, pastEqual, this.#compare);
    return path;
  }

  #holds({ leaf, index }: Path, key: Key): boolean {
    return index < leaf.length && this.#compare(leaf.keys[index], key) === 0;
  }

  #edit(path: Path): Leaf {
    path.leaf = this.space.edit(path.leaf);
    return path.leaf;
  }
}

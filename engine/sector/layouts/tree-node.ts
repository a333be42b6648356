import type { SectorId } from '../../../storage/base/index.js';
import type { ByteReader } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, lengthOf } from '../../contract/values.js';
import { heft, heftOfAll, type SectorElement } from '../values/elements.js';
import type { ValueReader } from '../values/value-reader.js';
import type { ValueWriter } from '../values/value-writer.js';
import { decodeNumbers, decodeSerials, encodeNumbers, encodeRows, encodeSerials, LeafBytes } from './leaf-layout.js';
import { Sector, SectorType } from './sector.js';

/** What a tree is ordered by. */
export enum Flavor {
  /** Position alone, with holes as runs: a large array. */
  Sequence,
  /** A whole number, with a name beside each value: a large table in its insertion order. It keeps no counts. */
  Numbered,
  /** Any key: a sorted map. */
  Sorted,
}

export const HEAP_BYTES_PER_ITEM = 27;
/** A node's type, and its height with its flavour. */
export const NODE_LEAD_BYTES = 2;
const leafBytes = new LeafBytes();

const formOf = (height: number, flavor: Flavor): number => height * 4 + flavor;

/** Steps over the lead, and says whether it was that of a leaf of this flavour. */
export function opensLeaf(input: ByteReader, flavor: Flavor): boolean {
  return input.byte() === SectorType.Leaf && input.byte() === formOf(0, flavor);
}

/** A node of the one B+tree that serves arrays, insertion order and sorted maps. Its lists run side by side. */
export abstract class TreeNode extends Sector {
  /** Empty in a sequence. In a branch, a lower bound for each child; the first is never looked at. */
  keys: Key[] = [];
  /** An estimate of its encoding, kept by whoever changes the lists. */
  bytes = 0;

  constructor(
    id: SectorId,
    readonly flavor: Flavor,
    readonly height: number,
  ) {
    super(id);
  }

  abstract get length(): number;
  /** The entries, or array indexes, under it. */
  abstract count(): number;
  abstract heftAt(index: number): number;
  /** A node of the entries from `start` up to `end`. */
  abstract part(id: SectorId, start: number, end: number): this;
  /** Takes on the entries of the node to its right. */
  abstract absorb(right: this, separator: Key): void;

  clone(): this {
    const copy = this.part(this.id, 0, this.length);
    copy.bytes = this.bytes;
    return copy;
  }

  get overfull(): boolean {
    return this.length > this.#most || (this.bytes > thresholds.nodeBytes && this.length >= 2 * this.#fewest);
  }

  get underfull(): boolean {
    return this.length < this.#fewest || (this.length < this.#most / 4 && this.bytes < thresholds.nodeBytes / 4);
  }

  /** Its entries in nodes that are not overfull. `idAt` names each. */
  parts(packed: boolean, idAt: (at: number) => SectorId): this[] {
    const cuts = this.overfull ? this.#cuts(packed) : [{ end: this.length, bytes: this.bytes }];
    return cuts.map(({ end, bytes }, at) => {
      const part = this.part(idAt(at), cuts[at - 1]?.end ?? 0, end);
      part.bytes = bytes;
      return part;
    });
  }

  /** Where to cut it: evenly, or leaving all but the last part full. */
  #cuts(packed: boolean): { end: number; bytes: number }[] {
    const { length } = this;
    const nodes = Math.ceil(Math.max(length / this.#most, this.bytes / thresholds.nodeBytes));
    const maxEntries = packed ? this.#most : Math.ceil(length / nodes);
    const maxBytes = packed ? thresholds.nodeBytes : Math.min(thresholds.nodeBytes, (1.2 * this.bytes) / nodes);
    const cuts: { end: number; bytes: number }[] = [];
    let start = 0;
    let bytes = 0;
    for (let at = 0; at < length; at++) {
      const more = this.heftAt(at);
      if (at - start >= this.#fewest && (at - start >= maxEntries || bytes + more > maxBytes)) {
        cuts.push({ end: at, bytes });
        start = at;
        bytes = 0;
      }
      bytes += more;
    }
    cuts.push({ end: length, bytes });
    return cuts;
  }

  get #most(): number {
    if (Array.isArray(this.keys[0])) return thresholds.tupleNodeEntries;
    return this.height === 0 && this.flavor === Flavor.Numbered ? thresholds.tableLeafEntries : thresholds.nodeEntries;
  }

  /** A branch must part its keys, however long they are, or the tree would grow in height alone. */
  get #fewest(): number {
    return this.height === 0 ? 1 : 2;
  }

  protected encodeHead(out: ValueWriter, type: SectorType): void {
    out.start().byte(type);
    out.byte(formOf(this.height, this.flavor));
    out.varint(this.length);
    if (this.flavor === Flavor.Numbered) encodeSerials(out, this.keys as number[]);
  }

  static decode(id: SectorId, values: ValueReader): TreeNode {
    const { input } = values;
    const isLeaf = input.byte() === SectorType.Leaf;
    const form = input.byte();
    const flavor: Flavor = form & 3;
    const count = input.count();
    if (flavor > Flavor.Sorted || isLeaf !== form < 4 || count === 0)
      throw input.damage(`tree sector ${id} is malformed`);
    const node = isLeaf ? new Leaf(id, flavor) : new Branch(id, flavor, form >>> 2);
    if (flavor === Flavor.Numbered) node.keys = decodeSerials(input, count);
    node.decodeRest(values, count);
    return node;
  }
}

export class Leaf extends TreeNode {
  /** In a numbered tree only. */
  names: Key[] = [];
  values: SectorElement[] = [];

  constructor(id: SectorId, flavor: Flavor) {
    super(id, flavor, 0);
  }

  get length(): number {
    return this.values.length;
  }

  count(): number {
    return this.flavor === Flavor.Sequence ? lengthOf(this.values) : this.values.length;
  }

  heftAt(index: number): number {
    const label =
      this.flavor === Flavor.Sequence ? 0 : heft((this.flavor === Flavor.Sorted ? this.keys : this.names)[index]);
    return label + heft(this.values[index]);
  }

  measure(): void {
    this.bytes = heftOfAll(this.values) + heftOfAll(this.flavor === Flavor.Sorted ? this.keys : this.names);
  }

  part(id: SectorId, start: number, end: number): this {
    const part = new Leaf(id, this.flavor);
    part.keys = this.keys.slice(start, end);
    part.names = this.names.slice(start, end);
    part.values = this.values.slice(start, end);
    return part as this;
  }

  absorb(right: this): void {
    this.keys = this.keys.concat(right.keys);
    this.names = this.names.concat(right.names);
    this.values = this.values.concat(right.values);
    this.bytes += right.bytes;
  }

  weight(): number {
    return 250 + this.bytes + HEAP_BYTES_PER_ITEM * (this.keys.length + this.names.length + this.values.length);
  }

  encode(out: ValueWriter): void {
    this.encodeHead(out, SectorType.Leaf);
    if (this.flavor === Flavor.Sequence) out.values(this.values);
    else encodeRows(out, this.flavor === Flavor.Sorted ? this.keys : this.names, this.values);
  }

  decodeRest(values: ValueReader, count: number): void {
    const rows = this.flavor === Flavor.Sequence ? undefined : leafBytes.decodeAll(values.input, count);
    this.values = rows?.values ?? values.values(count);
    if (rows) this[this.flavor === Flavor.Sorted ? 'keys' : 'names'] = rows.labels;
    this.measure();
  }
}

export class Branch extends TreeNode {
  children: SectorId[] = [];
  /** Empty in a numbered tree. */
  counts: number[] = [];

  get length(): number {
    return this.children.length;
  }

  count(): number {
    return this.counts.reduce((sum, count) => sum + count, 0);
  }

  heftAt(index: number): number {
    return this.flavor === Flavor.Sorted ? heft(this.keys[index]) : 0;
  }

  measure(): void {
    this.bytes = this.flavor === Flavor.Sorted ? heftOfAll(this.keys) : 0;
  }

  part(id: SectorId, start: number, end: number): this {
    const part = new Branch(id, this.flavor, this.height);
    part.keys = this.keys.slice(start, end);
    part.children = this.children.slice(start, end);
    part.counts = this.counts.slice(start, end);
    return part as this;
  }

  absorb(right: this, separator: Key): void {
    if (this.flavor !== Flavor.Sequence) this.keys = [...this.keys, separator, ...right.keys.slice(1)];
    this.children = this.children.concat(right.children);
    this.counts = this.counts.concat(right.counts);
    this.measure();
  }

  /** Puts nodes in the place of `count` children from `slot` on. The first keeps the bound that is there. */
  replace(slot: number, count: number, nodes: readonly TreeNode[]): void {
    const put = <Item>(list: Item[], items: Item[]): Item[] =>
      list.slice(0, slot).concat(items, list.slice(slot + count));
    if (this.flavor !== Flavor.Sequence) {
      const [lowest] = this.keys;
      this.keys = put(
        this.keys,
        nodes.map((node, at) => (at === 0 && count > 0 ? this.keys[slot] : node.keys[0])),
      );
      if (this.flavor === Flavor.Numbered && count > 0 && this.keys.length > 0) this.keys[0] = lowest;
    }
    if (this.flavor !== Flavor.Numbered)
      this.counts = put(
        this.counts,
        nodes.map((node) => node.count()),
      );
    this.children = put(
      this.children,
      nodes.map((node) => node.id),
    );
    this.measure();
  }

  weight(): number {
    return 250 + 2 * this.bytes + 24 * this.length;
  }

  encode(out: ValueWriter): void {
    this.encodeHead(out, SectorType.Branch);
    if (this.flavor === Flavor.Sorted) out.values(this.keys);
    encodeNumbers(out, this.children);
    encodeNumbers(out, this.counts);
  }

  decodeRest(values: ValueReader, count: number): void {
    if (this.flavor === Flavor.Sorted) this.keys = values.keys(count);
    this.children = decodeNumbers(values.input, count) as SectorId[];
    if (this.flavor !== Flavor.Numbered) this.counts = decodeNumbers(values.input, count);
    this.measure();
  }
}

import { Pool, type SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { BucketList, DIGEST_BITS, INDEX_BITS, INDEX_SLOTS, IndexSector } from '../layouts/bucket-list.js';
import { SectorType } from '../layouts/sector.js';
import { checkBuckets, checkSerials } from '../layouts/self-check.js';
import type { Space } from '../spaces/space.js';
import { ValueWriter } from '../values/value-writer.js';

const edited = new ValueWriter(1024);

function bitAt(digest: number, depth: number): number {
  return (digest >>> (DIGEST_BITS - 1 - depth)) & 1;
}

/** Sorts pairs by one digest bit, and returns where those with the bit set begin. */
function partition(buckets: number[], start: number, end: number, depth: number): number {
  let middle = start;
  for (let at = start; at < end; at += 2) {
    const digest = buckets[at];
    const serial = buckets[at + 1];
    // Always swapping spares the processor a branch that it could never predict.
    buckets[at] = buckets[middle];
    buckets[at + 1] = buckets[middle + 1];
    buckets[middle] = digest;
    buckets[middle + 1] = serial;
    middle += 2 - 2 * bitAt(digest, depth);
  }
  return middle;
}

function allAlike(buckets: readonly number[], start: number, end: number): boolean {
  for (let at = start + 2; at < end; at += 2) if (buckets[at] !== buckets[start]) return false;
  return true;
}

/** A large table's way from a key's digest to its serial number. Whoever changes it stores its `root` afterwards. */
export class DigestIndex {
  constructor(
    readonly space: Space,
    /** 0 while it is empty. */
    public root: SectorId,
  ) {}

  /** The bucket list that a digest belongs in. The index sectors above it are added to `trail`. */
  listFor(digest: number, trail?: IndexSector[]): BucketList {
    let node = this.#node(this.root, undefined);
    while (node instanceof IndexSector) {
      trail?.push(node);
      node = this.#node(node.slots[node.slotOf(digest)], node);
    }
    return node;
  }

  /** The serial numbers of the keys with a digest. A list that is not decoded yet is searched in its bytes. */
  serialsOf(digest: number): number[] {
    const serials: number[] = [];
    let node = this.root === 0 ? undefined : this.#node(this.root, undefined);
    while (node instanceof IndexSector) {
      const id = node.slots[node.slotOf(digest)];
      const input = this.space.decoded(id) === undefined ? this.space.readHot(id) : undefined;
      if (input && BucketList.search(input, digest, serials)) {
        if (SELF_CHECK) checkSerials(this.space, id, digest, serials);
        return serials;
      }
      node = this.#node(id, node);
    }
    const buckets = node?.buckets ?? [];
    for (let at = 0; at < buckets.length; at += 2) if (buckets[at] === digest) serials.push(buckets[at + 1]);
    return serials;
  }

  /** Fills an empty index from pairs of digest and serial number, which it reorders. */
  build(buckets: number[]): void {
    this.#place(buckets, 0, buckets.length, 0, 0, undefined);
  }

  add(digest: number, serial: number): void {
    if (this.root === 0) {
      this.build([digest, serial]);
      return;
    }
    const list = this.space.edit(this.listFor(digest));
    const { buckets } = list;
    buckets.push(digest, serial);
    if (this.#fits(buckets, 0, buckets.length, list.depth)) return;
    const trail: IndexSector[] = [];
    this.listFor(digest, trail);
    const parent = trail.at(-1);
    this.space.free(list);
    this.#place(buckets, 0, buckets.length, digest, list.depth, parent && this.space.edit(parent));
  }

  /** `add` or `remove` straight in the bytes of a list with no changes. Returns false if it must be split or merged. */
  toggle(digest: number, serial: number, isAdded: boolean): boolean {
    const { space } = this;
    const { maxBuckets } = space.settings;
    let node = this.root === 0 ? undefined : this.#node(this.root, undefined);
    while (node instanceof IndexSector) {
      const id = node.slots[node.slotOf(digest)];
      const input = space.decoded(id) instanceof IndexSector ? undefined : space.readHot(id);
      if (input && input.bytes[input.at] === SectorType.BucketList) {
        const isDone = BucketList.toggle(input, [digest, serial], isAdded, [1 + maxBuckets / 4, maxBuckets], edited);
        if (!isDone || edited.length > thresholds.sectorBytes) return false;
        if (SELF_CHECK) checkBuckets(space, id, edited, digest, serial, isAdded);
        space.replaceEncoded?.(id, edited);
        return true;
      }
      node = this.#node(id, node);
    }
    return false;
  }

  remove(digest: number, serial: number): void {
    const trail: IndexSector[] = [];
    const list = this.space.edit(this.listFor(digest, trail));
    const at = list.buckets.findIndex((number, index) => index % 2 === 1 && number === serial);
    if (at < 0) throw this.space.damage(`bucket list ${list.id} lacks an entry`);
    list.buckets.splice(at - 1, 2);
    while (trail.length > 0 && this.#widen(list, digest, trail));
  }

  /** Every sector, each once. */
  *sectors(id = this.root, parent?: IndexSector): Generator<BucketList | IndexSector> {
    if (id === 0) return;
    const node = this.#node(id, parent);
    yield node;
    if (node instanceof IndexSector) for (const child of new Set(node.slots)) yield* this.sectors(child, node);
  }

  destroy(): void {
    for (const sector of this.sectors()) this.space.free(sector);
    this.root = 0;
  }

  #node(id: SectorId, parent: IndexSector | undefined): BucketList | IndexSector {
    const node = this.space.sector(id);
    const depth = parent ? parent.depth + INDEX_BITS : 0;
    if (node instanceof IndexSector && node.depth === depth) return node;
    if (node instanceof BucketList && node.depth <= depth && node.depth >= depth - INDEX_BITS) return node;
    throw this.space.damage(`sector ${id} is not the index sector or bucket list that it should be`);
  }

  /** Keys with equal digests can't be parted, so their list just grows. */
  #fits(buckets: readonly number[], start: number, end: number, depth: number): boolean {
    return end - start <= 2 * this.space.settings.maxBuckets || depth === DIGEST_BITS || allAlike(buckets, start, end);
  }

  /** Stores the pairs that share `depth` bits with `prefix` under an edited parent, or as the root. */
  #place(
    buckets: number[],
    start: number,
    end: number,
    prefix: number,
    depth: number,
    parent: IndexSector | undefined,
  ): void {
    let above = parent;
    if (this.#fits(buckets, start, end, depth)) {
      this.#attach(
        this.space.add(new BucketList(this.space.allocate(Pool.Body), depth, buckets.slice(start, end))),
        prefix,
        above,
      );
      return;
    }
    if (!above || depth === above.depth + INDEX_BITS) {
      above = this.space.add(new IndexSector(this.space.allocate(Pool.Body), depth, new Array(INDEX_SLOTS).fill(0)));
      this.#attach(above, prefix, parent);
    }
    const middle = partition(buckets, start, end, depth);
    const bit = 1 << (DIGEST_BITS - 1 - depth);
    this.#place(buckets, start, middle, prefix & ~bit, depth + 1, above);
    this.#place(buckets, middle, end, prefix | bit, depth + 1, above);
  }

  #attach(node: BucketList | IndexSector, prefix: number, parent: IndexSector | undefined): void {
    if (parent) parent.point(prefix, node.depth, node.id);
    else this.root = node.id;
  }

  /** Has an edited list take over its twin, or the index sector that it fills. Returns whether it did. */
  #widen(list: BucketList, digest: number, trail: IndexSector[]): boolean {
    const parent = trail[trail.length - 1];
    if (list.depth === parent.depth) {
      this.space.free(parent);
      trail.pop();
    } else {
      if (list.buckets.length > this.space.settings.maxBuckets) return false;
      const twin = this.#node(parent.slots[parent.slotOf(digest ^ (1 << (DIGEST_BITS - list.depth)))], parent);
      const room = this.space.settings.maxBuckets - list.buckets.length;
      if (!(twin instanceof BucketList) || twin.depth !== list.depth || twin.buckets.length > room) return false;
      list.buckets = list.buckets.concat(twin.buckets);
      list.depth--;
      this.space.free(twin);
    }
    if (trail.length > 0) trail[trail.length - 1] = this.space.edit(trail[trail.length - 1]);
    this.#attach(list, digest, trail.at(-1));
    return true;
  }
}

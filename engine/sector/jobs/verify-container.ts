import type { SectorId } from '../../../storage/base/index.js';
import type { Comparator } from '../../contract/key-order.js';
import { integerKey, type Key, lengthOf } from '../../contract/values.js';
import { bodyOf } from '../containers/body.js';
import { SERIAL_BASE } from '../containers/table.js';
import { BucketList, DIGEST_BITS } from '../layouts/bucket-list.js';
import { DOOMED, type Reference } from '../layouts/reference.js';
import type { Sector } from '../layouts/sector.js';
import { Branch, Flavor, type Leaf } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { DigestIndex } from '../trees/digest-index.js';
import type { Tree } from '../trees/tree.js';

/** What the checks of single structures tell the check of the whole. */
export interface Auditor {
  readonly space: Space;
  /** Accounts for a sector. It throws if that was done before, which also ends a walk in circles. */
  claim(sector: Sector): void;
  fail(what: string): never;
}

/** Spreads two numbers over 32 bits, so that sums of these tell whether two multisets of pairs are equal. */
export function mix(a: number, b: number): number {
  let bits = Math.imul(a ^ 0x5bd1_e995, 0x9e37_79b1);
  bits = Math.imul(bits ^ (bits >>> 15) ^ b, 0x85eb_ca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2_ae35);
  return bits ^ (bits >>> 16);
}

/** Walks a tree, claiming its nodes and giving its leaves. Returns its count. With no comparator, order is not checked. */
export function* checkedLeaves(
  auditor: Auditor,
  tree: Tree,
  compare: Comparator | undefined,
  counted = true,
): Generator<Leaf, number> {
  let previous: { key: Key; isBound: boolean } | undefined;
  function follow(key: Key, isBound: boolean): void {
    const order = previous && compare ? compare(previous.key, key) : -1;
    if (order > 0 || (order === 0 && !previous?.isBound)) auditor.fail('its keys are out of order');
    previous = { key, isBound };
  }

  function* walk(id: SectorId, height: number | undefined): Generator<Leaf, number> {
    const node = tree.node(id, height);
    auditor.claim(node);
    if (!(node instanceof Branch)) {
      for (const key of node.keys) follow(key, false);
      yield node;
      return node.count();
    }
    let total = 0;
    for (const [slot, child] of node.children.entries()) {
      if (slot > 0 && node.flavor !== Flavor.Sequence) follow(node.keys[slot], true);
      const count = yield* walk(child, node.height - 1);
      if (counted && node.flavor !== Flavor.Numbered && count !== node.counts[slot])
        auditor.fail(`branch ${id} miscounts`);
      total += count;
    }
    return total;
  }

  return tree.root === 0 ? 0 : yield* walk(tree.root, undefined);
}

/** The sum of `mix` over all buckets, each of which must lie where a look-up would search. */
function bucketSum(auditor: Auditor, table: Reference): number {
  const index = new DigestIndex(auditor.space, table.index);
  let sum = 0;
  for (const sector of index.sectors()) {
    auditor.claim(sector);
    if (!(sector instanceof BucketList)) continue;
    const { buckets, depth } = sector;
    for (let at = 0; at < buckets.length; at += 2) {
      const strays = depth > 0 && (buckets[at] ^ buckets[0]) >>> (DIGEST_BITS - depth) !== 0;
      if (strays || (at === 0 && index.listFor(buckets[0]).id !== sector.id))
        auditor.fail(`bucket list ${sector.id} is misplaced`);
      sum = (sum + mix(buckets[at], buckets[at + 1])) | 0;
    }
  }
  return sum;
}

function namesSum(auditor: Auditor, table: Reference, leaf: Leaf): number {
  let sum = 0;
  for (const [at, name] of leaf.names.entries()) {
    const serial = (leaf.keys[at] as number) - SERIAL_BASE;
    if (serial < 0 && table.kind === 'hash') continue;
    const misnamed = table.kind === 'hash' && (typeof name !== 'string' || integerKey(name) >= 0);
    if (misnamed || serial < 0 || serial >= table.nextSerial) auditor.fail(`leaf ${leaf.id} holds a malformed entry`);
    sum = (sum + mix(auditor.space.settings.digestOf(name), serial)) | 0;
  }
  return sum;
}

/** Checks a large container's own structure, and gives its leaves. */
export function* checkedBody(auditor: Auditor, container: Reference): Generator<Leaf> {
  const { space } = auditor;
  const tree = bodyOf(space, container);
  // One that is being taken apart keeps no counts and no index.
  const whole = container.stamp !== DOOMED;
  const compare = space.settings.comparatorIfGiven(container.kind === 'sorted' ? container.className : undefined);
  const leaves = checkedLeaves(auditor, tree, compare, whole);
  let names = 0;
  let step = leaves.next();
  for (; !step.done; step = leaves.next()) {
    if (tree.flavor === Flavor.Numbered) names = (names + namesSum(auditor, container, step.value)) | 0;
    yield step.value;
  }
  if (!whole) return;
  if (step.value + lengthOf(container.values) + lengthOf(container.tail) !== container.size)
    auditor.fail('its size is wrong');
  if (bucketSum(auditor, container) !== names) auditor.fail('its buckets and its keys disagree');
}

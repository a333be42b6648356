import { DeepError } from '../../../storage/base/index.js';
import { type KeyPath, locate } from '../../contract/ancestry.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, type Element, Hole, type Key, lengthOf, Ref, type Value } from '../../contract/values.js';
import type { Contents, Entries, KeyRange, Page, Reader, Run } from '../../contract/view.js';
import { readChain, soleData } from '../layouts/chain.js';
import { isPermanent, NONE, ORPHANAGES_ID, Reference, ROOT_ID } from '../layouts/reference.js';
import { mayBeSmall, readEntry, readKeys, readLength, readSmall, UNREAD } from '../layouts/reference-in-place.js';
import type { Sector } from '../layouts/sector.js';
import { checkEntry, checkKeys, checkLength, checkSmall } from '../layouts/self-check.js';
import { HEAP_BYTES_PER_ITEM } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { heftOfAll, LongValue, type SectorElement } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { SectorAncestry } from './ancestry.js';
import { bodyOf, sortedBodyOf } from './body.js';
import { listElement, listPart, listSlice } from './list.js';
import { tableGet, tableRows } from './table.js';

/** Reads containers of every kind from one space. */
export class ContainerReader implements Reader {
  /** While a transaction is replayed: what the containers that it made are called here. */
  aliases: Map<number, Ref> | undefined;
  /** Hears of each container that it is asked for and doesn't have. */
  onLack: ((ref: Ref) => void) | undefined;
  /** Set where changes are made without counting references. */
  protected countsAreStale = false;

  constructor(readonly space: Space) {}

  get(ref: Ref, key: Key): Value | Absent {
    const stored = this.#lookUp(ref, key);
    return stored instanceof LongValue ? this.load(stored, true) : stored;
  }

  has(ref: Ref, key: Key): boolean {
    return this.#lookUp(ref, key) !== ABSENT;
  }

  size(ref: Ref): number {
    const { space } = this;
    const decoded = space.decoded(ref.id);
    const bytes = decoded === undefined && ref.kind === 'array' ? space.readHot(ref.id) : undefined;
    const length = bytes && readLength(bytes, space.shapes, ref);
    if (SELF_CHECK && length !== undefined) checkLength(space, ref, length);
    return length ?? this.open(ref, true, decoded).size;
  }

  className(ref: Ref): string | undefined {
    return this.open(ref).className;
  }

  /** A record or short array that is not decoded. */
  smallContents(ref: Ref, keep: boolean): Contents | undefined {
    const { space } = this;
    if (!mayBeSmall(ref) || space.decoded(ref.id) !== undefined) return undefined;
    const bytes = keep ? space.readHot(ref.id) : space.read(ref.id);
    const small = bytes && readSmall(bytes, space.shapes, ref);
    if (!small) return undefined;
    if (SELF_CHECK) checkSmall(space, ref, small);
    small.values = this.#loadAll(small.values, keep);
    small.shared ||= this.countsAreStale;
    return small as Contents;
  }

  contents(ref: Ref): Contents {
    return this.smallContents(ref, false) ?? this.#decodedContents(ref);
  }

  #decodedContents(ref: Ref): Contents {
    const container = this.open(ref, false);
    const { className, id } = container;
    const shared = container.referenceCount > 1 || isPermanent(id) || this.countsAreStale;
    if (container.tree === 0)
      return { className, keys: container.keys, values: this.#loadAll(container.values), shared };
    if (container.kind === 'array')
      return { className, keys: NONE, values: this.slice(ref, 0, container.size), shared };
    if (container.kind !== 'sorted') {
      const { names, values } = tableRows(this.space, container, -1, Infinity);
      return { className, keys: names, values: this.#loadAll(values), shared };
    }
    const leaves = [...bodyOf(this.space, container).leaves()];
    return {
      className,
      keys: leaves.flatMap((leaf) => leaf.keys),
      values: leaves.flatMap((leaf) => this.#loadAll(leaf.values)),
      shared,
    };
  }

  locate(ref: Ref): KeyPath | boolean {
    return locate(new SectorAncestry(this.space), ROOT_ID, this.open(ref).id);
  }

  parents(refs: readonly Ref[]): Ref[][] {
    const ancestry = new SectorAncestry(this.space);
    return refs.map((ref) => {
      const holders = new Map(Array.from(ancestry.holders([this.open(ref).id]), (holder) => [holder.id, holder]));
      const inData = [...holders.values()].filter(({ parents }) => !parents.includes(ORPHANAGES_ID));
      return inData.map(({ id, stamp, kind }) => new Ref(id, stamp, kind));
    });
  }

  page(ref: Ref, after: number, limit: number): Page {
    const { keys, names, values } = tableRows(this.space, this.open(ref), after, limit);
    const atHand = values.map((value) => (value instanceof LongValue ? ABSENT : (value as Value)));
    return { keys: names, positions: keys as number[], values: atHand };
  }

  slice(ref: Ref, start: number, end: number): Element[] {
    const list = this.open(ref);
    return this.#loadAll(listSlice(this.space, list, start, Math.min(end, list.size))) as Element[];
  }

  runAround(ref: Ref, index: number): Run {
    const { space } = this;
    const decoded = space.decoded(ref.id);
    const bytes = decoded === undefined ? space.readHot(ref.id) : undefined;
    const small = bytes && readSmall(bytes, space.shapes, ref);
    if (SELF_CHECK && small) checkSmall(space, ref, small);
    const list = small ? undefined : this.open(ref, true, decoded);
    const { start, values } = list ? listPart(space, list, index) : { start: 0, values: small?.values ?? NONE };
    const span = lengthOf(values);
    const items = values.some((value) => value instanceof Hole) ? NONE : values;
    return { length: list?.size ?? span, start, items, bytes: HEAP_BYTES_PER_ITEM * items.length + heftOfAll(items) };
  }

  sharedKeys(ref: Ref): readonly Key[] | undefined {
    const { space } = this;
    const bytes = space.decoded(ref.id) === undefined ? space.readHot(ref.id) : undefined;
    const keys = bytes && readKeys(bytes, space.shapes, ref);
    if (SELF_CHECK && keys) checkKeys(space, ref, keys);
    return keys;
  }

  range(ref: Ref, range: KeyRange, limit: number): Entries {
    const { keys, values } = sortedBodyOf(this.space, this.open(ref)).range(range, limit);
    return { keys, values: this.#loadAll(values) as Value[] };
  }

  count(ref: Ref, { lower, upper }: KeyRange): number {
    const sorted = this.open(ref);
    const tree = sortedBodyOf(this.space, sorted);
    const end = upper ? tree.rank(upper.key, upper.inclusive) : sorted.size;
    return Math.max(0, end - (lower ? tree.rank(lower.key, !lower.inclusive) : 0));
  }

  entryAt(ref: Ref, index: number): Entries {
    const sorted = this.open(ref);
    if (!(index >= 0 && index < sorted.size)) return { keys: NONE, values: NONE };
    const { keys, values } = sortedBodyOf(this.space, sorted).at(index);
    return { keys, values: this.#loadAll(values) as Value[] };
  }

  resolve<Item>(item: Item): Item {
    return this.aliases && item instanceof Ref ? ((this.aliases.get(item.id) ?? item) as Item) : item;
  }

  /** `known` saves a second look for a sector that the caller has found decoded. */
  protected open(ref: Ref, keep = true, known?: Sector | null): Reference {
    const { id, stamp, kind } = this.aliases ? this.resolve(ref) : ref;
    const sector = known ?? this.space.sector(id, keep);
    if (sector instanceof Reference && sector.stamp === stamp && sector.kind === kind)
      return sector.tree !== 0 && kind === 'hash' ? this.space.inOrder(sector) : sector;
    this.onLack?.(ref);
    const why =
      'it was removed and its space was reused, its transaction was rolled back, or it is newer than this view';
    throw new DeepError('DEEP_STALE', `this object is not in ${this.space.name}: ${why}. Read it again from the root.`);
  }

  protected entry(container: Reference, key: Key): SectorElement | Absent {
    if (container.kind === 'sorted') return sortedBodyOf(this.space, container).get(key);
    if (container.kind !== 'array') return tableGet(this.space, container, this.resolve(key));
    const index = key as number;
    const element = index >= 0 && index < container.size ? listElement(this.space, container, index) : ABSENT;
    return element instanceof Hole ? ABSENT : element;
  }

  #lookUp(ref: Ref, key: Key): Value | LongValue | Absent {
    const { space } = this;
    const decoded = space.decoded(ref.id);
    const bytes = decoded === undefined && mayBeSmall(ref) ? space.readHot(ref.id) : undefined;
    const field = bytes ? readEntry(bytes, space.shapes, ref, key) : UNREAD;
    if (SELF_CHECK && field !== UNREAD) checkEntry(space, ref, key, field);
    return (field === UNREAD ? this.entry(this.open(ref, true, decoded), key) : field) as Value | LongValue | Absent;
  }

  /** With `keep`, a value that fits one sector is cached. */
  protected load(long: LongValue, keep = false): Value {
    const { space } = this;
    const { first, length } = long;
    const sole = length <= thresholds.pieceBytes && soleData(keep ? space.readHot(first) : space.read(first), length);
    const value = new ValueReader().start(sole || readChain(space, first, length)).value();
    if (value instanceof LongValue || value instanceof Hole || value instanceof Ref)
      throw space.damage(`data sector ${first} holds no value`);
    return value;
  }

  #loadAll(stored: readonly SectorElement[], keep = false): readonly Element[] {
    for (let at = 0; at < stored.length; at++) {
      if (stored[at] instanceof LongValue)
        return stored.map((value) => (value instanceof LongValue ? this.load(value, keep) : value));
    }
    return stored as Element[];
  }
}

import type { SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, checkGrowth, Hole, type Key, Parcel, Ref, type Value } from '../../contract/values.js';
import type { Writer } from '../../contract/view.js';
import { NONE, ORPHANAGES_ID, type Reference } from '../layouts/reference.js';
import type { Link, Space } from '../spaces/space.js';
import { LongValue, type SectorElement } from '../values/elements.js';
import { same } from '../values/equality.js';
import { bodyOf, heldBy, sortedBodyOf } from './body.js';
import { ContainerReader } from './container-reader.js';
import { listSplice } from './list.js';
import type { Orphanage } from './orphanage.js';
import { addParent, referenced } from './parents.js';
import { enterDeferred, findLarge, makeSmall, tableAssign, tableDelete, tableSet } from './table.js';
import { unpack } from './unpack.js';

/**
 * Changes containers of every kind. Each write first changes the container, then tells the containers that it has
 * gained or lost. A space without an orphanage counts no references: its writes are replayed in one that does.
 */
export class ContainerWriter extends ContainerReader implements Writer {
  /** Checks that a ref given as a value or key is still good. */
  readonly #admitRef = (ref: Ref): Ref => {
    this.open(ref);
    return this.resolve(ref);
  };
  readonly #orphanage: Orphanage | undefined;

  constructor(space: Space, orphanage: Orphanage | undefined) {
    super(space);
    this.#orphanage = orphanage;
    this.countsAreStale = !orphanage && space.hasChanges;
  }

  set(ref: Ref, given: Key, value: Value | Parcel): void {
    const { space } = this;
    const inBytes = this.#mayPatch;
    const key = given instanceof Ref ? this.#admitRef(given) : given;
    const links: Link[] = [];
    let container = this.open(ref);
    let stored: SectorElement;
    if (value instanceof Parcel) {
      [stored] = unpack(space, value, container.id, links, this.#admitRef);
      container = this.open(ref);
    } else if (value instanceof Ref) {
      stored = this.#admitRef(value);
      links.push({ child: stored.id, parent: container.id });
    } else {
      stored = space.admit(value);
    }
    container = this.#edit(container, key);
    const old = this.#put(container, key, stored, inBytes);
    if (!same(old, stored)) container.revise(space.nextVersion);
    if (old === ABSENT && key instanceof Ref) links.push({ child: key.id, parent: container.id });
    this.#settle(container.id, links, typeof old === 'object' ? [old] : NONE);
  }

  assign(ref: Ref, given: readonly Key[], parcel: Parcel): void {
    const { space } = this;
    const { id } = this.open(ref);
    const links: Link[] = [];
    const removed: SectorElement[] = [];
    const items = unpack(space, parcel, id, links, this.#admitRef);
    for (let start = 0; start < given.length; start += thresholds.keysPerRound) {
      const keys = given
        .slice(start, start + thresholds.keysPerRound)
        .map((key) => (key instanceof Ref ? this.#admitRef(key) : key));
      const values = items.slice(start, start + thresholds.keysPerRound);
      const container = this.#edit(this.open(ref));
      const replaced =
        container.kind === 'sorted'
          ? keys.map((key, at) => this.#put(container, key, values[at]))
          : tableAssign(space, container, keys, values);
      if (!same(replaced, values)) container.revise(space.nextVersion);
      for (const [at, old] of replaced.entries()) {
        const key = keys[at];
        if (old !== ABSENT) removed.push(old);
        else if (key instanceof Ref) links.push({ child: key.id, parent: id });
      }
      this.#relieve();
    }
    this.#settle(id, links, removed);
  }

  delete(ref: Ref, given: Key): boolean {
    const { space } = this;
    const key = this.resolve(given);
    this.#enterDeferredOf(ref);
    const unchanged = this.open(ref);
    const inBytes = this.#mayPatch;
    const isTable = unchanged.tree !== 0 && unchanged.kind !== 'array' && unchanged.kind !== 'sorted';
    const found = isTable ? findLarge(space, unchanged, key) : undefined;
    const old = found ? found.value : isTable ? ABSENT : this.entry(unchanged, key);
    if (old === ABSENT) return false;
    const container = this.#edit(unchanged, key);
    if (container.kind === 'array') {
      listSplice(space, container, key as number, 1, [new Hole(1)]);
    } else if (container.kind === 'sorted') {
      const tree = sortedBodyOf(space, container);
      tree.delete(key);
      container.tree = tree.root;
      container.size--;
    } else {
      tableDelete(space, container, key, inBytes, found);
    }
    container.revise(space.nextVersion);
    this.#settle(container.id, NONE, [key, old]);
    return true;
  }

  clear(ref: Ref): void {
    const { space } = this;
    this.#enterDeferredOf(ref);
    const full = this.open(ref);
    if (full.size === 0) return;
    for (const held of heldBy(space, full)) this.#settle(full.id, NONE, held);
    const container = this.#edit(this.open(ref));
    if (container.kind === 'array' || container.kind === 'sorted') {
      bodyOf(space, container).destroy();
      Object.assign(container, { tree: 0, size: 0, values: NONE, tail: NONE });
    } else {
      makeSmall(space, container, { keys: [], names: [], values: [] });
    }
    container.revise(space.nextVersion);
    this.#settle(container.id, NONE, NONE);
  }

  splice(ref: Ref, start: number, count: number, parcel: Parcel | undefined): void {
    const { space } = this;
    const { id, size } = this.open(ref);
    if (start + count > size) throw new RangeError(`can't splice ${count} elements from ${start} on out of ${size}`);
    const links: Link[] = [];
    const items = parcel ? unpack(space, parcel, id, links, this.#admitRef) : NONE;
    // With nothing to put in, no element is only moved, so a long removal can go in rounds.
    const round = items.length === 0 ? Math.max(thresholds.keysPerRound, count / thresholds.keysPerRound) | 0 : count;
    for (let left = count, first = items.length > 0; left > 0 || first; left -= round, first = false) {
      const list = this.#edit(this.open(ref));
      const removed = listSplice(space, list, start, Math.min(left, round), items);
      if (removed.length !== items.length || !same(removed, items)) list.revise(space.nextVersion);
      this.#settle(id, links, removed);
    }
  }

  append(ref: Ref, parcel: Parcel, count: number): void {
    this.splice(ref, checkGrowth(this.size(ref), count), 0, parcel);
  }

  create(parcel: Parcel): Ref {
    const links: Link[] = [];
    const home = this.#orphanage?.home().id ?? ORPHANAGES_ID;
    const [ref] = unpack(this.space, parcel, home, links, this.#admitRef) as [Ref];
    this.#orphanage?.enlist(ref);
    this.#settle(home, links, NONE);
    return ref;
  }

  #enterDeferredOf(ref: Ref): void {
    if (this.space.deferred?.tables.includes(this.resolve(ref).id)) enterDeferred(this.space);
  }

  #relieve(): void {
    const { space } = this;
    if (space.deferred && (space.deferred.isFull || space.deferred.length >= space.mostDeferred)) enterDeferred(space);
    space.relieve();
  }

  /** Each patch logs a whole leaf, so only a commit's first write makes one. Later ones share a decoded copy. */
  get #mayPatch(): boolean {
    return this.space.replaceEncoded !== undefined && !this.space.hasChanges;
  }

  #put(container: Reference, key: Key, value: SectorElement, inBytes = false): SectorElement | Absent {
    const { space } = this;
    if (container.kind === 'sorted') {
      const tree = sortedBodyOf(space, container);
      const old = tree.set(key, value);
      container.tree = tree.root;
      if (old === ABSENT) container.size++;
      return old;
    }
    if (container.kind !== 'array') return tableSet(space, container, key, value, inBytes);
    const index = key as number;
    const { size } = container;
    if (index < size) return listSplice(space, container, index, 1, [value])[0];
    listSplice(space, container, size, 0, index === size ? [value] : [new Hole(index - size), value]);
    return ABSENT;
  }

  /** The copy of a container that is about to change under one key, or under any. */
  #edit(container: Reference, key?: Key): Reference {
    const text = Array.isArray(key) ? key[0] : container.kind === 'array' ? undefined : key;
    if (key === undefined || typeof text === 'string' || container.kind === 'array')
      this.space.invalidate(container.id, text);
    return this.space.edit(container);
  }

  /** Counts the new references, and lets go of what `parent` no longer holds. */
  #settle(parent: SectorId, links: readonly Link[], removed: readonly (SectorElement | Key)[]): void {
    const { space } = this;
    const orphanage = this.#orphanage;
    this.countsAreStale = !orphanage;
    if (!orphanage) {
      const lost = removed.filter((item) => item instanceof Ref);
      if (links.length + lost.length > 0) space.uncounted = { gained: links, parent, lost, earlier: space.uncounted };
      return;
    }
    // A container that is taken out and put back, as by a sort, is not touched.
    const lost = links.length > 0 && removed.length > 0 ? tally(removed) : undefined;
    for (const link of links) {
      if (link.parent === parent && takeOne(lost, link.child)) continue;
      addParent(space, referenced(space, link.child), link.parent);
      space.relieve();
    }
    for (const item of removed) {
      if (item instanceof LongValue) space.freeLong(item);
      else if (item instanceof Ref && (!lost || takeOne(lost, item.id))) orphanage.unlink(item.id, parent);
      space.relieve();
    }
    this.#relieve();
  }
}

function tally(items: readonly (SectorElement | Key)[]): Map<number, number> {
  const counts = new Map<number, number>();
  for (const item of items) if (item instanceof Ref) counts.set(item.id, (counts.get(item.id) ?? 0) + 1);
  return counts;
}

function takeOne(counts: Map<number, number> | undefined, id: SectorId): boolean {
  const count = counts?.get(id) ?? 0;
  if (count > 0) counts?.set(id, count - 1);
  return count > 0;
}

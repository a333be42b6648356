import { Pool, type SectorId } from '../../../storage/base/index.js';
import type { Host } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import { isPermanent, ORPHANAGES_ID, Reference } from '../layouts/reference.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { listSlice, listSplice } from './list.js';
import { addParent, hasParent, referenced, removeParent } from './parents.js';
import { isPlainlyKept } from './survey.js';
import { tableDelete, tableGet, tableRows, tableSet } from './table.js';

/**
 * Where the containers that this connection removed wait until it holds no handle to them: an ordinary array, filed
 * under the connection's token. Being in it counts as a reference, so nobody else reclaims them.
 */
export class Orphanage {
  /** How many have come since the reclaimer last looked. They are at the end. */
  arrivals = 0;
  #token = -1;
  #key = '';

  constructor(
    readonly space: LiveSpace,
    readonly host: Host,
  ) {}

  /** The array, unless there are no orphans. */
  existingHome(): Reference | undefined {
    const homes = referenced(this.space, ORPHANAGES_ID);
    const home = homes.size === 0 ? undefined : tableGet(this.space, homes, this.#ownKey());
    return home instanceof Ref ? referenced(this.space, home.id) : undefined;
  }

  home(): Reference {
    const existing = this.existingHome();
    if (existing) return existing;
    const home = new Reference(this.space.allocate(Pool.Reference), 'array', this.space.stamp);
    home.parents = [ORPHANAGES_ID];
    home.referenceCount = 1;
    tableSet(
      this.space,
      this.space.edit(referenced(this.space, ORPHANAGES_ID)),
      this.#ownKey(),
      new Ref(home.id, home.stamp, 'array'),
    );
    return this.space.add(home);
  }

  /** Lists a container that already names the array as a parent. */
  enlist(ref: Ref, newestHome = this.home()): void {
    const home = this.space.edit(newestHome);
    listSplice(this.space, home, home.size, 0, [ref]);
    this.arrivals++;
  }

  /** Takes one reference from a container, and shelters it if that may have been the last way to reach it. */
  unlink(id: SectorId, parent: SectorId): void {
    const existing = isPermanent(id) ? undefined : this.existingHome();
    const only = existing && this.space.reparent(id, parent, existing.id);
    if (only) {
      this.enlist(only, existing);
      return;
    }
    const child = removeParent(this.space, referenced(this.space, id), parent);
    if (isPermanent(id)) return;
    if (child.referenceCount > 0) {
      if (hasParent(this.space, child, parent)) return;
      // Its other parents may all be part of a cycle that is now cut off, and that someone's optimize would collect
      // along with whatever the program holds of it.
      if (!this.host.holds(id) && isPlainlyKept(this.space, id, this.existingHome()?.id)) return;
    }
    const home = this.home();
    if (hasParent(this.space, child, home.id)) return;
    addParent(this.space, child, home.id);
    this.enlist(new Ref(id, child.stamp, child.kind), home);
  }

  /** Takes containers off the list that are about to be freed, with their parents and all. */
  strikeOff(ids: ReadonlySet<SectorId>): void {
    for (let end = this.existingHome()?.size ?? 0; end > 0; end -= thresholds.orphanWindow) {
      const start = Math.max(0, end - thresholds.orphanWindow);
      const kept = (listSlice(this.space, this.home(), start, end) as Ref[]).filter(({ id }) => !ids.has(id));
      if (kept.length < end - start) listSplice(this.space, this.space.edit(this.home()), start, end - start, kept);
    }
  }

  /** Removes the array if it is empty. */
  tidy(): void {
    const home = this.existingHome();
    if (home?.size !== 0) return;
    tableDelete(this.space, this.space.edit(referenced(this.space, ORPHANAGES_ID)), this.#ownKey());
    this.space.free(home);
  }

  /** The arrays of connections that have closed or died, by their keys. */
  abandoned(): Map<string, Ref> {
    const { names, values } = tableRows(this.space, referenced(this.space, ORPHANAGES_ID), -1, Infinity);
    const homes = names.map((key, at) => [key, values[at]] as [string, Ref]);
    return new Map(
      homes.filter(
        ([key]) =>
          key.startsWith('#') &&
          key !== this.#ownKey() &&
          !this.space.store.peers.isAlive(Number.parseInt(key.slice(1), 36)),
      ),
    );
  }

  /** Each abandoned array becomes one orphan of this connection. */
  inherit(): void {
    for (const [key, home] of this.abandoned()) {
      tableDelete(this.space, this.space.edit(referenced(this.space, ORPHANAGES_ID)), key);
      this.unlink(home.id, ORPHANAGES_ID);
    }
  }

  #ownKey(): string {
    const token = this.space.store.peers.token();
    if (token !== this.#token) this.#key = `#${token.toString(36)}`;
    this.#token = token;
    return this.#key;
  }
}

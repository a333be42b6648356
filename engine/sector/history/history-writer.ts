import { Pool, type SectorId, type Version } from '../../../storage/base/index.js';
import { liveBytesOf } from '../../../storage/index.js';
import { HIGHEST } from '../../contract/key-order.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent } from '../../contract/values.js';
import type { Bound } from '../../contract/view.js';
import type { LiveSpace } from '../spaces/live-space.js';
import type { KeyedTree } from '../trees/keyed-tree.js';
import type { SectorElement } from '../values/elements.js';
import { HistoryReader, type TreeName } from './history-reader.js';

/** Keeps and drops versions, inside the open batch. */
export class HistoryWriter extends HistoryReader {
  constructor(protected override readonly space: LiveSpace) {
    super(space);
  }

  /** Once the batch holds all its changes: saves what they overwrite, and moves the window of versions on. */
  record(): void {
    if (this.root.kept === 0) return;
    const { space } = this;
    const [before, after] = [space.store.state, space.store.mark()];
    const owner = this.#keptBefore(Infinity as Version) as Version;
    for (const pool of [Pool.Reference, Pool.Body]) {
      for (const id of space.store.changedIds(before, after, pool)) {
        if (this.tree('bySector').get([id, owner]) !== ABSENT) continue;
        const old = space.store.readAt(before, id)?.take();
        const image = old ? space.allocate(Pool.Timeless) : 0;
        if (old) space.putRaw(image, old);
        if (old) space.edit(this.root).imageBytes += liveBytesOf(old.length);
        this.#file(id, owner, image);
        space.relieve();
      }
    }
    if (after.version > before.version && this.root.limit > 0) {
      this.#keep(after.version, after.time, 0);
      this.#expire(after.version);
    }
    space.flush();
  }

  setLimit(limit: number): void {
    const { version, time } = this.space.store.state;
    const root = this.space.edit(this.root);
    const opens = root.limit === 0;
    root.limit = limit;
    if (opens) root.windowStart = version;
    if (opens) this.#keep(version, time, 0);
    this.#expire(version);
  }

  /** A tag that exists is moved. */
  tag(name: string): number {
    const { version, time } = this.space.store.state;
    this.#keep(version, time, 1);
    this.untag(name);
    this.change('tags', (tags) => tags.set(name, version));
    return version;
  }

  untag(name: string): boolean {
    const version = this.change('tags', (tags) => tags.delete(name));
    if (version === ABSENT) return false;
    this.#keep(version as Version, 0, -1);
    this.#dropIfUnwanted(version as Version);
    return true;
  }

  /** Puts back every sector that has changed since a kept version. */
  restore(version: Version): void {
    const { space } = this;
    // The version may be one that release 1.0.0 wrote.
    space.store.setReviewed(false);
    for (const [owner, id] of this.#filedFrom(version, Infinity)) {
      const found = this.imageOf(id, version);
      if (found?.version !== owner) continue;
      const bytes = found.image === 0 ? undefined : space.read(found.image)?.take();
      if (found.image !== 0 && !bytes) throw space.damage(`the image of sector ${id} is missing`);
      space.putRaw(id, bytes);
    }
  }

  change(name: TreeName, change: (tree: KeyedTree) => SectorElement | Absent): SectorElement | Absent {
    const tree = this.tree(name);
    const result = change(tree);
    if (tree.root !== this.root[name]) this.space.edit(this.root)[name] = tree.root;
    return result;
  }

  #tagCount(version: Version): number | undefined {
    const kept = this.tree('kept');
    return kept.get(version) === ABSENT ? undefined : (kept.name as number);
  }

  /** Lists a version as kept, at `time` unless it is listed already, and changes its number of tags. */
  #keep(version: Version, time: number, moreTags: number): void {
    const tags = (this.#tagCount(version) ?? 0) + moreTags;
    const listed = this.change('kept', (kept) => kept.delete(version));
    this.change('kept', (kept) => kept.set(version, listed === ABSENT ? time : listed, tags));
  }

  #keptBefore(version: Version): Version | undefined {
    return this.tree('kept').range({ upper: { key: version, inclusive: false }, reverse: true }, 1).keys[0] as
      | Version
      | undefined;
  }

  #expire(current: number): void {
    while (this.root.windowStart <= current - this.root.limit) {
      const version = this.space.edit(this.root).windowStart++ as Version;
      if (this.#tagCount(version) === undefined) throw this.space.damage(`version ${version} is missing`);
      this.#dropIfUnwanted(version);
    }
  }

  #dropIfUnwanted(version: Version): void {
    const { space } = this;
    const { limit, windowStart } = this.root;
    if (this.#tagCount(version) !== 0 || (limit > 0 && version >= windowStart)) return;
    this.change('kept', (kept) => kept.delete(version));
    const heir = this.#keptBefore(version);
    for (const [, id] of this.#filedFrom(version, version)) {
      this.change('byVersion', (tree) => tree.delete([version, id]));
      const image = this.change('bySector', (tree) => tree.delete([id, version])) as SectorId;
      if (heir !== undefined && this.tree('bySector').get([id, heir]) === ABSENT) {
        this.#file(id, heir, image);
      } else if (image !== 0) {
        const size = space.read(image)?.left ?? 0;
        space.edit(this.root).imageBytes -= liveBytesOf(size);
        space.putRaw(image, undefined);
      }
      space.relieve();
    }
  }

  #file(id: SectorId, version: Version, image: number): void {
    this.change('bySector', (tree) => tree.set([id, version], image));
    this.change('byVersion', (tree) => tree.set([version, id], undefined));
  }

  /** The [version, sector] pairs of a range of versions. The tree may be changed meanwhile. */
  *#filedFrom(first: number, last: number): Generator<[Version, SectorId]> {
    const upper = { key: [last, HIGHEST], inclusive: false };
    let lower: Bound = { key: [first], inclusive: false };
    for (;;) {
      const { keys } = this.tree('byVersion').range({ lower, upper }, thresholds.imagesPerPage);
      yield* keys as [Version, SectorId][];
      if (keys.length < thresholds.imagesPerPage) return;
      lower = { key: keys[thresholds.imagesPerPage - 1], inclusive: false };
    }
  }
}

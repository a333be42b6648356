import type { SectorId } from '../../../storage/base/index.js';
import type { Ancestry } from '../../contract/ancestry.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import type { Reference } from '../layouts/reference.js';
import type { Space } from '../spaces/space.js';
import { parentsOf, referenced } from './parents.js';
import { tableRows } from './table.js';

/** The stored lists of parents, corrected by the writes that were not counted in them. */
export class SectorAncestry implements Ancestry {
  /** By child and parent: the entries gained or lost. */
  readonly #corrections = new Map<number, Map<SectorId, number>>();

  constructor(readonly space: Space) {
    for (let write = space.uncounted; write; write = write.earlier) {
      const { gained, parent, lost } = write;
      for (const link of gained) this.#correct(link.child, link.parent, 1);
      for (const item of lost) this.#correct(item.id, parent, -1);
    }
  }

  *holders(ids: readonly SectorId[]): Generator<Reference> {
    for (const id of ids) {
      const corrected = new Map(this.#corrections.get(id));
      for (const [parent, entries] of parentsOf(this.space, referenced(this.space, id))) {
        const sum = corrected.get(parent);
        if (sum === undefined) yield referenced(this.space, parent);
        else corrected.set(parent, sum + entries);
      }
      for (const [parent, entries] of corrected) if (entries > 0) yield referenced(this.space, parent);
    }
  }

  firstEntry(hash: SectorId, among: ReadonlySet<number>): [string, number] {
    for (let after = -1; ; ) {
      const { keys, names, values } = tableRows(
        this.space,
        referenced(this.space, hash),
        after,
        thresholds.pageEntries,
      );
      if (keys.length === 0) throw this.space.damage(`container ${hash} lacks an entry that its child counts`);
      const at = values.findIndex((value) => value instanceof Ref && among.has(value.id));
      if (at >= 0) return [names[at] as string, (values[at] as Ref).id];
      after = keys.at(-1) as number;
    }
  }

  #correct(child: number, parent: SectorId, change: number): void {
    const counts = this.#corrections.get(child) ?? new Map<SectorId, number>();
    this.#corrections.set(child, counts.set(parent, (counts.get(parent) ?? 0) + change));
  }
}

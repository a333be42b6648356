// What release 1.0.0 committed is reviewed before anything is built on it, and its two faults are repaired.

import { Pool, type SectorId, survives } from '../../../storage/base/index.js';
import { Ref } from '../../contract/values.js';
import type { Orphanage } from '../containers/orphanage.js';
import { referenced } from '../containers/parents.js';
import { DOOMED } from '../layouts/reference.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { isOutOfOrder, isTangled, untangle } from '../spaces/untangle.js';
import { LongValue, type SectorElement } from '../values/elements.js';

/** Damage of another kind is for `verify` to report, and must not bar the way to the rest of the data. */
function those(ids: Iterable<SectorId>, test: (id: SectorId) => boolean): SectorId[] {
  const found: SectorId[] = [];
  survives(() => {
    for (const id of ids) survives(() => test(id) && found.push(id));
  });
  return found;
}

/** Tree nodes are few beside containers, so it is they that tell whether the containers need a look. */
function hasTangles(space: LiveSpace): boolean {
  return those(space.store.unreviewedIds(Pool.Body), (id) => isTangled(space, id)).length > 0;
}

/** Returns the values that the tree no longer holds. */
function untangleIn(space: LiveSpace, id: SectorId, tree: 'tree' | 'parentTree'): SectorElement[] {
  const container = space.edit(referenced(space, id));
  const newId = (): SectorId => space.allocate(Pool.Body);
  const { root, added, dropped, superseded } = untangle(space, container[tree], tree === 'parentTree', newId);
  container[tree] = root;
  container.size -= superseded.length;
  for (const node of dropped) space.free(node);
  for (const node of added) space.add(node);
  space.invalidate(id, undefined);
  return superseded;
}

/** Inside a batch that has no changes yet. Returns whether a hash had hidden entries, which its indexes may lack. */
export function repair(space: LiveSpace, orphanage: Orphanage): boolean {
  survives(() => space.shapes.separateCopies());
  if (!hasTangles(space)) return false;

  const owners = (tree: 'tree' | 'parentTree'): SectorId[] =>
    those(space.store.idsInUse(space.store.state, Pool.Reference), (id) => {
      const container = referenced(space, id, false);
      const isNumbered = tree === 'parentTree' || (container.kind === 'hash' && container.stamp !== DOOMED);
      return isNumbered && container[tree] !== 0 && isOutOfOrder(space, container[tree]);
    });
  const [children, hashes] = [owners('parentTree'), owners('tree')];
  for (const id of children) untangleIn(space, id, 'parentTree');
  for (const id of hashes) {
    for (const value of untangleIn(space, id, 'tree')) {
      if (value instanceof LongValue) space.freeLong(value);
      else if (value instanceof Ref) orphanage.unlink(value.id, id);
    }
    space.relieve();
  }
  return hashes.length > 0;
}

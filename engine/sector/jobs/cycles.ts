import { IdSet, Pool, type SectorId, type Task } from '../../../storage/base/index.js';
import { setAsideAtOnce } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import type { Committer } from '../commit/committer.js';
import { bodyOf, heldBy } from '../containers/body.js';
import { countComparator } from '../containers/comparator-counts.js';
import { ContainerReader } from '../containers/container-reader.js';
import type { Orphanage } from '../containers/orphanage.js';
import { parentsOf, parentTree, referenced } from '../containers/parents.js';
import { CATALOG_ID, DOOMED, ORPHANAGES_ID, Reference, ROOT_ID } from '../layouts/reference.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { type Past, PinnedSpace } from '../spaces/pinned-space.js';
import { DigestIndex } from '../trees/digest-index.js';
import { LongValue } from '../values/elements.js';

/** Every container that can be reached from some, each once. The walk's memory follows depth, not breadth. */
export function* reachable(space: PinnedSpace, from: readonly SectorId[], seen = new IdSet()): Generator<Reference> {
  const lists: Iterator<readonly unknown[]>[] = [];
  const stacks: SectorId[][] = [from.slice()];
  while (stacks.length > 0) {
    const stack = stacks[stacks.length - 1];
    const id = stack.pop();
    if (id === undefined) {
      const more = lists.at(-1)?.next();
      if (more && !more.done) {
        pushRefs(more.value, stack);
      } else {
        stacks.pop();
        lists.pop();
      }
      continue;
    }
    const container = seen.add(id) ? space.sector(id, false) : undefined;
    if (!(container instanceof Reference)) continue;
    yield container;
    if (container.tree === 0) {
      pushRefs(container.values, stack);
      if (container.kind !== 'hash') pushRefs(container.keys, stack);
    } else {
      lists.push(heldBy(space, container));
      stacks.push([]);
    }
  }
}

function pushRefs(items: readonly unknown[], stack: number[]): void {
  for (let at = items.length - 1; at >= 0; at--) {
    const item = items[at];
    if (item instanceof Ref) stack.push(item.id);
  }
}

/** On a snapshot, while others write: the containers that only cycles, or this connection's orphanage, keep alive. */
function* findGarbage(past: Past, orphanage: Orphanage): Task<Set<SectorId>> {
  const { store } = past.live;
  const pin = store.pin(false);
  try {
    const reached = new IdSet();
    const home = orphanage.existingHome();
    if (home) reached.add(home.id);
    const total = pin.state.tree.roots[Pool.Reference].count;
    let done = 0;
    for (const _ of reachable(new PinnedSpace(past, pin.state), [ROOT_ID, CATALOG_ID, ORPHANAGES_ID], reached)) {
      if (++done % thresholds.markedPerStep === 0) yield { phase: 'marking', done, total: Math.max(done, total) };
    }
    const garbage = new Set<SectorId>();
    for (const id of store.idsInUse(pin.state, Pool.Reference)) {
      if (!reached.has(id)) garbage.add(id);
      if (++done % (16 * thresholds.markedPerStep) === 0) yield { phase: 'marking', done: total, total };
    }
    return garbage;
  } finally {
    pin.release();
  }
}

/** Takes containers out of the garbage, with all that they lead to. */
function spare(space: LiveSpace, garbage: Set<SectorId>, wanted: SectorId[]): void {
  for (let id = wanted.pop(); id !== undefined; id = wanted.pop()) {
    if (garbage.delete(id)) for (const items of heldBy(space, referenced(space, id))) pushRefs(items, wanted);
  }
}

/** Under the lock: spares what has been put back since the snapshot, and what may be held and can't be set aside. */
function spareTheWanted({ live: space, host }: Past, garbage: Set<SectorId>, home: SectorId | undefined): void {
  const isWanted = (container: Reference): boolean =>
    container.stamp === DOOMED || [...parentsOf(space, container)].some(([id]) => id !== home && !garbage.has(id));
  for (const id of garbage) if (!(space.sector(id, false) instanceof Reference)) garbage.delete(id);
  spare(
    space,
    garbage,
    [...garbage].filter((id) => isWanted(referenced(space, id, false))),
  );
  const roots = host.held().filter(({ id, stamp }) => garbage.has(id) && referenced(space, id).stamp === stamp);
  const goesToo = ({ id }: Ref): boolean => garbage.has(id);
  if (roots.length === 0 || setAsideAtOnce(host, { reader: new ContainerReader(space), roots, goesToo })) return;
  spare(
    space,
    garbage,
    roots.map(({ id }) => id),
  );
}

/** Frees the containers that can't be reached. Returns whether there were any. */
export function* collectCycles(past: Past, committer: Committer): Task<boolean> {
  const { live: space } = past;
  const { orphanage } = committer;
  const garbage = yield* findGarbage(past, orphanage);
  if (garbage.size === 0) return false;
  const sweep = (): void => {
    spareTheWanted(past, garbage, orphanage.existingHome()?.id);
    orphanage.strikeOff(garbage);
    for (const id of garbage) {
      const container = referenced(space, id);
      for (const items of heldBy(space, container)) {
        for (const item of items) {
          if (item instanceof LongValue) space.freeLong(item);
          else if (item instanceof Ref && !garbage.has(item.id)) orphanage.unlink(item.id, id);
        }
        space.relieve();
      }
      new DigestIndex(space, container.index).destroy();
      bodyOf(space, container).destroy();
      parentTree(space, container).destroy();
      space.free(container);
      countComparator(space, container, -1);
    }
    orphanage.tidy();
  };
  yield* space.store.locked(() => committer.housekeep(sweep));
  return true;
}

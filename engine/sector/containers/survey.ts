import type { SectorId } from '../../../storage/base/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import { CATALOG_ID, Reference, ROOT_ID } from '../layouts/reference.js';
import type { Space } from '../spaces/space.js';
import { heldBy } from './body.js';
import { parentsOf, referenced } from './parents.js';

/** A container on the way up. */
interface Rung {
  id: SectorId;
  parents: Iterator<[SectorId, number]>;
  /** Where it stands among the undecided, and the earliest of those that is known to lead to it. */
  at: number;
  earliest: number;
}

/**
 * Tells the containers that are in the data from those that only cycles keep alive, which a count of parents can't.
 * What it learns holds until the next write of a user: freeing garbage cuts nothing off.
 */
export class Survey {
  /** The links that it has followed. */
  steps = 0;
  readonly #inData = new Map<number, boolean>();
  /** For the containers that were walked down: the held one that this found, if any. */
  readonly #findings = new Map<number, { held?: SectorId }>();

  constructor(readonly space: Space) {}

  /** One container that is cut off from the data, is held, and may be kept alive by this one. */
  heldUnder(start: SectorId, holds: (id: SectorId) => boolean): SectorId | undefined {
    const findings = this.#findings;
    const finding: { held?: SectorId } = {};
    const stack = [start];
    for (let id = stack.pop(); id !== undefined; id = stack.pop()) {
      const earlier = findings.get(id);
      if (earlier) finding.held ??= earlier.held;
      if (earlier || this.climb(id, Infinity)) continue;
      findings.set(id, finding);
      // Each is asked for, or the handles that are only cached would be let go of one survey at a time.
      if (holds(id)) finding.held = id;
      for (const items of heldBy(this.space, referenced(this.space, id, false))) {
        for (const item of items) if (item instanceof Ref) stack.push(item.id);
        this.steps++;
      }
    }
    return finding.held;
  }

  /**
   * Whether a way up reaches a root within `limit` steps, or else `shelter` by way of another container. A group of
   * containers that lead to each other is decided as one, so no link is followed twice.
   */
  climb(start: SectorId, limit: number, shelter?: number): boolean {
    const known = isRoot(start) || this.#inData.get(start);
    if (known !== undefined) return known;
    const undecided: number[] = [];
    const places = new Map<number, number>();
    const way: Rung[] = [];
    const enter = (id: SectorId): void => {
      const container = this.space.sector(id);
      // A parent that is being freed lets go of its children one by one.
      if (!(container instanceof Reference)) return;
      const at = undecided.push(id) - 1;
      places.set(id, at);
      way.push({ id, parents: parentsOf(this.space, container), at, earliest: at });
    };
    enter(start);
    for (let rung = way.at(-1); rung && this.steps++ < limit; rung = way.at(-1)) {
      const next = rung.parents.next();
      if (next.done) {
        way.pop();
        if (rung.earliest === rung.at) for (const id of undecided.splice(rung.at)) this.#inData.set(id, false);
        else way[way.length - 1].earliest = Math.min(way[way.length - 1].earliest, rung.earliest);
        continue;
      }
      const [parent] = next.value;
      if (isRoot(parent) || this.#inData.get(parent) || (parent === shelter && rung.id !== start)) {
        for (const id of undecided) this.#inData.set(id, true);
        return true;
      }
      if (this.#inData.has(parent)) continue;
      const place = places.get(parent);
      if (place === undefined) enter(parent);
      else rung.earliest = Math.min(rung.earliest, place);
    }
    return false;
  }
}

function isRoot(id: SectorId): boolean {
  return id === ROOT_ID || id === CATALOG_ID;
}

/** Whether a short look shows that a root keeps a container alive, or another orphan in `home` does. */
export function isPlainlyKept(space: Space, id: SectorId, home: number | undefined): boolean {
  return new Survey(space).climb(id, thresholds.glanceSteps, home);
}

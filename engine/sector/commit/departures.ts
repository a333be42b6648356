import type { Departure, Host } from '../../contract/engine.js';
import type { Ref } from '../../contract/values.js';
import { ContainerReader } from '../containers/container-reader.js';
import { hasParent, referenced } from '../containers/parents.js';
import { isPermanent, Reference } from '../layouts/reference.js';
import type { LiveSpace } from '../spaces/live-space.js';

/** Copying so many entries takes about as long as freeing one container. */
const ENTRIES_PER_UNIT = 8;

/** Has the host set aside orphans that it may hold, so that they can be freed. A large one takes several passes. */
export class Departures {
  #steps: Generator<number, void, void> | undefined;

  constructor(
    readonly space: LiveSpace,
    readonly host: Host,
  ) {}

  get isUnderWay(): boolean {
    return this.#steps !== undefined;
  }

  start(orphans: readonly Ref[], home: Reference['id'], round: number | undefined): void {
    this.#steps = this.#setAside(orphans, home, round);
  }

  /** Returns what is left of the budget. */
  advance(budget: number): number {
    const steps = this.#steps;
    // Steps that fail, or are cut short, are not taken up again.
    this.#steps = undefined;
    let left = budget;
    for (let step = steps?.next(); step && !step.done; step = steps?.next()) {
      left -= 1 + Math.floor(step.value / ENTRIES_PER_UNIT);
      if (left > 0) continue;
      this.#steps = steps;
      break;
    }
    return left;
  }

  stop(): void {
    this.#steps?.return();
    this.#steps = undefined;
  }

  *#setAside(orphans: readonly Ref[], home: Reference['id'], round: number | undefined): Generator<number, void, void> {
    const { space, host } = this;
    const reader = new ContainerReader(space);
    const otherParents = (container: Reference): number =>
      container.referenceCount - Number(hasParent(space, container, home));
    const goesToo: Departure['goesToo'] = ({ id }) =>
      !isPermanent(id) && otherParents(referenced(space, id, false)) === 1;
    for (const ref of orphans) {
      const orphan = space.sector(ref.id);
      const isCutOff = orphan instanceof Reference && orphan.stamp === ref.stamp && otherParents(orphan) === 0;
      if (isCutOff && host.holds(ref.id)) yield* host.setAside({ reader, roots: [ref], goesToo, round });
    }
  }
}

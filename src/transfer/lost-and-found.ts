import { Hole } from '../../engine/contract/values.js';
import { formatPath, type Step } from '../formats/graph/path.js';
import { Subtree } from '../formats/graph/walk.js';
import { type Rescue, SalvagedSubtree } from './salvaged-subtree.js';

const NAME = 'lost+found';

/** `name`, with a number behind it if it is taken. */
function unused(name: string, taken: Set<unknown>): string {
  let free = name;
  for (let number = 2; taken.has(free); number++) free = `${name} (${number})`;
  taken.add(free);
  return free;
}

/** A hash of all that is readable but has lost its place. Its keys say where each part lay, as far as that is known. */
class LostAndFound extends Subtree {
  constructor(
    readonly rescue: Rescue,
    readonly step: Step,
  ) {
    super(rescue.salvage.unusedId, 'hash');
  }

  className(): undefined {
    return undefined;
  }

  *items(): Generator<unknown> {
    const names = new Set<string>();
    // The walk of these may find more.
    for (const parts of [this.rescue.salvage.tops, this.rescue.found]) {
      for (const [place, ref] of parts) {
        const name = unused(place, names);
        yield name;
        yield SalvagedSubtree.open(this.rescue, ref, this, name);
      }
    }
  }
}

/** The root of a damaged file, with one more entry at its end if anything has lost its place. */
export class WithLostAndFound extends Subtree {
  #addition: LostAndFound | undefined;

  constructor(
    readonly root: Subtree,
    readonly rescue: Rescue,
  ) {
    super(root.id, root.kind);
  }

  className(): string | undefined {
    return this.root.className();
  }

  *items(): Generator<unknown> {
    const taken = new Set<unknown>();
    let count = 0;
    for (const items = this.root.items(); ; ) {
      const { done, value } = items.next();
      if (done) break;
      if (count % 2 === 0 && typeof value === 'string' && value.startsWith(NAME)) taken.add(value);
      count += value instanceof Hole ? value.count : 1;
      yield value;
    }
    if (this.rescue.found.length + this.rescue.salvage.tops.length === 0) return;
    this.#addition = new LostAndFound(this.rescue, this.root.kind === 'array' ? count : unused(NAME, taken));
    if (this.root.kind !== 'array') yield this.#addition.step;
    yield this.#addition;
  }

  /** After the walk. */
  notes(): string[] {
    if (!this.#addition) return [];
    const doubt = 'Some of it may have been deleted, replaced or rolled back.';
    return [`What is readable but has lost its place is under ${formatPath([this.#addition.step])}. ${doubt}`];
  }
}

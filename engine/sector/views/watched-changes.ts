import { IdSet, Pool, type SectorId } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import type { State } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { Ref } from '../../contract/values.js';
import { heldBy } from '../containers/body.js';
import { parentsOf } from '../containers/parents.js';
import { DOOMED, Reference } from '../layouts/reference.js';
import { type Past, PinnedSpace } from '../spaces/pinned-space.js';
import { same } from '../values/equality.js';

/** Each group of watchers with a set of its own takes a search of its own. */
const MOST_GROUPS = 4;
/** The self-check gives up on more, so that it doesn't hide what a search costs. */
const CHECKED_STEPS = 64;

export interface Watched {
  id: SectorId;
  stamp: number;
  /** Whether something under it has changed. */
  due: boolean;
  /**
   * Containers that a long search showed not to be under it. That holds until it is due, since only a change under it
   * can put one there. Those that were searched for together share a set.
   */
  outside: IdSet | undefined;
}

/** One search, a step at a time. */
type Search<Result> = Generator<void, Result, void>;

/** Only its entries count, not who refers to it, nor where its sector lies. */
function differs(before: Reference, after: Reference): boolean {
  return (
    before.revision !== after.revision ||
    before.size !== after.size ||
    !same([before.keys, before.values], [after.keys, after.values])
  );
}

/**
 * Finds the watched containers under which two states differ. Mostly a few parents lead up from the changes. Where
 * they are many, a search down from the watched ones runs in step, and whichever ends first has the answer.
 */
export class WatchedChanges {
  readonly #before: PinnedSpace;
  readonly #after: PinnedSpace;
  readonly #past: Past;

  constructor(past: Past, before: State, after: State) {
    this.#past = past;
    this.#before = new PinnedSpace(past, before);
    this.#after = new PinnedSpace(past, after);
  }

  markDue(all: Iterable<Watched>): void {
    const groups = new Map<IdSet | undefined, Watched[]>();
    for (const watched of all) if (!watched.due) file(groups, watched.outside, watched);
    const learnt = [...groups].map(([outside, group]) => this.#search(group, outside)).findLast(Boolean);
    if (learnt && groups.size > MOST_GROUPS) {
      for (const group of groups.values()) for (const watched of group) if (!watched.due) watched.outside = learnt;
    }
    if (SELF_CHECK) for (const group of groups.values()) this.#check(group[0]);
  }

  /** After a long search, returns the containers that it climbed through. */
  #search(group: readonly Watched[], outside: IdSet | undefined): IdSet | undefined {
    const waiting = new Map<SectorId, Watched[]>();
    for (const watched of group) file(waiting, watched.id, watched);
    const climbed = new Set<number>();
    const up = this.#climb(waiting, climbed, outside);
    const down = this.#descendAll(waiting);
    let steps = 0;
    while (waiting.size > 0 && !up.next().done) if (++steps > thresholds.climbedAlone && down.next().done) break;
    if (steps <= thresholds.climbedAlone) return undefined;

    // A change lies under each of these, so none of them lies under one that is not due.
    const learnt = new IdSet();
    for (const id of climbed) {
      learnt.add(id);
      outside?.add(id);
    }
    for (const watched of group) if (!watched.due) watched.outside ??= learnt;
    return learnt;
  }

  *#climb(waiting: Map<SectorId, Watched[]>, climbed: Set<number>, outside: IdSet | undefined): Search<void> {
    const isNews = (id: SectorId): boolean => !climbed.has(id) && (waiting.has(id) || !outside?.has(id));
    for (const changed of this.#past.live.store.changedIds(this.#before.state, this.#after.state, Pool.Reference)) {
      if (!isNews(changed) || !this.#hasChanged(changed, waiting.has(changed))) continue;
      const ways: Iterator<[SectorId, number]>[] = [[[changed, 1] as [SectorId, number]].values()];
      for (let way = ways.at(-1); way; way = ways.at(-1)) {
        const next = way.next();
        if (next.done) {
          ways.pop();
          continue;
        }
        const [id] = next.value;
        const container = isNews(id) ? this.#after.sector(id) : undefined;
        if (container instanceof Reference) {
          climbed.add(id);
          settle(waiting, id, container.stamp);
          ways.push(parentsOf(this.#after, container));
        }
        yield;
      }
    }
  }

  *#descendAll(waiting: Map<SectorId, Watched[]>): Search<void> {
    for (const id of waiting.keys()) {
      const down = this.#descend(id);
      let step = down.next();
      for (; !step.done && waiting.has(id); step = down.next()) yield;
      if (step.done) settle(waiting, id, step.value);
    }
  }

  /** Gives the container's stamp if anything under it has changed. */
  *#descend(top: SectorId): Search<number | undefined> {
    const watched = this.#after.sector(top, false);
    if (!(watched instanceof Reference)) return undefined;
    const queue = new Set([top]);
    for (const id of queue) {
      if (this.#hasChanged(id, id === top)) return watched.stamp;
      const container = this.#after.sector(id, false);
      for (const items of container instanceof Reference ? heldBy(this.#after, container) : []) {
        for (const item of items) if (item instanceof Ref) queue.add(item.id);
        if (items.length > 0) yield;
      }
      yield;
    }
    return undefined;
  }

  /** A new container was put into an older one, whose change is enough, unless it is itself watched. */
  #hasChanged(id: SectorId, isWatched: boolean): boolean {
    const old = this.#before.sector(id, false);
    const now = old || isWatched ? this.#after.sector(id, false) : undefined;
    if (!(now instanceof Reference) || now.stamp === DOOMED) return false;
    return old instanceof Reference && old.stamp === now.stamp ? differs(old, now) : isWatched;
  }

  #check({ id, stamp, due }: Watched): void {
    const down = this.#descend(id);
    let step = down.next();
    for (let steps = 0; !step.done && steps < CHECKED_STEPS; steps++) step = down.next();
    if (step.done) checkSame(`the search for changes under container ${id}`, due, step.value === stamp);
  }
}

/** Ends the search for one container. Those that watch its tenant with this stamp are due. */
function settle(waiting: Map<SectorId, Watched[]>, id: SectorId, stamp: number | undefined): void {
  for (const watched of waiting.get(id) ?? []) if (watched.stamp === stamp) makeDue(watched);
  waiting.delete(id);
}

export function makeDue(watched: Watched): void {
  watched.outside = undefined;
  watched.due = true;
}

function file<Name>(lists: Map<Name, Watched[]>, name: Name, watched: Watched): void {
  const list = lists.get(name);
  if (list) list.push(watched);
  else lists.set(name, [watched]);
}

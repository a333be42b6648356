import type { SectorId } from '../../../storage/base/index.js';
import type { Host } from '../../contract/engine.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref } from '../../contract/values.js';
import { bodyOf } from '../containers/body.js';
import { countComparator } from '../containers/comparator-counts.js';
import { listSlice, listSplice } from '../containers/list.js';
import type { Orphanage } from '../containers/orphanage.js';
import { referenced, removeParent } from '../containers/parents.js';
import { isPlainlyKept, Survey } from '../containers/survey.js';
import { DOOMED, isPermanent, type Reference } from '../layouts/reference.js';
import type { LiveSpace } from '../spaces/live-space.js';
import { DigestIndex } from '../trees/digest-index.js';
import { LongValue, type SectorElement } from '../values/elements.js';
import { Departures } from './departures.js';

const GROWTH_SHARE = 0.2;

/** Frees the orphans that the program no longer holds, a little at a time and faster than they can come. */
export class Reclaimer {
  /** Whether the last pass ran out of budget. */
  behind = false;
  /** Whether the last pass left any orphans. */
  sheltering = false;
  /** Containers and leaves that this pass may still free. */
  #budget = 0;
  #holds: (id: SectorId) => boolean = () => false;
  /** This pass's search for what is held of removed cycles. There is none once nothing counts as held. */
  #survey: Survey | undefined;
  /** The steps of earlier surveys that passes have yet to make up for. Until then, doubtful orphans just stay. */
  #debt = 0;
  #putsOffSurveys = false;
  /** For each orphan that stays for the sake of a container under it: that container. */
  readonly #wards = new Map<SectorId, SectorId>();
  /** Where the search among older orphans goes on. */
  #cursor = 0;
  /** In a full round: how many orphans are left to look at, and to set aside if they may be held. */
  #toExamine = 0;
  /** Whether this pass sets aside all that it meets. */
  #isUrgent = false;
  #round = 0;
  readonly #departures: Departures;
  #last = { position: 0, allocations: 0, checkpoint: 0 };
  #liveBytesFloor = Infinity;

  constructor(
    readonly space: LiveSpace,
    readonly orphanage: Orphanage,
    readonly host: Host,
  ) {
    this.#departures = new Departures(space, host);
  }

  get isDue(): boolean {
    const { state, written } = this.space.store;
    const { arrivals } = this.orphanage;
    if (this.behind || arrivals >= thresholds.arrivalsPerPass || state.checkpoint !== this.#last.checkpoint)
      return true;
    return (arrivals > 0 || this.sheltering) && written - this.#last.position > thresholds.logBytesPerPass;
  }

  /** The usual pass, inside a batch. */
  pass(): void {
    const last = this.#last;
    const { state, written } = this.space.store;
    const budget = thresholds.freedPerPass + 2 * (this.space.allocations - last.allocations);
    this.#last = { position: written, allocations: this.space.allocations, checkpoint: state.checkpoint };
    if (state.checkpoint !== last.checkpoint) {
      this.orphanage.inherit();
      this.#startRoundIfGrown();
    }
    this.#debt = Math.max(0, this.#debt - thresholds.surveyedPerPass);
    // What one large import allocated says little about how much has become garbage.
    this.#isUrgent = false;
    this.#run(
      Math.min(budget, thresholds.mostFreedPerPass),
      (id) => this.host.holds(id),
      this.#debt > 0 && this.#toExamine === 0,
    );
  }

  /** Has the next passes look at every orphan, also those of connections that are gone. Inside a batch. */
  startFullRound(): void {
    this.orphanage.inherit();
    this.#wards.clear();
    this.#departures.stop();
    this.#round++;
    this.#cursor = 0;
    this.#toExamine = this.orphanage.existingHome()?.size ?? 0;
  }

  /**
   * A pass that sets aside all that may be held. Inside a batch. An orphan that is back in the data is sheltered only
   * against its removal by others, which a connection that `isLeaving` can't keep up.
   */
  urgentPass(budget: number, isLeaving = false): void {
    const isBack = (id: SectorId): boolean => isLeaving && isPlainlyKept(this.space, id, undefined);
    this.#isUrgent = true;
    this.#run(budget, (id) => this.host.holds(id) && !isBack(id));
  }

  /** A pass for which nothing counts as held. Inside a batch. */
  lastPass(budget: number): void {
    this.#departures.stop();
    this.#run(budget);
  }

  #run(budget: number, holds?: (id: SectorId) => boolean, putsOffSurveys = false): void {
    const orphanage = this.orphanage;
    const size = (): number => orphanage.existingHome()?.size ?? 0;
    this.#budget = budget;
    this.#holds = holds ?? (() => false);
    this.#survey = holds && new Survey(this.space);
    this.#putsOffSurveys = putsOffSurveys;
    this.behind = false;
    // A pass that is cut short is rolled back, and leaves its orphans to a later one.
    this.sheltering = true;
    // The newest first, since most never had a handle; what they held arrives in turn.
    while (orphanage.arrivals > 0 && this.#budget > 0) {
      const waiting = Math.min(orphanage.arrivals, size());
      const count = Math.min(waiting, thresholds.orphanWindow);
      orphanage.arrivals = waiting - count;
      if (count === 0) break;
      const { unfinished } = this.#sift(size() - waiting, count, 0);
      if (unfinished) orphanage.arrivals += count;
    }
    // Handles die in about the order that they were made, so a window with nothing to free ends the search.
    let hasEnded = false;
    while (!hasEnded && this.#budget > 0 && size() > 0) {
      if (this.#cursor >= size()) this.#cursor = 0;
      const count = Math.min(thresholds.orphanWindow, size() - this.#cursor);
      const { arrivals } = orphanage;
      const { kept, unfinished } = this.#sift(this.#cursor, count, this.#toExamine);
      // A freed orphan may leave children that are still held. Left to the next round, they would pass for live data.
      if (this.#toExamine > 0) this.#toExamine += orphanage.arrivals - arrivals;
      if (unfinished) continue;
      // The end of the list is no such sign: held ones that keep arriving would keep the search from coming round.
      const isEnd = this.#cursor > 0 && count < thresholds.orphanWindow;
      this.#cursor += kept;
      this.#toExamine = Math.max(0, this.#toExamine - count);
      hasEnded = kept === count && this.#toExamine === 0 && !isEnd;
    }
    this.sheltering = size() > 0;
    this.behind = this.sheltering && (!hasEnded || orphanage.arrivals > 0);
    if (!this.sheltering) {
      orphanage.arrivals = 0;
      this.#toExamine = 0;
      this.#departures.stop();
      this.#wards.clear();
    }
    this.#survey = undefined;
    orphanage.tidy();
  }

  /** A handle that is no longer used still counts as held until the next full garbage collection, which may be far off. */
  #startRoundIfGrown(): void {
    const liveBytes = this.space.store.state.tree.live.reduce((sum, bytes) => sum + bytes, 0);
    this.#liveBytesFloor = Math.min(this.#liveBytesFloor, liveBytes);
    if (
      !this.sheltering ||
      this.#departures.isUnderWay ||
      liveBytes - this.#liveBytesFloor < Math.max(thresholds.growthBytes, GROWTH_SHARE * this.#liveBytesFloor)
    )
      return;
    this.#liveBytesFloor = liveBytes;
    this.startFullRound();
    // What has only just been removed is likely to be in use.
    this.#toExamine = Math.max(0, this.#toExamine - this.orphanage.arrivals);
  }

  /**
   * Frees what it can of a window of orphans, after setting aside so many of them. It is `unfinished` while a large one
   * is being copied or taken apart.
   */
  #sift(start: number, count: number, toSetAside: number): { kept: number; unfinished: boolean } {
    const space = this.space;
    const home = this.orphanage.home();
    const orphans = listSlice(space, home, start, start + count) as Ref[];
    const departures = this.#departures;
    const leaving = orphans.some(({ stamp }) => stamp === DOOMED)
      ? []
      : orphans.slice(0, this.#isUrgent ? count : toSetAside);
    if (leaving.length > 0 && this.#survey) {
      if (!departures.isUnderWay) departures.start(leaving, home.id, this.#isUrgent ? undefined : this.#round);
      this.#budget = departures.advance(this.#budget);
      if (departures.isUnderWay) return { kept: count, unfinished: true };
    }
    const loose = orphans.filter((ref) => ref.stamp === DOOMED || !this.#holds(ref.id));
    this.#budget--;
    if (loose.length === 0) return { kept: count, unfinished: false };

    const large = loose.find((ref) => this.#isLarge(referenced(space, ref.id)));
    if (large) {
      listSplice(space, space.edit(home), start + orphans.indexOf(large), 1, [new Ref(large.id, DOOMED, large.kind)]);
      this.#dismantle(large.id);
      return { kept: count, unfinished: true };
    }
    const gone = new Set<Ref>();
    for (const ref of loose) {
      // An earlier one of this window may have been its last other parent, so it is read afresh.
      const orphan = referenced(space, ref.id);
      if (orphan.referenceCount > 1 && this.#isNeeded(ref.id, home.id)) continue;
      if (orphan.referenceCount > 1) removeParent(space, orphan, home.id);
      else if (orphan.tree === 0) this.#destroy(orphan);
      else this.orphanage.enlist(new Ref(ref.id, orphan.stamp, orphan.kind));
      this.#wards.delete(ref.id);
      gone.add(ref);
      this.#budget--;
    }
    const kept = orphans.filter((ref) => !gone.has(ref));
    if (gone.size > 0) listSplice(space, space.edit(referenced(space, home.id)), start, count, kept);
    space.relieve();
    return { kept: kept.length, unfinished: false };
  }

  /** Whether an orphan with other parents may be all that keeps a held container from being collected as a cycle. */
  #isNeeded(id: SectorId, home: number): boolean {
    const survey = this.#survey;
    if (!survey || isPlainlyKept(this.space, id, home)) return false;
    const ward = this.#wards.get(id);
    if (ward === undefined ? this.#putsOffSurveys : this.#holds(ward)) return true;
    const { steps } = survey;
    const held = survey.heldUnder(id, this.#holds);
    // The pass goes on while the survey's answers are at hand, or each next one would have to find them again.
    this.#budget += survey.steps - steps;
    this.#debt += survey.steps - steps;
    if (held !== undefined) this.#wards.set(id, held);
    return held !== undefined;
  }

  #isLarge(container: Reference): boolean {
    return container.tree !== 0 && container.referenceCount === 1;
  }

  /** Frees a large container's tree as far as the budget goes. Its new stamp keeps others' handles from seeing that. */
  #dismantle(id: SectorId): void {
    do {
      const container = this.space.edit(referenced(this.space, id));
      container.stamp = DOOMED;
      new DigestIndex(this.space, container.index).destroy();
      container.index = 0;
      const tree = bodyOf(this.space, container);
      const leaf = tree.popLeaf();
      container.tree = tree.root;
      if (tree.root === 0) {
        container.values = [...container.values, ...container.tail];
        container.tail = [];
      }
      this.#budget--;
      const freed: Reference[] = [];
      this.#letGo(id, leaf.names, freed);
      this.#letGo(id, leaf.values, freed);
      for (const child of freed) this.#destroy(child);
      this.space.relieve();
    } while (this.#budget > 0 && referenced(this.space, id).tree !== 0);
  }

  /** Frees a small container whose one parent is letting go of it. */
  #destroy(first: Reference): void {
    const stack = [first];
    for (let container = stack.pop(); container; container = stack.pop()) {
      this.space.free(container);
      countComparator(this.space, container, -1);
      this.#letGo(container.id, container.keys, stack);
      this.#letGo(container.id, container.values, stack);
    }
  }

  /** Children that can be freed at once are added to `freed`; the others lose a parent, and may become orphans. */
  #letGo(parent: SectorId, items: readonly (SectorElement | Key)[], freed: Reference[]): void {
    for (const item of items) {
      if (item instanceof LongValue) this.space.freeLong(item);
      if (!(item instanceof Ref)) continue;
      const child = referenced(this.space, item.id);
      const isSimple = child.referenceCount === 1 && child.tree === 0 && !isPermanent(child.id);
      if (isSimple && this.#budget-- > -thresholds.overdraft && !this.#holds(child.id)) freed.push(child);
      else this.orphanage.unlink(child.id, parent);
    }
  }
}

import { types } from 'node:util';
import { type Key, Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { unlessFailed } from '../../storage/base/index.js';
import { isDate } from '../../storage/platform/index.js';
import { GONE, type Handle } from '../handles/handle.js';
import { entriesOfMet, type Met, type Packed } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import { WeakRefs } from '../handles/weak-refs.js';
import { ArrayTie } from './array-tie.js';
import { CollectionTie } from './collection-tie.js';
import { DateEntries } from './dates.js';
import { Link, linkOf, type Registry } from './link.js';
import { Lookout, pastRefusals, type Watched } from './lookout.js';
import { ObjectTie } from './object-tie.js';
import { handleBehind, tieOf } from './originals.js';
import type { Effect, Recorder } from './recorder.js';
import { Roster } from './roster.js';
import { checkMirror } from './self-check.js';
import type { Tie } from './tie.js';
import { UndoLog } from './undo-log.js';
import { bytesOf, ENTRY_BYTES, TIE_BYTES } from './weights.js';

/** A tie takes the memory of so many handles. */
const TIE_WEIGHT = 6;
const ENTRIES_AT_A_BOUNDARY = 2000;
const COPIED_AT_THE_END = 256;
const LET_GO_AT_THE_END = 20_000;
/** A smaller container never falls asleep. */
const FEWEST_TO_SLEEP = 256;
const MOST_RELOADED_UNUSED = 20_000;

const isDateToken = (token: unknown): boolean => isDate(token);

function newTie(met: Met): Tie {
  const { kind } = met.layout;
  if (kind === 'hash') return new ObjectTie(met);
  return kind === 'array' ? new ArrayTie(met) : new CollectionTie(met.source);
}

/** The originals of one scope: ties them, keeps them in step with each write and rollback, and lets them go. */
export class Ties implements Registry, Watched {
  /** Until a first one is tied, no write is recorded. */
  isUsed: boolean;
  readonly weak = new WeakRefs(TIE_WEIGHT);
  readonly #roster = new Roster();
  readonly #undo = new UndoLog();
  readonly #lookout = new Lookout(this, (ties) => this.weak.make(ties));
  /** What mirrors have gained through stored objects since this was last compared with the budget. */
  #gainedBytes = 0;

  /** The budget bounds what is kept for originals that the program may have dropped. */
  constructor(
    readonly scope: Scope,
    readonly budget: number,
  ) {
    this.isUsed = scope.connection.assign === 'live';
  }

  /** Ties the containers of a value that has just been stored, or only the first. Returns whether all could be tied. */
  tie({ met, ids, stamp, tokens }: Packed, count: number, view: View): boolean {
    this.isUsed = true;
    const handleAt = (at: number): Handle => this.scope.handles.handleFor(new Ref(ids[at], stamp, met[at].layout.kind));
    let isWhole = true;
    for (let at = 0; at < count; at++) isWhole = this.#tieTo(met[at], handleAt(at), view) && isWhole;
    // After all containers, since one of those may be a date's key.
    if (this.scope.connection.assign === 'live' && tokens.some(isDateToken))
      for (let at = 0; at < count; at++) this.#tieDates(met[at], handleAt(at));
    this.#lookout.alert();
    return isWhole;
  }

  /** The root outlives a rollback, so its original must follow that. */
  tieToRoot(met: Met, root: Handle): boolean {
    if (!this.#tieTo(met, root, this.scope.viewAsItIs())) return false;
    this.#lookout.alert();
    this.scope.writes++;
    this.corrected(this.#link(root));
    return true;
  }

  #tieTo(met: Met, handle: Handle, view: View): boolean {
    const { source } = met;
    const known = tieOf<Tie>(source);
    if (!known && (types.isProxy(source) || !Object.isExtensible(source))) return false;
    const tie = known ?? newTie(met);
    const link = this.#link(handle);
    link.tie?.leave(handle);
    tie.enter(handle);
    this.#roster.use(link, tie, TIE_BYTES + bytesOf(met.items));
    if (this.scope.isAsync(view)) this.#undo.used(view, link);
    return true;
  }

  #tieDates(met: Met, handle: Handle): void {
    if (!met.items.some((item) => typeof item === 'object' && types.isDate(item))) return;
    for (const [key, value] of entriesOfMet(met)) {
      const storedKey = handle.kind === 'map' && typeof key === 'object' && key ? handleBehind(key) : key;
      if (types.isDate(value)) this.#dates(handle).put(handle, storedKey as Key, value);
    }
  }

  lendDate(handle: Handle, key: Key, copy: Date): Date {
    return this.#dates(handle).lend(handle, key, copy);
  }

  /** Brings the mirrors up to a statement that has succeeded. */
  mirror({ effects, view }: Recorder, admit?: () => void): void {
    admit?.();
    if (effects.length === 0) return;
    const mayUndo = this.scope.mayUndo(view);
    if (!mayUndo) this.#undo.forget(view);
    const behind = new Set<Link>();
    for (const effect of effects) {
      const link = this.#link(effect.handle);
      const dates = effect.bringsDate ? this.#dates(effect.handle) : link.dates;
      if (dates) effect.onDates?.(dates);
      const { tie } = link;
      if (tie === undefined || tie.isSpreading) continue;
      const before = tie.changes++;
      if (!this.#apply(effect, tie)) behind.add(link);
      if (mayUndo) this.#undo.changed(view, link, tie, this.scope.writes, before);
    }
    for (const link of behind) this.#refresh(link, true);
    if (SELF_CHECK) for (const { handle } of effects) checkMirror(handle, view);
    if (this.#gainedBytes > this.budget) this.#putToSleep();
  }

  used(link: Link, tie: Tie): void {
    this.#roster.use(link, tie);
    const view = this.scope.viewAsItIs();
    if (this.scope.isAsync(view)) this.#undo.used(view, link);
    this.#lookout.alert();
  }

  corrected(link: Link): void {
    const view = this.scope.viewAsItIs();
    if (link.tie && this.scope.mayUndo(view)) this.#undo.changed(view, link, link.tie, this.scope.writes, -1);
  }

  /** A view has lost what it wrote since the scope had so many writes. */
  undone(view: View, writes: number): void {
    if (!this.isUsed) return;
    this.#refreshAll(this.#undo.since(view, writes));
    for (const link of this.#roster.young) this.#leaveIfGone(link.tie);
  }

  /** A transaction has ended, and the caller is outside it. */
  ended(view: View, isKept: boolean): void {
    if (!this.isUsed) return;
    if (isKept) this.#refreshAll(this.#undo.mixed(view));
    else this.undone(view, -1);
    this.#undo.forget(view);
  }

  /** After an interruption. It reads nothing. */
  distrust(): void {
    for (const view of this.#undo.views()) {
      for (const { tie } of this.#undo.usedBy(view)) if (tie) tie.isStale = true;
    }
  }

  /** The data has changed by other means than statements. */
  allChanged(): void {
    if (!this.isUsed) return;
    for (const { tie } of this.#roster.alive()) if (tie) tie.isStale = true;
    this.#lookInTurn(Infinity);
  }

  /** What the program has done to originals so far belongs before what comes next, such as a commit or an export. */
  atBoundary(): void {
    if (this.#roster.isEmpty) return;
    const view = this.scope.viewAsItIs();
    if (this.scope.isAsync(view)) {
      for (const { tie } of this.#undo.usedBy(view)) tie?.passOn(this.#roster.mayLookThrough(tie));
    } else {
      this.#lookAtFresh();
      this.#lookInTurn(ENTRIES_AT_A_BOUNDARY);
    }
  }

  lookAtFresh(): void {
    this.scope.detached(() => this.#lookAtFresh());
  }

  lookInTurn(): boolean {
    this.#roster.ageIfDue();
    this.scope.detached(() => {
      this.#lookAtFresh();
      this.#lookInTurn(Infinity);
    });
    this.isUsed = !this.#roster.isEmpty || this.scope.connection.assign === 'live' || this.scope.hasOpenWork;
    return !this.#roster.isEmpty;
  }

  lookAtAll(): void {
    this.scope.detached(() => pastRefusals(this.#roster.alive(), (link) => this.#look(link, true)));
  }

  /** While the scope can still be read: has the latest originals that lead to stored objects take copies of those. */
  prepareEnd(): void {
    if (this.#roster.isEmpty) return;
    this.lookAtAll();
    const behind = this.#roster.alive().filter(({ tie }) => tie && !tie.isAsleep && (tie.isExposed || tie.isStale));
    behind.sort((a, b) => a.generation - b.generation);
    for (const { tie } of behind.slice(-COPIED_AT_THE_END)) {
      // A database that can't be read any more must still close. The mirror stays as it was.
      if (tie?.places[0]?.scopeAsItIs === this.scope) unlessFailed(() => tie.reloadIfSmall());
    }
  }

  /** Makes the latest originals plain objects again. Most others are garbage, and the rest follow at their next use. */
  end(): void {
    for (const { tie } of this.#roster.alive().slice(-LET_GO_AT_THE_END).concat(this.#roster.young)) {
      const place = tie?.placeIn(this.scope);
      if (place) tie?.leave(place);
    }
    this.#lookout.stop();
  }

  #link(handle: Handle): Link {
    handle.link ??= new Link(this);
    return linkOf(handle) as Link;
  }

  #dates(handle: Handle): DateEntries {
    const link = this.#link(handle);
    link.dates ??= new DateEntries(this.weak);
    return link.dates;
  }

  /** Returns whether the mirror is right. */
  #apply({ handle, parcel, onTie }: Effect, tie: Tie): boolean {
    if (tie.places[0] !== handle) {
      tie.enter(handle);
      tie.isStale = true;
    }
    if (tie.isAsleep) {
      if (handle.kind === 'array') onTie(tie);
      return true;
    }
    if (tie.isStale) return false;
    const { size } = tie;
    tie.isStale = true;
    tie.isStale = !onTie(tie);
    const entries = Math.max(tie.size - size, -tie.gainedEntries);
    const gained =
      entries > 0
        ? ENTRY_BYTES + bytesOf(parcel?.tokens ?? [])
        : (entries * tie.gainedBytes) / Math.max(1, tie.gainedEntries);
    tie.gainedEntries += entries;
    tie.gainedBytes += gained;
    this.#gainedBytes += gained;
    return !tie.isStale;
  }

  /** A literal that only its container's writes keep alive is never collected, so the largest gains are given up. */
  #putToSleep(): void {
    const gainers = this.#roster
      .alive()
      .flatMap(({ tie }) => (tie && tie.gainedEntries >= FEWEST_TO_SLEEP ? [tie] : []));
    let kept = 0;
    for (const tie of gainers.sort((a, b) => a.gainedBytes - b.gainedBytes)) {
      if (kept + tie.gainedBytes <= this.budget / 2 || tie.hasUnheard(true)) kept += tie.gainedBytes;
      else tie.sleep();
    }
    this.#gainedBytes = Math.min(kept, this.budget / 2);
  }

  #refreshAll(links: readonly Link[]): void {
    for (const { tie } of links) if (tie) tie.isStale = true;
    for (const link of links) this.#refresh(link, false);
  }

  /** Reads a stale mirror again. If that fails, the original's next use tries again, and has somebody to tell. */
  #refresh(link: Link, withCopies: boolean): void {
    const { tie } = link;
    const place = tie && !this.#leaveIfGone(tie) ? tie.places[0] : undefined;
    if (!tie || place?.scopeAsItIs !== this.scope || place.aside) return;
    unlessFailed(() => {
      const size = this.scope.viewAsItIs().size(place);
      tie.reloaded += size;
      if (tie.isAsleep || (size >= FEWEST_TO_SLEEP && tie.reloaded > size + MOST_RELOADED_UNUSED)) tie.sleep(size);
      else tie.reload(withCopies);
      this.corrected(link);
    });
  }

  #leaveIfGone(tie: Tie | undefined): boolean {
    const place = tie?.placeIn(this.scope);
    if (place?.stamp === GONE) tie?.leave(place);
    return place === undefined || place.stamp === GONE;
  }

  #lookAtFresh(): void {
    pastRefusals(this.#roster.takeFresh(), (link) => {
      const { tie } = link;
      if (tie) this.#look(link, this.#roster.mayLookThrough(tie));
    });
  }

  #lookInTurn(mostEntries: number): void {
    for (const [link] of this.#roster.inTurn(mostEntries)) this.#look(link, true);
  }

  /** What a running async transaction has used is left to that. */
  #look(link: Link, fully: boolean): void {
    const { tie } = link;
    if (!tie || this.#leaveIfGone(tie) || tie.places[0].aside) return;
    if (this.scope.hasAsyncWork && this.#undo.isUsedBeside(this.scope.viewAsItIs(), link)) return;
    tie.passOn(fully);
    if (tie.isStale && fully) this.#refresh(link, false);
  }
}

import type { Departure } from '../../engine/contract/engine.js';
import { Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { copyIn } from '../../engine/keepsakes/copy-in.js';
import { copyOut } from '../../engine/keepsakes/copy-out.js';
import { type Piece, Spool } from '../../engine/keepsakes/spool.js';
import { hasCode, type SectorId, unlessFailed } from '../../storage/base/index.js';
import { isAnchored } from '../handles/anchors.js';
import { type Aside, type Handle, refOf } from '../handles/handle.js';
import { mayHaveCursors, positionsIn, renumber } from '../handles/numbering.js';
import type { ViewScope } from './view-scope.js';

/** An object that turned out to be held is left in the database for so many routine rounds. */
const SPARED_ROUNDS = 2;
/** No container has it, and it does not say that the handle is gone. */
const NO_STAMP = -2;

const unlessStale = <Result>(read: () => Result): Result | undefined =>
  unlessFailed(read, (error) => hasCode(error, 'DEEP_STALE'));

const isIn = (view: View, ref: Ref): boolean => unlessStale(() => view.size(ref)) !== undefined;

/** The copy of some removed containers. Only their handles hold it, so it goes when the program has dropped those. */
class Keepsake implements Aside {
  isWhole = false;
  isGivenUp = false;
  readonly pieces: Piece[] = [];
  /** The handles of its containers, with the names that those had. */
  readonly members = new Map<Handle, Ref>();
  /** The containers that it refers to and does not have. Their handles keep them, by the ids that they had. */
  outside: Map<number, Handle> | undefined = undefined;
  /** The latest positions of the keys of those members that a loop may be in the middle of. */
  positions: Map<Handle, number[]> | undefined = undefined;

  constructor(
    readonly owner: Keepsakes,
    readonly roots: readonly Ref[],
  ) {}

  notePositions(handle: Handle, positions: number[]): void {
    this.positions ??= new Map();
    const before = this.positions.get(handle);
    if (before) renumber(handle, before, positions);
    this.positions.set(handle, positions);
  }

  use(): void {
    this.owner.bringBack(this);
  }

  leave(): void {
    this.isGivenUp = true;
    for (const [handle] of this.members) if (handle.aside === this) handle.aside = undefined;
  }
}

/**
 * A removed object must work for as long as the program holds it, and only a full garbage collection, which may be far
 * off, tells whether it does. So what piles up is set aside: copied out of the database, and stored again as an orphan
 * at the next use of one of its handles, which for most never comes.
 */
export class Keepsakes {
  readonly #spool = new Spool();
  /** The last round, of those counted here, that is to leave a handle's container alone. */
  readonly #spared = new WeakMap<Handle, number>();
  #rounds = 0;
  #lastRound = -1;
  /** The program is in the middle of a call then, whose other objects must stay where they are. */
  #isStoring = false;
  /** The containers that were brought back by a level that may yet be rolled back, by their new ids. */
  readonly #unsure = new Map<number, { keepsake: Keepsake; oldId: SectorId; ref: Ref }>();

  constructor(readonly scope: ViewScope) {}

  *setAside(departure: Departure): Generator<number, boolean, void> {
    const { handles } = this.scope;
    const { roots, round } = departure;
    if (round !== undefined && round !== this.#lastRound) {
      this.#lastRound = round;
      this.#rounds++;
    }
    const mustStay = (handle: Handle | undefined): boolean =>
      handle !== undefined &&
      (isAnchored(handle) || handle.aside?.isWhole === true || (round !== undefined && this.#isSpared(handle)));
    // A `beginWork` that has used them would conflict, and is not run again.
    const isInWork = this.scope.base !== this.scope.settledView();
    if (this.#isStoring || isInWork || roots.some((root) => mustStay(handles.existing(root)))) return false;
    const keepsake = new Keepsake(this, roots);
    const steps = copyOut(departure, {
      copying(ref) {
        const handle = handles.existing(ref);
        if (!handle || keepsake.isGivenUp) return;
        if (mustStay(handle)) return keepsake.leave();
        handle.aside?.leave();
        keepsake.members.set(handle, ref);
        if (mayHaveCursors(handle)) keepsake.notePositions(handle, positionsIn(departure.reader, ref));
        handles.letGo(handle);
        handle.aside = keepsake;
      },
      refersTo(ref) {
        keepsake.outside ??= new Map();
        keepsake.outside.set(ref.id, handles.handleFor(ref));
      },
      write: (bytes) => {
        const piece = keepsake.isGivenUp ? undefined : this.#spool.add(bytes, round === undefined);
        if (piece) keepsake.pieces.push(piece);
        else keepsake.leave();
      },
    });
    try {
      for (const entries of steps) {
        yield entries;
        if (keepsake.isGivenUp) break;
      }
      keepsake.isWhole = !keepsake.isGivenUp;
      return keepsake.isWhole;
    } finally {
      if (!keepsake.isWhole) keepsake.leave();
    }
  }

  /** Brings back the keepsakes that it refers to first. Those were made later, so there is no cycle. */
  bringBack(wanted: Keepsake): void {
    if (this.scope.connection.closed) return;
    const view = this.scope.viewAsItIs();
    const seen = new Set<Keepsake>();
    for (const stack = [wanted]; stack.length > 0; ) {
      const keepsake = stack[stack.length - 1];
      if (!seen.has(keepsake)) {
        seen.add(keepsake);
        if (!this.#isNeeded(keepsake, view)) stack.pop();
        else for (const { aside } of keepsake.outside?.values() ?? []) if (aside) stack.push(aside as Keepsake);
      } else {
        stack.pop();
        if (!keepsake.isGivenUp && this.#isNeeded(keepsake, view)) this.#store(keepsake, view);
      }
    }
  }

  /** A container was rolled back. If it had been brought back, it is set aside again. */
  discarded(id: SectorId): void {
    const { handles } = this.scope;
    const unsure = this.#unsure.get(id);
    const handle = unsure && handles.existing(unsure.ref);
    handles.discard(id);
    if (handle && !handle.aside) {
      const { keepsake, oldId } = unsure;
      if (!keepsake.members.has(handle)) keepsake.members.set(handle, new Ref(oldId, NO_STAMP, handle.kind));
      keepsake.isGivenUp = false;
      handle.stamp = NO_STAMP;
      handle.aside = keepsake;
    }
    this.#unsure.delete(id);
  }

  /** A container was committed under another name. */
  moved(id: SectorId, to: Ref): void {
    this.scope.handles.move(id, to);
    this.#unsure.delete(id);
  }

  close(): void {
    this.#spool.close();
  }

  #isSpared(handle: Handle): boolean {
    return (this.#spared.get(handle) ?? -1) >= this.#rounds;
  }

  #giveUp(keepsake: Keepsake): void {
    keepsake.leave();
    for (const handle of keepsake.members.keys()) this.#spared.set(handle, this.#rounds + SPARED_ROUNDS);
  }

  /** While all its roots are still in the database, so is the rest. */
  #isNeeded(keepsake: Keepsake, view: View): boolean {
    const live = this.scope.settledView();
    if (!keepsake.isWhole || keepsake.roots.every((root) => isIn(live, root))) {
      this.#giveUp(keepsake);
      return false;
    }
    // An older transaction still has them. Having read them, it can't commit a write.
    return view === live || !keepsake.roots.every((root) => isIn(view, root));
  }

  /** Other code shares the handles with an async transaction, so for that it goes into the present. */
  #store(keepsake: Keepsake, wanting: View): void {
    const { scope } = this;
    const { engine, guard, transactions } = scope.connection;
    const isForAsync = scope.isAsync(wanting);
    const view = isForAsync ? engine.live : wanting;
    const isAlone = isForAsync || (view === engine.live && !transactions.isOpen && guard.isBetweenCalls(view));
    if (isForAsync) scope.overtaken.add(wanting);
    if (isAlone && !scope.hasOpenWork) this.#unsure.clear();
    // Another connection may have put one back meanwhile.
    const members = [...keepsake.members].filter(([, was]) => !unlessStale(() => scope.settledView().locate(was)));
    let made = new Map<SectorId, Ref>();
    const statement = (): void => {
      const outside = new Map([...(keepsake.outside ?? [])].map(([id, handle]) => [id, refOf(handle)]));
      made = copyIn(view, keepsake.pieces, outside);
      for (const [oldId, ref] of made) this.#unsure.set(ref.id, { keepsake, oldId, ref });
      // Inside the statement, since its commit frees the orphans that nobody holds.
      for (const [handle, was] of members) {
        scope.handles.rename(handle, made.get(was.id) as Ref);
        if (keepsake.positions?.has(handle)) keepsake.notePositions(handle, positionsIn(view, refOf(handle)));
      }
      this.#giveUp(keepsake);
    };
    scope.writes++;
    this.#isStoring = true;
    try {
      if (isAlone) guard.run(view, () => engine.stage(statement));
      else scope.atomic(view, statement);
    } finally {
      this.#isStoring = false;
    }
    if (isAlone) for (const { id } of made.values()) this.#unsure.delete(id);
  }
}

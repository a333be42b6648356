import { inspect } from 'node:util';
import { chunksOf, entriesIn } from '../../engine/contract/chunks.js';
import { Ref, type Value } from '../../engine/contract/values.js';
import { hasCode, isStackOverflow } from '../../storage/base/index.js';
import { GONE, type Handle, handleOf, isOutOfReach, refOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';
import { isObject } from '../values/arguments.js';
import { isSameScalar } from '../values/scalars.js';
import { isTiedDate } from './dates.js';
import { originalOf, TIE, type Tied } from './originals.js';

export type Entry = [key: unknown, value: unknown];

/** What a tie tells the scopes that it has a place in. */
export interface Keeper {
  /** The program has just used the original. */
  used(tie: Tie): void;
  /** The mirror has just been changed to agree with a read, which may have come from a transaction. */
  corrected(tie: Tie): void;
  left(): void;
}

const NOWHERE: readonly Handle[] = [];
const SLICES_TO_COPY = 4;
const MOST_RELOADED_AT_THE_END = 10_000;
/** Create-if-missing has never loaded a large container for a read of its literal. */
const MOST_WOKEN_UNASKED = 100_000;

const keeperOf = (handle: Handle): Keeper => handle.link as unknown as Keeper;

function isInReach(handle: Handle): boolean {
  try {
    handle.scope.viewAsItIs().className(handle);
    return true;
  } catch (error) {
    if (isOutOfReach(error)) return false;
    throw error;
  }
}

/** While async transactions run, a container may just be missing from the caller's version. */
function isGoneForGood({ stamp, scope }: Handle): boolean {
  return stamp === GONE || !scope.hasAsyncWork || scope.connection.closed;
}

/** What the program sees of a value, as its original where it has one. */
export function seenIn(scope: Scope, value: Value): unknown {
  if (!(value instanceof Ref)) return scope.fetchValue(value);
  const handle = scope.handles.handleFor(value);
  return handle.link?.tie?.original ?? handle.proxy;
}

/**
 * Joins an object of the program's to its stored copies. Values are read from the store and written to it. What no trap
 * can answer (the keys, a length, a Map's built-in table) is a mirror of the store, and so are the values that the
 * object goes on with when it is let go.
 *
 * Any call may be cut short. A key that the mirror has and the object lacks counts as deleted by the program, so a key
 * enters the object first and leaves it last.
 */
export abstract class Tie implements Tied {
  /** One handle for each scope that it was stored in. The first is read and mirrored, and all are written. */
  places: readonly Handle[] = NOWHERE;
  /** Counts the changes to the mirror. */
  changes = 0;
  /** Whether the mirror must be read again before it is trusted. */
  isStale = false;
  /** Whether the mirror is empty, because it cost much and nothing showed that anybody holds the original. */
  isAsleep = false;
  /** Whether the mirror may hold stored objects, or copies that have fallen behind them. */
  isExposed = false;
  /** Set while a write is repeated in the other places. */
  isSpreading = false;
  /** The entries and bytes that the mirror has gained, and the entries that it has read again, since the last use. */
  gainedEntries = 0;
  gainedBytes = 0;
  reloaded = 0;

  constructor(
    readonly original: object,
    readonly base: object | null,
  ) {}

  /** The number of entries in the mirror, or an array's length. */
  abstract get size(): number;
  /** Sets an entry of the mirror. */
  abstract put(key: unknown, value: unknown): void;
  abstract remove(key: unknown): void;
  /** Replaces all of the mirror. */
  abstract refill(entries: readonly Entry[], size: number): void;
  /** Whether the program has changed the original in a way that no trap hears. Unless `fully`, it takes no time. */
  abstract hasUnheard(fully: boolean): boolean;

  abstract passOn(which: string | boolean): void;
  protected abstract install(): void;
  /** Returns whether the original is plain again. A frozen one goes on through its mirror. */
  protected abstract uninstall(): boolean;
  /** Makes sure that the emptied original is not taken for an empty container. */
  protected abstract markAsleep(): void;

  /** If this was cut short, the next call finishes it. */
  enter(handle: Handle): void {
    if (this.places.length > 0) {
      this.places = [handle, ...this.places.filter(({ scope }) => scope !== handle.scope)];
      return;
    }
    // The mark comes last where that keeps the object in its quick form, and also after an interruption.
    try {
      this.install();
    } finally {
      Reflect.defineProperty(this.original, TIE, { value: this, configurable: true });
    }
    this.places = [handle];
  }

  leave(handle: Handle): void {
    this.isStale ||= handle === this.places[0] && this.places.length > 1;
    this.places = this.places.filter((place) => place !== handle);
    keeperOf(handle).left();
    if (this.places.length === 0 && !this.isAsleep && this.uninstall()) Reflect.deleteProperty(this.original, TIE);
  }

  isFor(value: object): boolean {
    return #use in this && this.original === value;
  }

  placeIn(scope: Scope): Handle | undefined {
    return this.places.find((place) => place.scopeAsItIs === scope);
  }

  reach(accepts?: (scope: Scope) => boolean): Handle | undefined {
    for (const place of this.places) {
      if (accepts && !accepts(place.scope)) continue;
      if (isInReach(place) || !isGoneForGood(place)) return place;
      this.leave(place);
    }
    return undefined;
  }

  handOut(): object {
    if (this.isAsleep || this.isStale) this.read(Boolean, Boolean);
    else if (this.places.length > 0) this.#noteUse(this.places[0]);
    return this.original;
  }

  /** A read by the program. `alone` answers it from the mirror. */
  read<Result>(stored: (handle: Handle) => Result, alone: () => Result): Result {
    return this.#through((handle) => stored(this.#use(handle)), alone, false);
  }

  /** A write by the program. `alone` makes it once the original is let go. */
  write<Result>(stored: (handle: Handle) => Result, alone: () => Result): Result {
    return this.everywhere(stored, alone, (handle) => this.#use(handle));
  }

  /** What a read gives the program: what it has put there, if that is still what is stored. */
  shown(seen: unknown, mirrored?: unknown): unknown {
    if (!isObject(seen)) return seen;
    const isCopy = isObject(mirrored) && !handleOf(seen) && !isTiedDate(seen) && isSameScalar(seen, mirrored);
    const own = isCopy || seen === mirrored ? mirrored : originalOf(seen);
    this.isExposed ||= handleOf(own) !== undefined;
    return own;
  }

  /** For `util.inspect`, which would show the accessors. */
  print(...args: unknown[]): unknown {
    const stored = (handle: Handle): unknown => {
      this.passOn(true);
      return Reflect.get(handle, inspect.custom).apply(handle, args);
    };
    return this.read(stored, () => this.plainCopy());
  }

  /** Follows other connections, before something that takes all of the original. */
  catchUp(): void {
    this.read(
      (handle) => {
        this.passOn(true);
        if (this.isAsleep || handle.scope.viewAsItIs().size(handle) === this.size) return;
        this.reload();
        this.noteCorrection();
      },
      () => {},
    );
  }

  /** Reads the mirror again. `withCopies`, it gets plain copies of untied containers, if those are small. */
  reload(withCopies: boolean | 'or nothing' = false): void {
    const [handle] = this.places;
    const { scope } = handle;
    const view = scope.viewAsItIs();
    const ref = refOf(handle);
    const entries: Entry[] = [];
    const size = scope.consistent(view, () => {
      entries.length = 0;
      for (const [key, value] of entriesIn(ref, chunksOf(view, ref)))
        entries.push([this.keyAsSeen(scope, key as Value), seenIn(scope, value)]);
      return view.size(ref);
    });
    const untied = entries.filter(([, value]) => handleOf(value));
    const copies = withCopies && untied.length > 0 ? smallCopies(scope, untied) : undefined;
    if (withCopies === 'or nothing' && untied.length > 0 && !copies) return;
    for (const [at, copy] of copies?.entries() ?? []) untied[at][1] = copy;
    this.isStale = true;
    this.isExposed = untied.length > 0;
    this.changes++;
    this.isAsleep = false;
    this.refill(entries, size);
    this.isStale = false;
  }

  /** For the last time. If the copies would be large, the mirror is of more use as it is. */
  reloadIfSmall(): void {
    if (this.size <= MOST_RELOADED_AT_THE_END) this.reload('or nothing');
  }

  sleep(size = this.size): void {
    this.gainedEntries = this.gainedBytes = 0;
    this.isAsleep = true;
    this.refill([], size);
    this.markAsleep();
  }

  keyAsSeen(scope: Scope, key: Value): unknown {
    return key instanceof Ref ? seenIn(scope, key) : key;
  }

  protected plainCopy(): object {
    return this.original;
  }

  /** Follows the store in what a use can check at no cost. */
  protected follow(_handle: Handle): void {}

  protected noteCorrection(): void {
    this.changes++;
    keeperOf(this.places[0]).corrected(this);
  }

  /** Makes one write in all places. */
  protected everywhere<Result>(
    stored: (handle: Handle) => Result,
    alone: () => Result,
    prepare = (handle: Handle): Handle => handle,
  ): Result {
    const first = (handle: Handle): Result => {
      const result = stored(prepare(handle));
      for (const other of this.places) if (other !== handle) this.#repeat(stored, other);
      return result;
    };
    return this.#through(first, alone, true);
  }

  /** Stores what no trap heard. If that is refused for good, the original goes back to what is stored. */
  protected storeUnheard(stored: (handle: Handle) => void): void {
    try {
      this.everywhere(stored, () => {});
    } catch (error) {
      if (!isStackOverflow(error) && !hasCode(error, 'DEEP_LOCKED', 'DEEP_INTERRUPTED')) this.reload();
      throw error;
    }
  }

  #repeat(stored: (handle: Handle) => unknown, other: Handle): void {
    this.isSpreading = true;
    try {
      if (this.reach((scope) => scope === other.scope)) stored(other);
    } finally {
      this.isSpreading = false;
    }
  }

  #through<Result>(work: (handle: Handle) => Result, alone: () => Result, isWrite: boolean): Result {
    for (let [handle] = this.places; handle; [handle] = this.places) {
      try {
        return work(handle);
      } catch (error) {
        if (!isOutOfReach(error) || isInReach(handle)) throw error;
        if (isGoneForGood(handle)) this.leave(handle);
        else if (isWrite || this.isAsleep) throw error;
        else break;
      }
    }
    if (this.isAsleep) throw new TypeError(`${ASLEEP} Its database is closed, or it was rolled back.`);
    return alone();
  }

  #use(handle: Handle): Handle {
    const { scope } = handle;
    this.passOn(this.isStale);
    if (this.isAsleep || this.isStale) {
      const isTooLarge = scope.connection.assign !== 'live' && scope.viewAsItIs().size(handle) > MOST_WOKEN_UNASKED;
      if (!this.isAsleep || !isTooLarge) this.reload();
      this.noteCorrection();
    }
    this.follow(handle);
    this.#noteUse(handle);
    return handle;
  }

  #noteUse(handle: Handle): void {
    this.gainedEntries = this.gainedBytes = this.reloaded = 0;
    keeperOf(handle).used(this);
  }
}

export const ASLEEP =
  'This tied object let go of its entries, because it grew large through the stored one while it lay unused.';

function smallCopies(scope: Scope, entries: readonly Entry[]): object[] | undefined {
  const copying = scope
    .exporter('sliced', scope.viewAsItIs())
    .copying(entries.map(([, value]) => handleOf(value) as Handle));
  for (let slices = 0; slices < SLICES_TO_COPY; slices++) {
    const step = copying.next();
    if (step.done) return step.value;
  }
  return undefined;
}

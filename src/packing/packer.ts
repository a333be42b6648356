import { BackRef, Hole, Layout, Parcel, Ref, type Scalar, type Token } from '../../engine/contract/values.js';
import { checkSame } from '../../storage/base/self-check.js';
import { RealDate } from '../../storage/platform/index.js';
import { handleOf, refOf } from '../handles/handle.js';
import { type Met, Packed } from '../handles/packed.js';
import { type Position, pathText, type Trail } from '../handles/paths.js';
import type { Copier, Scope } from '../handles/scope.js';
import { prototypeOf, standIn, tieOf } from '../ties/originals.js';
import { isObject } from '../values/arguments.js';
import { copyScalar, isScalarObject } from '../values/scalars.js';
import { forgetLatestWrites, isWatched, stopWatching, WATCHED_CONTAINERS } from '../warnings/lost-writes.js';
import { hasJsonForm, isComputed, openContainer, openHash, stepInto } from './containers.js';
import * as refusals from './refusals.js';
import { SeenObjects } from './seen-objects.js';

const SAMPLE_ITEMS = 256;
const MAX_RESERVED = 2 ** 21;
/** Down to this depth no one looks whether a value is being made up as it is read. */
const UNSUSPECTED_DEPTH = 10_000;

/** A container that a parcel opened empty, because it did not fit: its items are still to be written. */
export interface Deferred {
  source: object;
  opened: Met;
  position: Position;
}

/** Which items of a list are a map's keys or a set's members, as a mask on their index. */
export const KEYS = { none: -1, all: 0, even: 1 } as const;

/**
 * Checks the program's values and flattens them into parcels. All that one packer sees counts as one assigned value:
 * an object that turns up twice is stored once, also across parcels, provided that each is `stored` before the next.
 */
export class Packer {
  /** Tokens in a parcel beyond which containers are deferred. */
  budget = Infinity;
  readonly deferred: Deferred[] = [];
  /** An ordinal counts the containers of all parcels so far. */
  readonly #ordinals = new SeenObjects();
  #aliases: Map<object, Ref> | undefined;
  #earlier: Ref[] | undefined;
  #copiers: Map<Scope, Copier> | undefined;
  #tokens: Token[] = [];
  #count = 0;
  #position!: Position;
  /** The open containers, outermost first, and how far each has been read; the values given come before them. */
  readonly #open: Met[] = [];
  readonly #at: number[] = [];
  /** The way to each open container, where it has been worked out. */
  #trails: WeakMap<Met, Trail> | undefined;
  #computed = 0;
  /** While an assigned value is packed: its containers, up to `#mostMet`. */
  #met: Met[] | undefined;
  #mostMet = 0;
  #isWatched = false;

  /** `staged` is a packer whose parcels are all stored: what it has seen is not packed again. */
  constructor(
    readonly scope: Scope,
    readonly staged?: Packer,
  ) {
    if (staged) this.#copiers = staged.#copiers;
  }

  /** For values that are copied whatever the mode, as by an import. */
  pack(values: readonly unknown[], position: Position, keys: number = KEYS.none): Parcel {
    forgetLatestWrites();
    return new Parcel(this.#tokensOf(values, position, keys));
  }

  /** For values that the program assigns. It must be the packer's only parcel. */
  packAssigned(values: readonly unknown[], position: Position, keys: number = KEYS.none): Packed {
    const { assign, warnings } = this.scope.connection;
    this.#met = [];
    this.#mostMet = assign === 'live' ? Infinity : warnings ? WATCHED_CONTAINERS : 1;
    const packed = new Packed(this.#tokensOf(values, position, keys), values, this.#met);
    packed.isWatched = this.#isWatched;
    packed.into = position.ref;
    return packed;
  }

  #tokensOf(values: readonly unknown[], position: Position, keys: number): Token[] {
    this.#tokens = [];
    this.#position = position;
    this.#count = 0;
    try {
      this.#walk(values, keys);
    } catch (error) {
      if (!(error instanceof refusals.Refusal)) throw error;
      throw error.at(pathText(this.scope, position.ref, this.#trail()), this.scope.connection.name);
    }
    if (this.#tokens.length > this.#count) this.#tokens.length = this.#count;
    return this.#tokens;
  }

  /** Notes where the latest parcel's containers went, so that later parcels can refer to them. */
  stored(parcel: Parcel): void {
    this.#earlier ??= [];
    let next = 0;
    for (const token of parcel.tokens) {
      if (token instanceof Layout) this.#earlier.push(new Ref(parcel.ids[next++], parcel.stamp, token.kind));
    }
  }

  /** From now on, `source` stands for a container that is stored already. */
  alias(source: object, ref: Ref): void {
    this.#aliases ??= new Map();
    this.#aliases.set(source, ref);
  }

  /** What a value stands for here. An object of another database, a snapshot or a branch stands for its one copy. */
  local(given: unknown): unknown {
    const value = standIn(standIn(given, this.scope));
    const handle = handleOf(value);
    return handle && handle.scope !== this.scope ? this.#copier(handle.scope).copy(handle) : value;
  }

  /** The container that `source` went into, once its parcel is stored. */
  refFor(source: object): Ref | undefined {
    const known = this.#known(source);
    return typeof known === 'number' ? this.#earlier?.[known] : known;
  }

  #walk(values: readonly unknown[], topKeys: number): void {
    const open = this.#open;
    const positions = this.#at;
    const unfiltered = this.scope.filters.storeValue === undefined;
    let items = values;
    let keys = topKeys;
    let at = 0;
    let reserved = false;
    for (;;) {
      if (at < items.length) {
        if (at === SAMPLE_ITEMS && !reserved && items.length > SAMPLE_ITEMS * 16) {
          this.#reserve(this.#count / at, items.length - at);
          reserved = true;
        }
        const value = items[at];
        const isKey = keys >= 0 && (at & keys) === 0;
        at++;
        if (unfiltered && !isKey && refusals.isSmallPrimitive(value)) {
          this.#add(value);
          continue;
        }
        positions[open.length] = at;
        const inner = isObject(value) ? this.#object(value, isKey) : this.#leaf(value, isKey);
        if (inner === undefined) continue;
        open.push(inner);
        at = 0;
      } else {
        if (open.pop() === undefined) return;
        at = positions[open.length];
      }
      const current = open.length > 0 ? open[open.length - 1] : undefined;
      items = current === undefined ? values : current.items;
      keys = current === undefined ? topKeys : keysIn(current.layout);
    }
  }

  /** Adds the token for an object, and returns the container whose items come next, if any. */
  #object(value: object, isKey: boolean, isConverted = false): Met | undefined {
    const known = this.#known(value) ?? this.staged?.refFor(value);
    if (known !== undefined) return this.#add(this.#repeat(known));
    const handle = handleOf(value);
    if (handle?.scope === this.scope) return this.#add(refOf(handle));
    if (handle !== undefined) return this.#object(this.local(value) as object, isKey);

    let prototype = Object.getPrototypeOf(value);
    if (prototype !== Object.prototype && prototype !== Array.prototype) {
      prototype = prototypeOf(value);
      if (value instanceof Hole) return this.#add(value);
      const tie = tieOf(value);
      const place = tie?.reach((scope) => scope === this.scope);
      if (place) return this.#add(refOf(place));
      // One that is tied elsewhere is read like any other, so that it can be tied here as well.
      tie?.handOut();
    }
    if (this.scope.classes.takesAny && !isConverted && hasJsonForm(value)) return this.#converted(value, isKey);
    const opened = openContainer(this.scope, value, prototype);
    if (opened === undefined) return this.#leaf(value, isKey);

    const depth = (this.#position.depth ?? 0) + this.#open.length + 1;
    // Depth itself is no fault: a walk through a flat list of records that refer to each other gets as deep as it is long.
    if (depth > UNSUSPECTED_DEPTH && isComputed(value, opened) && ++this.#computed > refusals.MAX_COMPUTED)
      throw refusals.endless();
    this.#ordinals.add(value);
    const isKept = this.#met !== undefined && this.#met.length < this.#mostMet;
    if (isKept) this.#met?.push(opened);
    this.#noteCopy(value, isKept);
    if (this.#count + opened.items.length > this.budget) return this.#defer(value, opened, depth);
    this.#add(opened.layout);
    return opened;
  }

  #converted(value: { toJSON(): unknown }, isKey: boolean): Met | undefined {
    const json = value.toJSON();
    const opened = isObject(json) ? this.#object(json, isKey, true) : this.#leaf(json, isKey);
    if (opened?.layout.kind === 'hash' && json !== value) opened.convertedFrom = openHash(this.scope, value, undefined);
    return opened;
  }

  #leaf(given: unknown, isKey: boolean): undefined {
    const { storeValue } = this.scope.filters;
    const value = isKey || storeValue === undefined ? given : storeValue(given);
    if (typeof value === 'function' || typeof value === 'symbol') {
      if (this.scope.classes.takesAny) return this.#add(undefined);
      throw refusals.unsupported(value);
    }
    if (isKey && refusals.isKeyTooLong(value)) throw refusals.keyTooLong();
    if (!isObject(value)) {
      if (!refusals.isSmallPrimitive(value)) refusals.checkValueSize(Buffer.byteLength(value as string));
      return this.#add(value as Scalar);
    }
    if (!isScalarObject(value)) {
      if (value === given) throw refusals.unsupported(value);
      throw new refusals.Refusal(
        'DEEP_UNSUPPORTED_VALUE',
        'what filters.storeValue returned',
        'Return a primitive, a date or bytes',
      );
    }
    if (isKey) throw refusals.unsupportedKey();
    if ('byteLength' in value) refusals.checkValueSize(value.byteLength);
    this.#noteCopy(value, this.#met !== undefined && this.#met.length < this.#mostMet);
    return this.#add(copyScalar(value, RealDate));
  }

  #noteCopy(source: object, canBeWatched: boolean): void {
    if (!isWatched(source)) return;
    if (canBeWatched && this.scope.connection.warnings) this.#isWatched = true;
    else stopWatching(source);
  }

  #add(token: Token): undefined {
    this.#tokens[this.#count++] = token;
  }

  #known(source: object): number | Ref | undefined {
    return this.#aliases?.get(source) ?? this.#ordinals.numberOf(source);
  }

  /** A long list that grows step by step is copied many times, so its length is guessed from a sample of the items. */
  #reserve(tokensPerItem: number, itemsLeft: number): void {
    const guess = Math.min(MAX_RESERVED, this.#count + Math.ceil(1.1 * tokensPerItem * itemsLeft));
    if (guess > this.#tokens.length) this.#tokens.length = guess;
  }

  #repeat(known: number | Ref): Ref | BackRef {
    if (typeof known !== 'number') return known;
    return this.#earlier?.[known] ?? new BackRef(known - (this.#earlier?.length ?? 0));
  }

  #defer(source: object, opened: Met, depth: number): undefined {
    const position = {
      ref: this.#position.ref,
      trail: this.#trail(),
      depth,
      stepAt: (at: number) => stepInto(opened, at),
    };
    this.deferred.push({ source, opened, position });
    return this.#add(new Layout(opened.layout.kind, opened.layout.className, [], 0));
  }

  /** Objects of another database, a snapshot or a branch are copied, with the sharing among them. */
  #copier(scope: Scope): Copier {
    this.#copiers ??= new Map();
    const copier = this.#copiers.get(scope) ?? scope.exporter('transfer');
    this.#copiers.set(scope, copier);
    return copier;
  }

  /** The way to the item that was read last. Deferred containers share its beginning, which is made once. */
  #trail(): Trail {
    const [open, position] = [this.#open, this.#position];
    this.#trails ??= new WeakMap();
    let level = open.length;
    while (level > 0 && !this.#trails.has(open[level - 1])) level--;
    for (let before = level > 0 ? this.#trails.get(open[level - 1]) : position.trail; ; level++) {
      const [outer, at] = [open[level - 1], this.#at[level] - 1];
      before = { step: () => (outer ? stepInto(outer, at) : position.stepAt(at)), before };
      if (level === open.length) return before;
      this.#trails.set(open[level], before);
    }
  }
}

export function keysIn({ kind }: Layout): number {
  if (kind === 'map') return KEYS.even;
  return kind === 'set' ? KEYS.all : KEYS.none;
}

/** Refuses a key that is too long to be written into `ref`. */
export function checkKey(scope: Scope, ref: Ref, key: unknown): void {
  if (refusals.isKeyTooLong(key))
    throw refusals.keyTooLong().at(pathText(scope, ref, undefined), scope.connection.name);
}

/** Packs array elements that go to `start` and onwards; a function is asked only when there is an error. */
export function packElements(scope: Scope, array: Ref, values: readonly unknown[], start: () => number): Parcel {
  const pack = (): Parcel => new Packer(scope).packAssigned(values, { ref: array, stepAt: (index) => start() + index });
  if (scope.filters.storeValue !== undefined || !values.every(refusals.isSmallPrimitive)) return pack();
  if (SELF_CHECK) checkSame('a parcel of primitives', values, pack().tokens);
  return new Parcel(values);
}

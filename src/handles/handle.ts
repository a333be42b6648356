import { types } from 'node:util';
import { type Kind, Ref } from '../../engine/contract/values.js';
import type { Run } from '../../engine/contract/view.js';
import { hasCode, type SectorId } from '../../storage/base/index.js';
import { isObject } from '../values/arguments.js';
import { ReadCache, type Remembering } from './read-cache.js';
import type { Scope } from './scope.js';

/** Registered, so that the ESM and CommonJS builds know each other's stored objects. */
export const HANDLE: unique symbol = Symbol.for('dbm-deep.handle');

/** The stamp of a handle whose container was rolled back. */
export const GONE = -1;
const RUN_BYTES = 100;

/** An object of the program's that is tied to a stored one. */
export interface Original {
  readonly original: object;
  /** The number of its entries, or its length. */
  readonly size: number;
  /** The original, fit to be given to the program. */
  handOut(): object;
  /** Stores what no trap heard of: under one key, where `true` stands for all and `false` for what is found in no time. */
  passOn(which: string | boolean): void;
}

export interface HandleLink {
  /** For as long as the program holds the original. */
  readonly tie: Original | undefined;
}

/** The copy that stands in for a removed container, so that the database can free it. */
export interface Aside {
  /** Until it is, the container still counts as held. */
  readonly isWhole: boolean;
  /** Puts the container back where the running code can reach it, which may give its handle another id. */
  use(): void;
  /** Gives the copy up. */
  leave(): void;
}

/** What stands behind one stored object. Its id and stamp change when the transaction that made it is published. */
export interface Handle extends Remembering {
  id: SectorId;
  stamp: number;
  readonly kind: Kind;
  /** Each use of a handle begins here, so this is what brings back a container that was set aside. */
  readonly scope: Scope;
  /** `scope` for a look of our own, which must not. */
  readonly scopeAsItIs: Scope;
  aside: Aside | undefined;
  /** The stored object, as the program sees it. */
  readonly proxy: object;
  /** Set once an object or a date has been tied to the container. */
  link: HandleLink | undefined;
}

/**
 * A handle that can be its own proxy's target, so that a trap finds all it needs in one object.
 * The scope is private because a failed assertion prints the target.
 */
export class ObjectHandle extends ReadCache implements Handle {
  readonly #scope: Scope;
  id: SectorId;
  stamp: number;
  readonly kind: Kind;
  readonly #proxy: object;
  #link: HandleLink | undefined = undefined;
  #aside: Aside | undefined = undefined;

  constructor(scope: Scope, ref: Ref, dress: (handle: ObjectHandle) => object) {
    super();
    this.id = ref.id;
    this.stamp = ref.stamp;
    this.kind = ref.kind;
    this.#scope = scope;
    this.#proxy = dress(this);
  }

  get scope(): Scope {
    this.#aside?.use();
    return this.#scope;
  }

  get scopeAsItIs(): Scope {
    return this.#scope;
  }

  get aside(): Aside | undefined {
    return this.#aside;
  }

  set aside(aside: Aside | undefined) {
    this.#aside = aside;
  }

  get proxy(): object {
    return this.#proxy;
  }

  get link(): HandleLink | undefined {
    return this.#link;
  }

  set link(link: HandleLink | undefined) {
    this.#link = link;
  }
}

/** The same for an array: `Array.isArray` looks at a proxy's target. */
export class ArrayHandle extends Array<unknown> implements Handle {
  id: SectorId;
  stamp: number;
  readonly #scope: Scope;
  readonly #proxy: object;
  #link: HandleLink | undefined = undefined;
  #aside: Aside | undefined = undefined;

  /** The stretch of its elements that was last read, and the era of that. */
  #run: Run | undefined = undefined;
  #era = 0;

  constructor(scope: Scope, ref: Ref, dress: (handle: ArrayHandle) => object) {
    super();
    this.id = ref.id;
    this.stamp = ref.stamp;
    this.#scope = scope;
    this.#proxy = dress(this);
  }

  get weight(): number {
    return this.#run === undefined ? 0 : RUN_BYTES + this.#run.bytes;
  }

  recallRun(era: number): Run | undefined {
    return this.#era === era ? this.#run : undefined;
  }

  keepRun(run: Run, era: number): void {
    this.#run = run;
    this.#era = era;
  }

  forgetAll(): void {
    this.#run = undefined;
  }

  get kind(): Kind {
    return 'array';
  }

  get scope(): Scope {
    this.#aside?.use();
    return this.#scope;
  }

  get scopeAsItIs(): Scope {
    return this.#scope;
  }

  get aside(): Aside | undefined {
    return this.#aside;
  }

  set aside(aside: Aside | undefined) {
    this.#aside = aside;
  }

  get proxy(): object {
    return this.#proxy;
  }

  get link(): HandleLink | undefined {
    return this.#link;
  }

  set link(link: HandleLink | undefined) {
    this.#link = link;
  }
}

/** The handle behind a stored object. Something that only wraps one, or inherits from one, has none. */
export function handleOf(value: unknown): Handle | undefined {
  if (!isObject(value)) return undefined;
  const handle = (value as { [HANDLE]?: Handle })[HANDLE];
  // A proxy around a stored object may wrap all that it passes on.
  return handle !== undefined && !types.isProxy(handle) && handle.proxy === value ? handle : undefined;
}

/** Lets `handleOf` find the handle of a stored object that is not a proxy. */
export function attach(facade: object, handle: Handle): void {
  // An accessor, since a proxy around the facade must not answer for a constant with anything else.
  Object.defineProperty(facade, HANDLE, { get: () => handle });
}

/** A ref that an engine may keep without keeping the handle alive. */
export function refOf(handle: Ref): Ref {
  return new Ref(handle.id, handle.stamp, handle.kind);
}

/** Whether an error says that a handle's container, or its whole database, can't be read any more. */
export function isOutOfReach(error: unknown): boolean {
  return hasCode(error, 'DEEP_STALE', 'DEEP_CLOSED');
}

import type { Handle, HandleLink } from '../handles/handle.js';
import type { WeakRefs } from '../handles/weak-refs.js';
import type { DateEntries } from './dates.js';
import type { Keeper, Tie } from './tie.js';

/** What a link reports to. */
export interface Registry {
  readonly weak: WeakRefs;
  used(link: Link, tie: Tie): void;
  corrected(link: Link): void;
}

/**
 * Leads from a handle to its tie. It holds the tie only while that is young, so that an original which the program has
 * dropped is collected. It never holds the handle, so that a removed container is reclaimed.
 */
export class Link implements HandleLink, Keeper {
  /** The roster's generation in which it was last used, and the look that has last been queued for it. */
  generation = -1;
  look = -1;
  isListed = false;
  dates: DateEntries | undefined = undefined;
  #young: Tie | undefined = undefined;
  #old: WeakRef<Tie> | undefined = undefined;

  constructor(readonly registry: Registry) {}

  get tie(): Tie | undefined {
    if (this.#young !== undefined || this.#old === undefined) return this.#young;
    const tie = this.registry.weak.read(this.#old);
    if (tie === undefined) this.#old = undefined;
    return tie;
  }

  hold(tie: Tie): void {
    this.#young = tie;
  }

  age(): void {
    if (this.#young !== undefined) this.#old ??= this.registry.weak.make(this.#young);
    this.#young = undefined;
  }

  used(tie: Tie): void {
    this.registry.used(this, tie);
  }

  corrected(): void {
    this.registry.corrected(this);
  }

  left(): void {
    this.#young = undefined;
    this.#old = undefined;
  }
}

export const linkOf = (handle: Handle | undefined): Link | undefined => handle?.link as Link | undefined;

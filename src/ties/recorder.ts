import { types } from 'node:util';
import { Hole, type Key, Layout, lengthOf, Parcel, type Ref, type Value } from '../../engine/contract/values.js';
import type { View, Writer } from '../../engine/contract/view.js';
import { type Handle, handleOf } from '../handles/handle.js';
import { indexed, Packed } from '../handles/packed.js';
import type { Scope } from '../handles/scope.js';
import type { ArrayTie } from './array-tie.js';
import type { DateEntries } from './dates.js';
import { linkOf } from './link.js';
import { seenIn, type Tie } from './tie.js';

/** What one write does to a container that has a link. */
export interface Effect {
  handle: Handle;
  parcel: Parcel | undefined;
  /** Returns false if the mirror must be read again instead. */
  onTie(tie: Tie): boolean;
  onDates: ((dates: DateEntries) => void) | undefined;
  bringsDate: boolean;
}

/** Passes a statement's writes on, and notes what they mean for originals, which are changed once it has succeeded. */
export class Recorder implements Writer {
  readonly effects: Effect[] = [];

  constructor(
    readonly scope: Scope,
    readonly view: View,
  ) {}

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.view.set(ref, key, value);
    const handle = this.#linked(ref, value);
    if (handle) this.#noteEntries(handle, [key], value instanceof Parcel ? value : new Parcel([value]));
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    this.view.assign(ref, keys, values);
    const handle = this.#linked(ref, values);
    if (handle) this.#noteEntries(handle, keys, values);
  }

  delete(ref: Ref, key: Key): boolean {
    const existed = this.view.delete(ref, key);
    const handle = this.#linked(ref);
    const onTie = (tie: Tie): boolean => {
      tie.remove(tie.keyAsSeen(this.scope, key as Value));
      return true;
    };
    if (handle) this.#note(handle, undefined, onTie, (dates) => dates.put(handle, key, undefined));
    return existed;
  }

  clear(ref: Ref): void {
    this.view.clear(ref);
    const handle = this.#linked(ref);
    const onTie = (tie: Tie): boolean => {
      tie.refill([], 0);
      return true;
    };
    if (handle) this.#note(handle, undefined, onTie, (dates) => dates.clear());
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.view.splice(ref, start, count, items);
    const handle = this.#linked(ref, items);
    if (!handle) return;
    const onTie = (tie: Tie): boolean => {
      const elements = items ? this.#itemsOf(items, tie) : [];
      // A sort gives stored objects, which would be of no use to the original after a rollback.
      const isRearranged = count > 1 && !(items instanceof Packed) && elements?.some(handleOf);
      return elements !== undefined && !isRearranged && (tie as ArrayTie).splice(start, count, elements);
    };
    this.#note(handle, items, onTie, (dates) => {
      const elements = items ? this.#itemsOf(items) : [];
      if (elements)
        dates.splice(handle, start, count, indexed(elements), lengthOf(elements), !(items instanceof Packed));
    });
  }

  /** A transaction must not read the length, so the dates among the items are not tied. They are watched instead. */
  append(ref: Ref, items: Parcel, count: number): void {
    this.view.append(ref, items, count);
    const handle = this.#linked(ref);
    const onTie = (tie: Tie): boolean => {
      const elements = this.#itemsOf(items, tie);
      return elements !== undefined && (tie as ArrayTie).splice(tie.size, 0, elements);
    };
    if (handle) this.#note(handle, items, onTie, undefined);
  }

  create(value: Parcel): Ref {
    return this.view.create(value);
  }

  #linked(ref: Ref, written?: Value | Parcel): Handle | undefined {
    if (this.#bringsDate(written)) return this.scope.handles.handleFor(ref);
    const handle = this.scope.handles.existing(ref);
    const link = linkOf(handle);
    return link?.dates || link?.tie ? handle : undefined;
  }

  #bringsDate(written: Value | Parcel | undefined): boolean {
    return written instanceof Packed && this.scope.connection.assign === 'live' && written.values.some(types.isDate);
  }

  #noteEntries(handle: Handle, keys: readonly Key[], parcel: Parcel): void {
    const onTie = (tie: Tie): boolean => {
      const values = this.#itemsOf(parcel, tie);
      for (const [at, value] of values?.entries() ?? []) tie.put(tie.keyAsSeen(this.scope, keys[at] as Value), value);
      return values !== undefined;
    };
    this.#note(handle, parcel, onTie, (dates) => {
      for (const [at, key] of keys.entries())
        dates.put(handle, key, parcel instanceof Packed ? parcel.values[at] : undefined);
    });
  }

  #note(handle: Handle, parcel: Parcel | undefined, onTie: Effect['onTie'], onDates: Effect['onDates']): void {
    this.effects.push({ handle, parcel, onTie, onDates, bringsDate: this.#bringsDate(parcel) });
  }

  /** A parcel's items as the program knows them, unless it holds containers that were not the program's. */
  #itemsOf(parcel: Parcel, tie?: Tie): readonly unknown[] | undefined {
    const { scope } = this;
    if (!(parcel instanceof Packed) && parcel.tokens.some((token) => token instanceof Layout)) return undefined;
    const items =
      parcel instanceof Packed
        ? parcel.values
        : parcel.tokens.map((token) => (token instanceof Hole ? token : seenIn(scope, token as Value)));
    if (tie) tie.isExposed ||= items.some(handleOf);
    return items;
  }
}

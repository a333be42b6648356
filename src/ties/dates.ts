// Under `assign: 'live'` a Date that was stored or read stays tied to its entries, through hidden setters of its own.

import { types } from 'node:util';
import { ABSENT, type Key, Ref } from '../../engine/contract/values.js';
import { RealDate } from '../../storage/platform/index.js';
import { type Handle, isOutOfReach, refOf } from '../handles/handle.js';
import type { WeakRefs } from '../handles/weak-refs.js';
import { stopWatching } from '../warnings/lost-writes.js';
import { warnOfOutdatedDate } from '../warnings/messages.js';

const PLACES: unique symbol = Symbol.for('dbm-deep.date-places');
const { getTime, setTime } = RealDate.prototype;

type TiedDate = Date & { [PLACES]?: { place: Place; handle: Handle }[] };

/** One entry that holds a date. */
interface Place {
  readonly entries: DateEntries;
  readonly date: WeakRef<Date>;
  /** An array's index counts from the entries' `origin`. It is `ABSENT` once the entry holds something else. */
  key: unknown;
}

export const isTiedDate = (value: object): boolean => Object.hasOwn(value, PLACES);

function holdsTime(value: unknown, time: number): boolean {
  return types.isDate(value) && Object.is(getTime.call(value), time);
}

function setter(builtIn: (...args: unknown[]) => number): PropertyDescriptor {
  function set(this: TiedDate, ...args: unknown[]): number {
    const before = getTime.call(this);
    const result = builtIn.apply(this, args);
    if (Object.is(result, before)) return result;
    try {
      for (const { place, handle } of [...(this[PLACES] ?? [])]) place.entries.store(handle, place, this, before);
    } catch (error) {
      setTime.call(this, before);
      throw error;
    }
    return result;
  }
  return { value: Object.defineProperty(set, 'name', { value: builtIn.name }), configurable: true, writable: true };
}

let setters: [string, PropertyDescriptor][] | undefined;

function placesOf(date: TiedDate): NonNullable<TiedDate[typeof PLACES]> {
  if (!Object.hasOwn(date, PLACES)) {
    const names = (): string[] =>
      Object.getOwnPropertyNames(RealDate.prototype).filter((name) => name.startsWith('set'));
    setters ??= names().map((name) => [name, setter(Reflect.get(RealDate.prototype, name))]);
    for (const [name, member] of setters) Object.defineProperty(date, name, member);
    Object.defineProperty(date, PLACES, { value: [] });
  }
  return date[PLACES] ?? [];
}

/**
 * The dates of one container that the program may hold. A second read gives the same one, as a plain object would.
 * Only the dates hold the container's handle.
 */
export class DateEntries {
  readonly #places = new Map<unknown, Place>();
  /** Moves with an array's front, so that `shift` renumbers nothing. */
  #origin = 0;
  #pruneAt = 16;

  constructor(readonly weak: WeakRefs) {}

  /** The date that stands for an entry, given a new copy of it. */
  lend(handle: Handle, key: Key, copy: Date): Date {
    const place = this.#places.get(this.#nameOf(handle, key));
    const known = place && this.weak.read(place.date);
    if (known && holdsTime(known, copy.getTime())) return known;
    // One that has fallen behind keeps its place, and says so if it is changed.
    this.#places.delete(this.#nameOf(handle, key));
    this.put(handle, key, copy);
    return copy;
  }

  /** The entry has just been given this value. */
  put(handle: Handle, key: Key, value: unknown): void {
    const name = this.#nameOf(handle, key);
    const old = this.#places.get(name);
    if (old && this.weak.read(old.date) === value) return;
    if (old) this.#drop(old);
    if (!types.isDate(value) || !Object.isExtensible(value)) return;
    if (this.#places.size >= this.#pruneAt) this.#prune();
    const place = { entries: this, date: this.weak.make(value), key: name };
    const places = placesOf(value);
    stopWatching(value);
    // One date that is stored again and again must not keep each entry that it has left.
    if (places.length > 0 && (places.length & (places.length - 1)) === 0)
      keepOnly(places, (its) => its.place.key !== ABSENT);
    places.push({ place, handle });
    this.#places.set(name, place);
  }

  clear(): void {
    for (const place of this.#places.values()) this.#drop(place);
  }

  /** With `isMove`, the new elements are copies of stored ones, and a date follows its time, as in a sort. */
  splice(
    handle: Handle,
    start: number,
    count: number,
    added: Iterable<[number, unknown]>,
    length: number,
    isMove: boolean,
  ): void {
    const first = this.#origin + start;
    const removed = new Map<number, Date[]>();
    const indexes =
      count < this.#places.size ? Array.from({ length: count }, (_, at) => first + at) : this.#places.keys();
    for (const index of [...indexes] as number[]) {
      const place = index >= first && index < first + count ? this.#places.get(index) : undefined;
      const date = place && this.weak.read(place.date);
      if (place) this.#drop(place);
      if (date && isMove && !removed.get(date.getTime())?.push(date)) removed.set(date.getTime(), [date]);
    }
    if (start === 0) this.#origin += count - length;
    else if (length !== count) this.#shift(first + count, length - count);
    for (const [at, value] of added) {
      if (types.isDate(value)) this.put(handle, start + at, isMove ? removed.get(value.getTime())?.shift() : value);
    }
  }

  store(handle: Handle, place: Place, date: Date, before: number): void {
    const { scope } = handle;
    if (place.key === ABSENT) return;
    const key = handle.kind === 'array' ? (place.key as number) - this.#origin : this.#keyOf(handle, place.key);
    try {
      const packed = scope.pack(date, handle, key);
      const isStored = scope.write((writer, view) => {
        const present = view.get(handle, key);
        if (present === ABSENT || present instanceof Ref || !holdsTime(scope.fetchValue(present), before)) return false;
        writer.set(refOf(handle), key, packed);
        return true;
      });
      if (isStored) return;
      warnOfOutdatedDate(handle, key);
    } catch (error) {
      if (!isOutOfReach(error)) throw error;
    }
    this.#drop(place);
  }

  /** A handle follows its container when a transaction is published, as a ref does not. */
  #nameOf(handle: Handle, key: Key): unknown {
    if (handle.kind === 'array') return this.#origin + (key as number);
    return key instanceof Ref ? handle.scope.handles.handleFor(key) : key;
  }

  #keyOf(handle: Handle, name: unknown): Key {
    return handle.kind === 'map' && typeof name === 'object' && name ? refOf(name as Handle) : (name as Key);
  }

  #drop(place: Place): void {
    if (this.#places.get(place.key) === place) this.#places.delete(place.key);
    place.key = ABSENT;
  }

  #shift(from: number, by: number): void {
    const moved = [...this.#places.values()].filter(({ key }) => (key as number) >= from);
    for (const { key } of moved) this.#places.delete(key);
    for (const place of moved) {
      place.key = (place.key as number) + by;
      this.#places.set(place.key, place);
    }
  }

  #prune(): void {
    for (const place of this.#places.values()) if (!this.weak.read(place.date)) this.#drop(place);
    this.#pruneAt = 2 * this.#places.size + 16;
  }
}

function keepOnly<Item>(list: Item[], isKept: (item: Item) => boolean): void {
  let kept = 0;
  for (const item of list) if (isKept(item)) list[kept++] = item;
  list.length = kept;
}

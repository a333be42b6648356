import { poolOf } from './sector-id.js';

/**
 * The map changes since a checkpoint, in the order made. Entries are only appended, so a length names a version:
 * a snapshot or a savepoint is one number.
 */
export class Overlay {
  readonly ids: number[] = [];
  /** 0 where the sector was freed. */
  readonly places: number[] = [];
  readonly sizes: number[] = [];
  private readonly highestIds = [-1, -1, -1, -1];
  /** Built only when someone looks an id up, which a bulk load never does. */
  private readonly newest = new Map<number, number>();
  private readonly earlier: number[] = [];

  get length(): number {
    return this.ids.length;
  }

  add(id: number, place: number, size: number): void {
    this.ids.push(id);
    this.places.push(place);
    this.sizes.push(size);
    if (id > this.highestIds[poolOf(id)]) this.highestIds[poolOf(id)] = id;
  }

  /** The index of the last entry for `id` among the first `length`, or -1. */
  find(id: number, length: number): number {
    if (id > this.highestIds[poolOf(id)]) return -1;
    const { ids, newest, earlier } = this;
    for (let index = earlier.length; index < length; index++) {
      earlier.push(newest.get(ids[index]) ?? -1);
      newest.set(ids[index], index);
    }
    let index = newest.get(id) ?? -1;
    while (index >= length) index = earlier[index];
    return index;
  }

  truncate(length: number): void {
    if (length === this.length) return;
    while (this.earlier.length > length) {
      const previous = this.earlier.pop() as number;
      this.newest.set(this.ids[this.earlier.length], previous);
    }
    this.ids.length = length;
    this.places.length = length;
    this.sizes.length = length;
  }
}

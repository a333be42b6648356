import { refsIn } from '../../engine/contract/records.js';
import { BackRef, Hole, type Key, Layout, Parcel, Ref, type Value } from '../../engine/contract/values.js';
import type { Writer } from '../../engine/contract/view.js';

/** One container that was written to. */
export interface Change {
  ref: Ref;
  /** The scope's count of writes when it was first written to. */
  since: number;
  /** The keys that got a value. An array's elements move, so it has the values instead. */
  written: Set<Key>;
}

/** It may be a handle, which must not be kept. */
const plain = <Item>(item: Item): Item | Ref => (item instanceof Ref ? new Ref(item.id, item.stamp, item.kind) : item);

function itemsOf(parcel: Parcel): Value[] {
  const items: Value[] = refsIn(parcel);
  let inner = 0;
  for (const token of parcel.tokens) {
    const isContainer = token instanceof Layout || token instanceof Ref || token instanceof BackRef;
    if (inner > 0) inner--;
    else if (!isContainer && !(token instanceof Hole)) items.push(token);
    if (token instanceof Layout) inner += token.items;
  }
  return items;
}

/** What one transaction or statement has written and nobody has checked yet. It may list too much, never too little. */
export class Changes {
  /** By id, oldest first. */
  containers = new Map<number, Change>();
  size = 0;
  /** Those that are open, with the first changes that were checked and dropped in each: a rollback may undo their cure. */
  readonly #savepoints: { start: number; dropped?: Map<number, Change> }[] = [];

  note(ref: Ref, writes: number, written: Iterable<Key> = []): void {
    let change = this.containers.get(ref.id);
    // A statement that was undone may have left its id to another container.
    if (change?.ref.stamp !== ref.stamp || change.ref.kind !== ref.kind) {
      change = { ref: plain(ref), since: change?.since ?? writes, written: new Set() };
      this.containers.set(ref.id, change);
      this.size++;
    }
    this.size -= change.written.size;
    for (const item of written) change.written.add(plain(item));
    this.size += change.written.size;
  }

  begin(start: number): void {
    this.#savepoints.push({ start });
  }

  end(start: number, isKept: boolean): void {
    const at = this.#savepoints.findLastIndex((savepoint) => savepoint.start === start);
    const dropped = at < 0 ? undefined : this.#savepoints.splice(at)[0].dropped;
    if (isKept) return;
    this.containers = dropped ?? this.containers;
    this.size = 0;
    for (const [id, { since, written }] of this.containers) {
      if (since > start) this.containers.delete(id);
      else this.size += 1 + written.size;
    }
  }

  drop(): void {
    for (const savepoint of this.#savepoints) savepoint.dropped ??= this.containers;
    Object.assign(this, { containers: new Map(), size: 0 });
  }

  copy(): Changes {
    const copy = new Changes();
    for (const { ref, written } of this.containers.values()) copy.note(ref, 0, written);
    return copy;
  }
}

/** Passes writes on, and notes them. */
export class NotingWriter implements Writer {
  constructor(
    readonly target: Writer,
    readonly changes: Changes,
    readonly writes: number,
  ) {}

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.target.set(ref, key, value);
    this.changes.note(
      ref,
      this.writes,
      ref.kind !== 'array' ? [key] : value instanceof Parcel ? itemsOf(value) : [value],
    );
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    this.target.assign(ref, keys, values);
    this.changes.note(ref, this.writes, keys);
  }

  delete(ref: Ref, key: Key): boolean {
    const existed = this.target.delete(ref, key);
    if (existed) this.changes.note(ref, this.writes);
    return existed;
  }

  clear(ref: Ref): void {
    this.target.clear(ref);
    this.changes.note(ref, this.writes);
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.target.splice(ref, start, count, items);
    this.changes.note(ref, this.writes, items && itemsOf(items));
  }

  append(ref: Ref, items: Parcel, count: number): void {
    this.target.append(ref, items, count);
    this.changes.note(ref, this.writes, itemsOf(items));
  }

  create(value: Parcel): Ref {
    return this.target.create(value);
  }
}

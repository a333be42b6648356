import { type Key, Parcel, type Ref, type Value } from '../values.js';
import type { Writer } from '../view.js';
import type { ContainerWriter } from './container-writer.js';
import type { Journal } from './journal.js';
import { isPrivate } from './pinned-space.js';

/** Writes to a transaction's own workspace, and notes each write, with what it overwrote as a read. */
export class JournaledWriter implements Writer {
  constructor(
    private readonly data: ContainerWriter,
    private readonly journal: Journal,
  ) {}

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.noteKey(ref, key);
    this.write((data) => data.set(ref, key, value), value instanceof Parcel ? value : undefined);
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    const kept = keys.slice();
    for (const key of kept) this.noteKey(ref, key);
    this.write((data) => data.assign(ref, kept, values), values);
  }

  delete(ref: Ref, key: Key): boolean {
    this.noteKey(ref, key);
    return this.write((data) => data.delete(ref, key));
  }

  clear(ref: Ref): void {
    this.noteContents(ref);
    this.write((data) => data.clear(ref));
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.note(ref, (data) => [data.size(ref), data.slice(ref, start, start + count)], count);
    this.write((data) => data.splice(ref, start, count, items), items);
    this.journal.forgetKeys(ref.id);
  }

  create(value: Parcel): Ref {
    return this.write((data) => data.create(value), value);
  }

  /** Who else refers to a container is not part of what was read. */
  noteContents(ref: Ref): void {
    const entries = (data: ContainerWriter): unknown => {
      const { keys, values } = data.contents(ref);
      return [keys, values];
    };
    this.note(ref, entries, this.data.size(ref));
  }

  private noteKey(ref: Ref, key: Key): void {
    if (this.journal.isNews(ref.id, key)) this.note(ref, (data) => data.get(ref, key), 0);
  }

  private note(ref: Ref, read: (data: ContainerWriter) => unknown, entries: number): void {
    if (!isPrivate(ref.id) && !this.journal.isOverflowing) this.journal.noteRead(read, read(this.data), entries);
  }

  private write<Result>(write: (data: ContainerWriter) => Result, parcel?: Parcel): Result {
    const result = write(this.data);
    this.journal.noteWrite(write, parcel);
    return result;
  }
}

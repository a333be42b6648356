import { type Key, Parcel, type Ref, type Value } from '../../contract/values.js';
import type { Writer } from '../../contract/view.js';
import type { ContainerWriter } from '../containers/container-writer.js';
import { ENTRIES, type Journal, type Question } from './journal.js';

/** Writes to a transaction's own space, and notes each write, with what it overwrote as a read. */
export class JournaledWriter implements Writer {
  constructor(
    readonly data: ContainerWriter,
    readonly journal: Journal,
  ) {}

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.#noteKey(ref, key);
    this.#write(ref, (data) => data.set(ref, key, value), value instanceof Parcel ? value : undefined);
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    const kept = keys.slice();
    for (const key of kept) this.#noteKey(ref, key);
    this.#write(ref, (data) => data.assign(ref, kept, values), values);
  }

  delete(ref: Ref, key: Key): boolean {
    this.#noteKey(ref, key);
    return this.#write(ref, (data) => data.delete(ref, key));
  }

  clear(ref: Ref): void {
    this.#note(ref, 'entries', ENTRIES);
    this.#write(ref, (data) => data.clear(ref));
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    const replaced: Question = (data) => [data.size(ref), data.slice(ref, start, start + count)];
    this.#note(ref, undefined, replaced);
    this.#write(ref, (data) => data.splice(ref, start, count, items), items);
    this.journal.forgetValues(ref.id);
  }

  /** It overwrites nothing. But an index that was past the end may now hold one of the items, or may not. */
  append(ref: Ref, items: Parcel, count: number): void {
    this.#write(ref, (data) => data.append(ref, items, count), items);
    this.journal.forgetValues(ref.id);
  }

  create(value: Parcel): Ref {
    return this.#write(undefined, (data) => data.create(value), value);
  }

  #noteKey(ref: Ref, key: Key): void {
    if (!this.journal.knowsValue(ref.id, key)) this.journal.noteValue(ref, key, this.data.get(ref, key));
  }

  #note(ref: Ref, name: string | undefined, question: Question): void {
    if (this.journal.knows(ref.id, name)) return;
    this.journal.noteRead(ref, name, question, undefined, question(this.data, ref, undefined));
  }

  #write<Result>(ref: Ref | undefined, write: (data: ContainerWriter) => Result, parcel?: Parcel): Result {
    const result = write(this.data);
    this.journal.noteWrite(ref, write, parcel);
    return result;
  }
}

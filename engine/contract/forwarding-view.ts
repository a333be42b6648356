import type { KeyPath } from './ancestry.js';
import type { Absent, Element, Key, Parcel, Ref, Value } from './values.js';
import type { Contents, Entries, KeyRange, Page, Reader, Writer } from './view.js';

/** It is given its ref, so that a transaction can keep it, and ask again about the container's later name. */
export type Read<Result, Data = Reader> = (data: Data, ref: Ref) => Result;

/** Passes each call through one of two gates, where views differ: what they read, and whether they may write now. */
export abstract class ForwardingView<Data extends Reader> implements Reader, Writer {
  abstract begin(): void;
  abstract commit(): void;
  abstract rollback(): void;
  protected abstract read<Result>(ref: Ref, read: Read<Result, Data>): Result;
  protected abstract writer(): Writer;

  atomic<Result>(statement: () => Result): Result {
    this.begin();
    const result = this.orRollBack(statement);
    this.commit();
    return result;
  }

  get(ref: Ref, key: Key): Value | Absent {
    return this.read(ref, (data, its) => data.get(its, key));
  }

  has(ref: Ref, key: Key): boolean {
    return this.read(ref, (data, its) => data.has(its, key));
  }

  size(ref: Ref): number {
    return this.read(ref, (data, its) => data.size(its));
  }

  className(ref: Ref): string | undefined {
    return this.read(ref, (data, its) => data.className(its));
  }

  contents(ref: Ref): Contents {
    return this.read(ref, (data, its) => data.contents(its));
  }

  locate(ref: Ref): KeyPath | boolean {
    return this.read(ref, (data, its) => data.locate(its));
  }

  parents(refs: readonly Ref[]): Ref[][] {
    return refs.length === 0 ? [] : this.read(refs[0], (data) => data.parents(refs));
  }

  page(ref: Ref, after: number, limit: number): Page {
    return this.read(ref, (data, its) => data.page(its, after, limit));
  }

  slice(ref: Ref, start: number, end: number): Element[] {
    return this.read(ref, (data, its) => data.slice(its, start, end));
  }

  range(ref: Ref, range: KeyRange, limit: number): Entries {
    return this.read(ref, (data, its) => data.range(its, range, limit));
  }

  count(ref: Ref, range: KeyRange): number {
    return this.read(ref, (data, its) => data.count(its, range));
  }

  entryAt(ref: Ref, index: number): Entries {
    return this.read(ref, (data, its) => data.entryAt(its, index));
  }

  set(ref: Ref, key: Key, value: Value | Parcel): void {
    this.writer().set(ref, key, value);
  }

  assign(ref: Ref, keys: readonly Key[], values: Parcel): void {
    this.writer().assign(ref, keys, values);
  }

  delete(ref: Ref, key: Key): boolean {
    return this.writer().delete(ref, key);
  }

  clear(ref: Ref): void {
    this.writer().clear(ref);
  }

  splice(ref: Ref, start: number, count: number, items: Parcel | undefined): void {
    this.writer().splice(ref, start, count, items);
  }

  append(ref: Ref, items: Parcel, count: number): void {
    this.writer().append(ref, items, count);
  }

  create(value: Parcel): Ref {
    return this.writer().create(value);
  }

  protected orRollBack<Result>(statement: () => Result): Result {
    try {
      return statement();
    } catch (error) {
      this.rollback();
      throw error;
    }
  }
}

import type { Key, Parcel, Ref, Value } from './values.js';
import type { Writer } from './view.js';

/** Passes each write through one gate, where a view decides whether it may write now, and to what. */
export abstract class GatedWriter implements Writer {
  protected abstract writer(): Writer;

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
}

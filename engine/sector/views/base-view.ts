import type { Place } from '../../contract/ancestry.js';
import { GatedWriter } from '../../contract/gated-writer.js';
import type { Absent, Element, Key, Ref, Value } from '../../contract/values.js';
import type { Contents, Entries, KeyRange, Page, Reader, View } from '../../contract/view.js';
import type { ContainerReader } from '../containers/container-reader.js';
import { CATALOG } from '../layouts/reference.js';

export type Read<Result> = (data: ContainerReader, ref: Ref) => Result;

/** Passes each call on to the containers, through the two gates where views differ. */
export abstract class BaseView extends GatedWriter implements View {
  protected abstract readonly data: ContainerReader;
  abstract consistent<Result>(reads: () => Result): Result;
  abstract begin(): void;
  abstract commit(): void;
  abstract rollback(): void;
  protected abstract read<Result>(ref: Ref, read: Read<Result>): Result;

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

  locate(ref: Ref): Place | boolean {
    return this.consistent(() => this.read(ref, (data, its) => data.locate(its)));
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

  unnoted(): Reader {
    return this.data;
  }

  hasCatalog(): boolean {
    return this.read(CATALOG, hasEntries);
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

function hasEntries(data: ContainerReader, ref: Ref): boolean {
  return data.size(ref) > 0;
}

import type { Absent, Element, Key, Ref, Value } from '../values.js';
import type { Contents, Entries, KeyRange, Page, View, Writer } from '../view.js';

/** All of a view but its writes, passed on unchanged. */
export class ReadThrough implements Omit<View, keyof Writer> {
  constructor(readonly view: View) {}

  get(ref: Ref, key: Key): Value | Absent {
    return this.view.get(ref, key);
  }

  has(ref: Ref, key: Key): boolean {
    return this.view.has(ref, key);
  }

  size(ref: Ref): number {
    return this.view.size(ref);
  }

  className(ref: Ref): string | undefined {
    return this.view.className(ref);
  }

  contents(ref: Ref): Contents {
    return this.view.contents(ref);
  }

  page(ref: Ref, after: number, limit: number): Page {
    return this.view.page(ref, after, limit);
  }

  slice(ref: Ref, start: number, end: number): Element[] {
    return this.view.slice(ref, start, end);
  }

  range(ref: Ref, range: KeyRange, limit: number): Entries {
    return this.view.range(ref, range, limit);
  }

  count(ref: Ref, range: KeyRange): number {
    return this.view.count(ref, range);
  }

  entryAt(ref: Ref, index: number): Entries {
    return this.view.entryAt(ref, index);
  }

  atomic<Result>(statement: () => Result): Result {
    return this.view.atomic(statement);
  }

  consistent<Result>(reads: () => Result, subtree?: Ref): Result {
    return this.view.consistent(reads, subtree);
  }

  begin(): void {
    this.view.begin();
  }

  commit(): void {
    this.view.commit();
  }

  rollback(): void {
    this.view.rollback();
  }

  hasCatalog(): boolean {
    return this.view.hasCatalog();
  }
}

import type { Place } from '../../contract/ancestry.js';
import { GatedWriter } from '../../contract/gated-writer.js';
import type { Absent, Element, Key, Ref, Value } from '../../contract/values.js';
import type { Contents, Entries, KeyRange, Page, Reader, Writer } from '../../contract/view.js';
import type { Workspace } from '../drafts/container-writer.js';
import type { Source } from '../reads/row-source.js';

/** Runs reads of everything under one container, for which a source fetches in large batches. */
export function readingAll<Result>({ readAhead }: Source, subtree: Ref | undefined, reads: () => Result): Result {
  if (!subtree || readAhead.subtree !== undefined) return reads();
  readAhead.subtree = subtree.id;
  try {
    return reads();
  } finally {
    readAhead.subtree = undefined;
  }
}

/** Hands each read and write of a view to the workspace that is current. */
export abstract class WorkspaceView extends GatedWriter implements Reader, Writer {
  protected abstract read<Result>(read: (workspace: Workspace) => Result): Result;

  get(ref: Ref, key: Key): Value | Absent {
    return this.read((workspace) => workspace.get(ref, key));
  }

  has(ref: Ref, key: Key): boolean {
    return this.read((workspace) => workspace.has(ref, key));
  }

  size(ref: Ref): number {
    return this.read((workspace) => workspace.size(ref));
  }

  className(ref: Ref): string | undefined {
    return this.read((workspace) => workspace.className(ref));
  }

  contents(ref: Ref): Contents {
    return this.read((workspace) => workspace.contents(ref));
  }

  locate(ref: Ref): Place | boolean {
    return this.read((workspace) => workspace.locate(ref));
  }

  page(ref: Ref, after: number, limit: number): Page {
    return this.read((workspace) => workspace.page(ref, after, limit));
  }

  slice(ref: Ref, start: number, end: number): Element[] {
    return this.read((workspace) => workspace.slice(ref, start, end));
  }

  range(ref: Ref, range: KeyRange, limit: number): Entries {
    return this.read((workspace) => workspace.range(ref, range, limit));
  }

  count(ref: Ref, range: KeyRange): number {
    return this.read((workspace) => workspace.count(ref, range));
  }

  entryAt(ref: Ref, index: number): Entries {
    return this.read((workspace) => workspace.entryAt(ref, index));
  }

  foresee(refs: readonly Ref[]): void {
    this.read(({ overlay }) => overlay.source.readAhead.foresee(refs));
  }

  anticipate(ref: Ref, keys: readonly Key[]): void {
    this.read((workspace) => workspace.anticipate(ref, keys));
  }

  hasCatalog(): boolean {
    return this.read((workspace) => workspace.hasCatalog());
  }
}

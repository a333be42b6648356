import { ForwardingView } from '../../contract/forwarding-view.js';
import type { Key, Ref } from '../../contract/values.js';
import type { Request, Selected } from '../../queries/selector.js';
import type { Parts } from '../commit/parts.js';
import type { ContainerWriter } from '../drafts/container-writer.js';
import { select } from '../filters/blocking.js';
import type { RowSource } from '../reads/row-source.js';
import { CATALOG } from '../tables/schema.js';

/** Runs reads of everything under one container, for which a source fetches in large batches. */
export function readingAll<Result>({ readAhead }: RowSource, subtree: Ref | undefined, reads: () => Result): Result {
  if (!subtree || readAhead.subtree !== undefined) return reads();
  readAhead.subtree = subtree.id;
  try {
    return reads();
  } finally {
    readAhead.subtree = undefined;
  }
}

export abstract class BaseView extends ForwardingView<ContainerWriter> {
  abstract readonly parts: Parts;

  get family(): object {
    return this.parts;
  }

  foresee(refs: readonly Ref[]): void {
    this.read(CATALOG, ({ merged }) => merged.source.readAhead.foresee(refs));
  }

  anticipate(ref: Ref, keys: readonly Key[]): void {
    this.read(ref, (data) => data.anticipate(ref, keys));
  }

  select(request: Request): Selected | undefined {
    return this.read(request.collection, (data) => select(this.parts, data, request));
  }

  hasCatalog(): boolean {
    return this.read(CATALOG, (data) => data.hasCatalog());
  }
}

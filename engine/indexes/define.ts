import type { Ref } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { addDefinition, type Plan, type Roots } from './catalog/catalog.js';
import { type CollectionName, findCollectionName } from './catalog/indexed-collection.js';
import { DeferredChecks } from './deferred-checks.js';
import { fillIndex } from './fill.js';

export function collectionNameOf(view: View, ref: Ref): CollectionName {
  return findCollectionName(view, ref) ?? ref;
}

/** Stores a new index and enters the records that are there. Call it inside `view.atomic`. */
export function buildIndex(view: View, roots: Roots, plan: Plan): void {
  const index = addDefinition(view, roots, plan);
  const deferred = new DeferredChecks(view, roots);
  for (const recordKey of fillIndex(view, roots, index)) {
    // Nothing later in this statement could mend the record, so it is judged at once.
    deferred.suspect(index, recordKey);
    deferred.settle(view);
  }
}

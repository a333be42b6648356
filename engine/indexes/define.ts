import type { Ref } from '../contract/values.js';
import type { View } from '../contract/view.js';
import { addDefinition, type Roots, type Rules } from './catalog/catalog.js';
import { type Anchor, findAnchor } from './catalog/indexed-hash.js';
import { Obligations } from './deferred-checks.js';
import { fillIndex } from './fill.js';

export function anchorOf(view: View, hash: Ref): Anchor {
  return findAnchor(view, hash) ?? hash;
}

/** Stores a new index and enters the records that are there. Call it inside `view.atomic`. */
export function buildIndex(
  view: View,
  roots: Roots,
  name: string,
  rules: Rules,
  source: Anchor,
  target: Anchor | undefined,
): void {
  const index = addDefinition(view, roots, name, rules, source, target);
  const obligations = new Obligations(view, roots);
  for (const recordKey of fillIndex(view, roots, index)) {
    // Nothing later in this statement could mend the record, so it is judged at once.
    obligations.suspect(index, recordKey);
    obligations.settle(view);
  }
}

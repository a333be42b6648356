import type { Ref } from '../values.js';
import type { View } from '../view.js';
import { addDefinition, type Roots, type Rules } from './catalog.js';
import { type Anchor, findAnchor } from './site.js';
import { Upkeep } from './upkeep.js';
import { keyPages } from './walk.js';

/** The entries read in search of a hash's place, before an index settles for naming it by reference. */
const PLACE_SEARCH_BUDGET = 250_000;

export function anchorOf(view: View, roots: Roots, hash: Ref): Anchor {
  return findAnchor(view, roots.root, hash, PLACE_SEARCH_BUDGET) ?? hash;
}

/** Stores a new index and enters the records that are there, a page at a time. Call it inside `view.atomic`. */
export function buildIndex(
  view: View,
  roots: Roots,
  name: string,
  rules: Rules,
  source: Anchor,
  target: Anchor | undefined,
): void {
  const index = addDefinition(view, roots, name, rules, source, target);
  if (index.source.hash === undefined) return;
  const upkeep = new Upkeep(view, roots);
  for (const keys of keyPages(view, index.source.hash)) {
    upkeep.enter(index, keys);
    upkeep.settle();
  }
}

import type { View } from '../contract/view.js';
import { type Definition, definitionsIn, type Roots, renewEdition } from './catalog/catalog.js';
import { fillIndex } from './fill.js';

/**
 * Builds every index anew from its records, for data that was repaired underneath them. It changes no record, and
 * leaves a broken rule for `verify` to report. Call it inside `view.atomic`.
 */
export function refillIndexes(view: View, roots: Roots): void {
  if (!view.hasCatalog()) return;
  // The repair may have uncovered a hash, which connections have noted as missing from its place.
  renewEdition(view, roots);
  for (const index of definitionsIn(view, roots).values()) refillIndex(view, roots, index, () => {});
}

/** Empties an index and enters its records again. `onBreach` hears the key of each that breaks a rule. */
export function refillIndex(view: View, roots: Roots, index: Definition, onBreach: (recordKey: string) => void): void {
  emptyIndex(view, index);
  for (const recordKey of fillIndex(view, roots, index)) onBreach(recordKey);
}

export function emptyIndex(view: View, index: Definition): void {
  view.clear(index.entries);
  view.clear(index.cover);
}

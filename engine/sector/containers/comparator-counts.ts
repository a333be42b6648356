import { ABSENT } from '../../contract/values.js';
import { ORPHANAGES_ID, type Reference } from '../layouts/reference.js';
import type { Space } from '../spaces/space.js';
import { referenced } from './parents.js';
import { tableDelete, tableGet, tableRows, tableSet } from './table.js';

// Beside the orphanages lies, for each named comparator, how many sorted maps use it. So opening can tell which
// are needed without looking at the data.

const PREFIX = '=';

/** Notes that a container was made (1) or freed (-1). */
export function countComparator(space: Space, { kind, className }: Reference, change: 1 | -1): void {
  if (kind !== 'sorted' || className === undefined) return;
  const counts = space.edit(referenced(space, ORPHANAGES_ID));
  const before = tableGet(space, counts, PREFIX + className);
  const after = (before === ABSENT ? 0 : Number(before)) + change;
  if (after > 0) tableSet(space, counts, PREFIX + className, after);
  else if (before !== ABSENT) tableDelete(space, counts, PREFIX + className);
}

export function comparatorsInUse(space: Space): string[] {
  const keys = tableRows(space, referenced(space, ORPHANAGES_ID), -1, Infinity).names.map(String);
  return keys.filter((key) => key.startsWith(PREFIX)).map((key) => key.slice(PREFIX.length));
}

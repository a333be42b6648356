import { thresholds } from '../../contract/thresholds.js';
import type { Key, Ref, Value } from '../../contract/values.js';
import type { KeyRange, Reader } from '../../contract/view.js';

/** The keys of a hash, map or set, a page at a time. */
export function* keyPages(view: Reader, ref: Ref): Generator<readonly Key[], void, void> {
  for (let after = -1; ; ) {
    const { keys, positions } = view.page(ref, after, thresholds.pageEntries);
    if (keys.length > 0) yield keys;
    if (keys.length < thresholds.pageEntries) return;
    after = positions[thresholds.pageEntries - 1];
  }
}

/** The entries in an ascending range of a sorted map, read a page at a time. */
export function* entriesIn(
  view: Reader,
  ref: Ref,
  range: KeyRange,
  pageSize = thresholds.pageEntries,
): Generator<[Key, Value], void, void> {
  for (let rest = range; ; ) {
    const { keys, values } = view.range(ref, rest, pageSize);
    const last = keys.at(-1);
    for (let at = 0; at < keys.length; at++) yield [keys[at], values[at]];
    if (keys.length < pageSize) return;
    rest = { lower: { key: last, inclusive: false }, upper: range.upper };
  }
}

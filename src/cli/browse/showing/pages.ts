import { ABSENT, Hole, type Key, type Ref, type Value } from '../../../../engine/contract/values.js';
import type { View } from '../../../../engine/contract/view.js';
import { bulkOf } from '../../../values/scalars.js';
import { type Shortened, shortened } from './shortened.js';

export const PAGE_ROWS = 100;
const FIRST_WIDTH = 4;
const WIDEST = 2 ** 18;
const READ_BYTES = 2 ** 22;

export type Item = Value | Hole | Shortened;
/** A set's members are both. A run of holes has its first index for a key. */
export type Pair = [key: Key, value: Item];

export interface Pairs {
  pairs: Pair[];
  next?: number;
}

type Shorten = (value: Value) => Item;

/** Reads grow while their values are small, so that a page of long values is never in memory all at once. */
function widthAfter(values: readonly unknown[], wanted: number): number {
  const bytes = values.reduce((sum: number, value) => sum + bulkOf(value), 0);
  return Math.min(wanted, bytes > READ_BYTES ? 1 : 4 * values.length);
}

function ofArray(view: View, ref: Ref, from: number, limit: number, shorten: Shorten): Pairs {
  const length = view.size(ref);
  const pairs: Pair[] = [];
  for (let index = from, width = FIRST_WIDTH; index < length; ) {
    const elements = view.slice(ref, index, index + width);
    for (const element of elements) {
      const last = pairs.at(-1);
      if (element instanceof Hole && last?.[1] instanceof Hole) last[1] = new Hole(last[1].count + element.count);
      else if (pairs.length === limit) return { pairs, next: index };
      else pairs.push([index, element instanceof Hole ? element : shorten(element)]);
      index += element instanceof Hole ? element.count : 1;
    }
    // Widening crosses a gap of billions in few enough steps.
    const isGap = elements.length === 1 && elements[0] instanceof Hole;
    width = isGap ? Math.min(WIDEST, 2 * width) : widthAfter(elements, limit + 1 - pairs.length);
  }
  return { pairs };
}

function ofSorted(view: View, ref: Ref, from: number, limit: number, shorten: Shorten): Pairs {
  const size = view.size(ref);
  const count = Math.min(limit, size - from);
  const pairs: Pair[] = [];
  let lower = from === 0 || count <= 0 ? undefined : { key: view.entryAt(ref, from).keys[0], inclusive: true };
  for (let width = Math.min(FIRST_WIDTH, count); width > 0; ) {
    const { keys, values } = view.range(ref, { lower }, width);
    for (const [at, key] of keys.entries()) pairs.push([key, shorten(values[at])]);
    lower = { key: keys.at(-1), inclusive: false };
    width = widthAfter(values, count - pairs.length);
  }
  return { pairs, next: from + limit < size ? from + limit : undefined };
}

/** `from` is an index, or in a hash, Map or Set a position, so that a late page costs no more than the first. */
export function pageOf(view: View, ref: Ref, from: number, limit = PAGE_ROWS, shorten: Shorten = shortened): Pairs {
  if (ref.kind === 'array') return ofArray(view, ref, from, limit, shorten);
  if (ref.kind === 'sorted') return ofSorted(view, ref, from, limit, shorten);
  const { keys, values, positions } = view.page(ref, from - 1, limit + 1);
  if (!values && ref.kind !== 'set') view.anticipate?.(ref, keys);
  const pairs = keys.slice(0, limit).map((key, at): Pair => {
    const atHand = ref.kind === 'set' ? key : values ? values[at] : ABSENT;
    return [key, shorten((atHand === ABSENT ? view.get(ref, key) : atHand) as Value)];
  });
  return { pairs, next: positions[limit] };
}

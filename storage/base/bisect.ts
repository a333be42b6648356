/** The first index below `length` at which a rising condition holds, else `length`. */
export function firstWhere(length: number, holds: (at: number) => boolean): number {
  let low = 0;
  for (let high = length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** How many items at the start of a list pass a test that no later item passes. */
export function countLeading<Item>(items: readonly Item[], passes: (item: Item) => boolean): number {
  return firstWhere(items.length, (at) => !passes(items[at]));
}

import { thresholds } from './thresholds.js';
import { ABSENT, Hole, type Key, type Ref, type Value } from './values.js';
import type { Bound, Contents, Page, Reader, View } from './view.js';

const WIDEST = 2 ** 20;

type Part = Pick<Contents, 'keys' | 'values'>;

/** How many entries to read next, given the last read and its limit. The first call has neither. */
export type Pace = (last?: Part, limit?: number) => number;

const steady: Pace = () => thresholds.chunkEntries;

/** A page with the values that it lacks, and without the entries that have gone meanwhile. */
export function withValues(view: Reader & Pick<View, 'anticipate'>, ref: Ref, page: Page): Part {
  if (page.values && !page.values.includes(ABSENT)) return page as Part;
  if (!page.values) view.anticipate?.(ref, page.keys);
  const values = page.keys.map((key, at) =>
    page.values && page.values[at] !== ABSENT ? page.values[at] : view.get(ref, key),
  );
  return {
    keys: page.keys.filter((_, at) => values[at] !== ABSENT),
    values: values.filter((value) => value !== ABSENT),
  };
}

function* partsOf(view: Reader, ref: Ref, size: number, pace: Pace): Generator<Part> {
  let lower: Bound | undefined;
  for (let start = 0, after = -1, limit = pace(); ; ) {
    let part: Part;
    let isLast: boolean;
    if (ref.kind === 'array') {
      part = { keys: [], values: view.slice(ref, start, start + limit) };
      start += limit;
      isLast = start >= size;
    } else {
      const page = ref.kind === 'sorted' ? undefined : view.page(ref, after, limit);
      part = page ? withValues(view, ref, page) : view.range(ref, { lower }, limit);
      isLast = (page ?? part).keys.length < limit;
      after = page?.positions[limit - 1] ?? -1;
      lower = { key: part.keys[limit - 1], inclusive: false };
    }
    yield part;
    if (isLast) return;
    // Widening over holes crosses a gap of billions in a few thousand steps.
    limit =
      part.values.length === 1 && part.values[0] instanceof Hole ? Math.min(limit * 2, WIDEST) : pace(part, limit);
  }
}

export function isOneChunk(size: number): boolean {
  return size <= thresholds.chunkEntries;
}

/** A container in order and in bounded memory: at least one chunk, and only one if it is small. */
export function* chunksOf(view: Reader, ref: Ref, pace = steady): Generator<Contents, void, void> {
  const size = view.size(ref);
  if (size <= pace()) return yield view.contents(ref);
  const className = view.className(ref);
  for (const { keys, values } of partsOf(view, ref, size, pace)) yield { className, keys, values, shared: true };
}

/** The entries of a container's chunks. An array's keys are its indexes. */
export function* entriesIn(ref: Ref, chunks: Iterable<Part>): Generator<[Key, Value], void, void> {
  let index = 0;
  for (const { keys, values } of chunks) {
    for (const [at, value] of values.entries()) {
      if (value instanceof Hole) index += value.count;
      else yield [ref.kind === 'array' ? index++ : keys[at], value];
    }
  }
}

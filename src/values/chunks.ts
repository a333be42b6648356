import { thresholds } from '../../engine/contract/thresholds.js';
import { ABSENT, Hole, type Key, type Ref, type Value } from '../../engine/contract/values.js';
import type { Contents, KeyRange, Page, Reader } from '../../engine/contract/view.js';

const WIDEST = 2 ** 20;

type Part = Pick<Contents, 'keys' | 'values'>;

function* arrayParts(view: Reader, ref: Ref, length: number): Generator<Part> {
  for (let start = 0, width = thresholds.chunkEntries; start < length; ) {
    const values = view.slice(ref, start, start + width);
    start += width;
    // Widening over holes crosses a gap of billions in a few thousand steps.
    width = values.length === 1 ? Math.min(width * 2, WIDEST) : thresholds.chunkEntries;
    yield { keys: [], values };
  }
}

function* sortedParts(view: Reader, ref: Ref): Generator<Part> {
  for (let range: KeyRange = {}; ; ) {
    const part = view.range(ref, range, thresholds.chunkEntries);
    yield part;
    if (part.keys.length < thresholds.chunkEntries) return;
    range = { lower: { key: part.keys[thresholds.chunkEntries - 1], inclusive: false } };
  }
}

/** A page with the values that it lacks, and without the entries that have gone meanwhile. */
export function withValues(view: Reader, ref: Ref, page: Page): Part {
  const keys: Key[] = [];
  const values: Value[] = [];
  for (const [at, key] of page.keys.entries()) {
    const atHand = page.values ? page.values[at] : ABSENT;
    const value = atHand === ABSENT ? view.get(ref, key) : atHand;
    if (value === ABSENT) continue;
    keys.push(key);
    values.push(value);
  }
  return { keys, values };
}

function* keyedParts(view: Reader, ref: Ref): Generator<Part> {
  for (let after = -1; ; ) {
    const page = view.page(ref, after, thresholds.chunkEntries);
    yield page.values && !page.values.includes(ABSENT) ? (page as Part) : withValues(view, ref, page);
    if (page.keys.length < thresholds.chunkEntries) return;
    after = page.positions[thresholds.chunkEntries - 1];
  }
}

export function isOneChunk(size: number): boolean {
  return size <= thresholds.chunkEntries;
}

/** A container in order and in bounded memory: at least one chunk, and only one if it is small. */
export function* chunksOf(view: Reader, ref: Ref): Generator<Contents, void, void> {
  const size = view.size(ref);
  if (isOneChunk(size)) return yield view.contents(ref);
  const className = view.className(ref);
  let parts: Iterable<Part>;
  if (ref.kind === 'array') parts = arrayParts(view, ref, size);
  else parts = ref.kind === 'sorted' ? sortedParts(view, ref) : keyedParts(view, ref);
  for (const { keys, values } of parts) yield { className, keys, values, shared: true };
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

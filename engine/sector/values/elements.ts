import type { SectorId } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import { isRegExp } from '../../../storage/platform/index.js';
import { type Element, Hole, type Key, Ref } from '../../contract/values.js';

/** A value too long to embed: its encoding lies in a chain of data sectors. */
export class LongValue {
  constructor(
    readonly first: SectorId,
    readonly length: number,
  ) {}
}

/** A value as a sector holds it. */
export type SectorElement = Element | LongValue;

/** About how many bytes a value or key takes in a sector. */
export function heft(value: SectorElement | Key): number {
  if (typeof value === 'string') return value.length + 1;
  if (typeof value === 'bigint') return value.toString(16).length / 2 + 2;
  if (typeof value !== 'object' || value === null || value instanceof Ref) return 4;
  if (isRegExp(value)) return value.source.length + 8;
  if (Array.isArray(value)) return heftOfAll(value) + 2;
  return 'byteLength' in value ? value.byteLength + 4 : 8;
}

export function heftOfAll(values: readonly (SectorElement | Key)[]): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += heft(values[at]);
  return sum;
}

/** The keys of a map are equal as in `Map`. */
export function sameKey(a: Key, b: Key): boolean {
  return a === b || (a instanceof Ref ? b instanceof Ref && a.id === b.id : Object.is(a, b));
}

/** Appends the elements that cover the indexes from `start` up to `end`, cutting and joining runs of holes. */
export function copySpan(
  elements: readonly SectorElement[],
  start: number,
  end: number,
  into: SectorElement[],
): SectorElement[] {
  let index = 0;
  for (let at = 0; at < elements.length && index < end; at++) {
    const element = elements[at];
    if (element instanceof Hole) {
      const count = Math.min(end, index + element.count) - Math.max(start, index);
      const last = into.at(-1);
      if (count > 0 && last instanceof Hole) into[into.length - 1] = new Hole(last.count + count);
      else if (count > 0) into.push(new Hole(count));
      index += element.count;
    } else if (index++ >= start) {
      into.push(element);
    }
  }
  return into;
}

function isHole(element: SectorElement): boolean {
  return element instanceof Hole;
}

/** A new list in which `items` replace `count` indexes from `start`. What they replace is added to `removed`. */
export function spliced(
  elements: readonly SectorElement[],
  start: number,
  count: number,
  items: readonly SectorElement[],
  removed: SectorElement[],
): SectorElement[] {
  if (items.length <= 1 && !(items[0] instanceof Hole) && !elements.some(isHole)) {
    for (let at = start; at < start + count; at++) removed.push(elements[at]);
    const result = items.length === 0 ? elements.toSpliced(start, count) : elements.toSpliced(start, count, items[0]);
    if (SELF_CHECK) checkSame('a short splice', result, splicedBySpans(elements, start, count, items));
    return result;
  }
  if (count > 0) copySpan(elements, start, start + count, removed);
  return splicedBySpans(elements, start, count, items);
}

function splicedBySpans(
  elements: readonly SectorElement[],
  start: number,
  count: number,
  items: readonly SectorElement[],
): SectorElement[] {
  const result = copySpan(items, 0, Infinity, copySpan(elements, 0, start, []));
  return copySpan(elements, start + count, Infinity, result);
}

/** The element that covers an index, which may be a run of holes. */
export function elementAt(elements: readonly SectorElement[], index: number): SectorElement {
  let left = index;
  for (let at = 0; at < elements.length; at++) {
    const element = elements[at];
    left -= element instanceof Hole ? element.count : 1;
    if (left < 0) return element;
  }
  return new Hole(1);
}

export function bytesOf(value: ArrayBufferView | ArrayBuffer): Buffer {
  return ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : Buffer.from(value);
}

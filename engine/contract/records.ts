// Any container is a collection. Its records are its values, or a set's members.

import { chunksOf, type Pace } from './chunks.js';
import { thresholds } from './thresholds.js';
import { BackRef, type Element, Hole, type Key, Layout, lengthOf, Parcel, Ref, type Value } from './values.js';
import type { Reader, Writer } from './view.js';

/** Some records of one collection. */
export interface Records {
  values: readonly Value[];
  keyAt(at: number): Key;
}

/** Each splice may move half of an array on a server, so more gaps than this are closed together. */
const FEW_GAPS = 8;

const isHole = (element: Element): boolean => element instanceof Hole;

function elementsFrom(start: number, elements: readonly Element[]): Records {
  if (!elements.some(isHole)) return { values: elements as Value[], keyAt: (at) => start + at };
  const indexes: number[] = [];
  let index = start;
  for (const element of elements) {
    if (element instanceof Hole) index += element.count;
    else indexes.push(index++);
  }
  return { values: elements.filter((element) => !isHole(element)) as Value[], keyAt: (at) => indexes[at] };
}

/** All records in order, in bounded memory. An array's holes are none. */
export function* recordsOf(view: Reader, ref: Ref, pace?: Pace): Generator<Records, void, void> {
  let start = 0;
  for (const { keys, values } of chunksOf(view, ref, pace)) {
    if (ref.kind === 'array') yield elementsFrom(start, values);
    else yield { values: (ref.kind === 'set' ? keys : values) as Value[], keyAt: (at) => keys[at] };
    start += lengthOf(values);
  }
}

/** The keys under which some containers stand in a collection, in its order. It reads the collection, and no record. */
export function keysHolding(view: Reader, ref: Ref, ids: ReadonlySet<number>): Key[] {
  const keys: Key[] = [];
  for (const { values, keyAt } of ids.size > 0 ? recordsOf(view, ref) : []) {
    for (const [at, value] of values.entries()) if (value instanceof Ref && ids.has(value.id)) keys.push(keyAt(at));
  }
  return keys;
}

/** The containers among the items of a parcel that has just been stored. */
export function refsIn({ tokens, ids, stamp }: Parcel): Ref[] {
  const layouts: Layout[] = [];
  const made = (ordinal: number): Ref => new Ref(ids[ordinal], stamp, layouts[ordinal].kind);
  const refs: Ref[] = [];
  let inner = 0;
  for (const token of tokens) {
    if (token instanceof Layout) layouts.push(token);
    if (inner > 0) inner--;
    else if (token instanceof Ref) refs.push(token);
    else if (token instanceof BackRef) refs.push(made(token.ordinal));
    else if (token instanceof Layout) refs.push(made(layouts.length - 1));
    if (token instanceof Layout) inner += token.items;
  }
  return refs;
}

/** Removes records by their keys. An array's must ascend, and its gaps are closed. */
export function removeRecords(view: Reader, writer: Writer, ref: Ref, keys: readonly Key[]): void {
  if (ref.kind !== 'array') {
    for (const key of keys) writer.delete(ref, key);
    return;
  }
  const indexes = keys as readonly number[];
  for (let end = indexes.length, first = end; end > 0; end = first) {
    while (first > 0 && indexes[end - 1] - indexes[first - 1] < thresholds.closedElements) first--;
    closeGaps(view, writer, ref, indexes.slice(first, end));
  }
}

function closeGaps(view: Reader, writer: Writer, ref: Ref, indexes: readonly number[]): void {
  const gaps: { start: number; end: number }[] = [];
  for (const index of indexes) {
    const last = gaps.at(-1);
    if (last?.end === index) last.end++;
    else gaps.push({ start: index, end: index + 1 });
  }
  if (gaps.length <= FEW_GAPS) {
    for (const { start, end } of gaps.reverse()) writer.splice(ref, start, end - start, undefined);
    return;
  }
  const [start, end] = [indexes[0], indexes[indexes.length - 1] + 1];
  const kept: Element[] = [];
  let [index, next] = [start, 0];
  for (const element of view.slice(ref, start, end)) {
    if (index === indexes[next]) next++;
    else kept.push(element);
    index += element instanceof Hole ? element.count : 1;
  }
  writer.splice(ref, start, end - start, new Parcel(kept));
}

import { Hole, type Layout, Parcel, type Ref, type Token } from '../../engine/contract/values.js';

/** A container of the program's, read once. */
export interface Met {
  source: object;
  layout: Layout;
  /** One for each of the layout's items. */
  items: readonly unknown[];
  /** A hash's keys as the program knows them. */
  names: readonly unknown[];
  /** The object whose `toJSON` gave this one. It can't be tied, so it is watched. */
  convertedFrom?: Met;
}

/** A parcel of values that the program has assigned. It knows where they came from, so they can be tied or watched. */
export class Packed extends Parcel {
  /** Whether a value in it has been copied before, and is being watched. */
  isWatched = false;
  /** Where the values go: the container, and for a single value its key as the program knows it. */
  into: Ref | undefined = undefined;
  key: unknown = undefined;

  /** `met` has the containers in the order of their layouts, or the first few of them. */
  constructor(
    tokens: readonly Token[],
    readonly values: readonly unknown[],
    readonly met: readonly Met[],
  ) {
    super(tokens);
  }
}

/** An array's elements with their indexes. */
export function* indexed(elements: readonly unknown[]): Generator<[number, unknown], void, void> {
  let index = 0;
  for (const element of elements) {
    if (element instanceof Hole) index += element.count;
    else yield [index++, element];
  }
}

/** A container's entries. A hash's keys are the stored ones, unless `asNamed`. */
export function entriesOfMet({ layout, items, names }: Met, asNamed = false): Iterable<[unknown, unknown]> {
  if (layout.kind === 'array') return indexed(items);
  if (layout.kind === 'set') return items.map((member) => [member, undefined]);
  if (layout.kind === 'map') return items.flatMap((key, at) => (at % 2 === 0 ? [[key, items[at + 1]]] : []));
  return items.map((value, at) => [(asNamed ? names : layout.keys)[at], value]);
}

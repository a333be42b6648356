// Finds a value among many objects without comparing it with each.

import { thresholds } from '../contract/thresholds.js';
import { Hole, Ref } from '../contract/values.js';
import { isEqual } from './equality.js';
import type { FieldReader } from './field-reader.js';
import { Type, typeOf } from './order.js';
import { Composite, type Literal } from './query.js';

const GROWTH = 4;

/** The same for equal scalars. */
function printOfScalar(value: unknown): string {
  const type = typeOf(value);
  if (type === Type.Number || type === Type.Date) return String(Number(value));
  if (type === Type.Bytes) return Buffer.from(value as Uint8Array).toString('latin1');
  return type === Type.Text || type === Type.Boolean || type === Type.Pattern ? String(value) : '';
}

/** A container's keys and values in an order that equal ones share. What has no such order is left out. */
function partsOf(fields: FieldReader, container: Composite | Ref): unknown[] {
  const isStored = container instanceof Ref;
  const { kind } = container;
  const { keys, values } = isStored ? fields.data.contents(container) : container;
  const seen = (value: unknown): unknown => (isStored ? fields.seen(value) : value);
  if (kind === 'array') return values.flatMap((one) => (one instanceof Hole ? Array(one.count).fill(null) : seen(one)));
  const lens = isStored || kind !== 'hash' ? undefined : fields.lens;
  const named: [name: string, value: unknown][] = [];
  for (const [at, key] of keys.entries()) {
    if (typeof key !== 'string' && typeof key !== 'number') continue;
    named.push([typeof key + (lens?.storeKey(key as string) ?? key), kind === 'set' ? null : seen(values[at])]);
  }
  return named.sort(([a], [b]) => (a < b ? -1 : 1)).flat();
}

/** The same for equal values. It tells of `reach` entries at most, the nearest first, and so ends on cycles too. */
function printOf(fields: FieldReader, value: unknown, reach: number): string {
  const queue = [value];
  let left = reach;
  let print = '';
  for (const part of queue) {
    if (!(part instanceof Ref || part instanceof Composite)) {
      print += `${printOfScalar(part)},`;
      continue;
    }
    const size = part instanceof Ref ? fields.data.size(part) : Math.max(part.keys.length, part.values.length);
    print += `${part.kind}${size},`;
    // A comparator may take different keys for the same.
    if (size > left || part.kind === 'sorted') continue;
    left -= size;
    queue.push(...partsOf(fields, part));
  }
  return print;
}

/** The objects of one `$in`, for one run of a query. */
export class LiteralSet {
  #groups: Map<string, Literal[]> | undefined;
  #reach = 0;

  constructor(readonly literals: readonly Literal[]) {}

  has(fields: FieldReader, value: unknown): boolean {
    const alike = this.literals.length > thresholds.comparedLiterals ? this.#alike(fields, value) : this.literals;
    return alike.some((literal) => isEqual(fields, value, literal));
  }

  #alike(fields: FieldReader, value: unknown): readonly Literal[] {
    this.#groups ??= this.#group(fields, GROWTH);
    return this.#groups.get(printOf(fields, value, this.#reach)) ?? [];
  }

  /** Every record pays for the reach, so it grows only until it tells the literals apart. */
  #group(fields: FieldReader, reach: number): Map<string, Literal[]> {
    const groups = new Map<string, Literal[]>();
    let largest = 0;
    for (const literal of this.literals) {
      const print = printOf(fields, literal, reach);
      const group = groups.get(print) ?? [];
      largest = Math.max(largest, group.push(literal));
      groups.set(print, group);
      if (largest > thresholds.comparedLiterals && reach < thresholds.printedEntries)
        return this.#group(fields, GROWTH * reach);
    }
    this.#reach = reach;
    return groups;
  }
}

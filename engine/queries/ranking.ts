import { ABSENT, type Key, type Value } from '../contract/values.js';
import { isList } from '../indexes/catalog/record-fields.js';
import type { FieldReader, Test } from './field-reader.js';
import { along } from './matcher.js';
import { compareValues, NO_ELEMENT } from './order.js';
import type { SortKey } from './query.js';

export interface Ranked {
  record: Value;
  key: Key;
  /** What it is sorted by. */
  values: unknown[];
  arrival: number;
}

export type SortValue = (fields: FieldReader, record: unknown) => unknown;

/** Of several values, as in a list, the one that would come first counts. */
export function sortValue({ path, direction }: SortKey): SortValue {
  let best: unknown;
  let isFirst = true;
  const note: Test = (_fields, value) => {
    if (isFirst || direction * compareValues(value, best) < 0) best = value;
    isFirst = false;
    return false;
  };
  const visit = along(path, (fields, value) => {
    if (!isList(value)) return note(fields, value);
    return fields.data.size(value) === 0 ? note(fields, NO_ELEMENT) : fields.some(value, note);
  });
  return (fields, record) => {
    [best, isFirst] = [ABSENT, true];
    visit(fields, record);
    return best;
  };
}

/** Keeps the first so many records of an order, in memory for twice as many. Level ones stay as they came. */
export class Ranking {
  readonly #sortValues: SortValue[];
  #kept: Ranked[] = [];
  /** Once enough are known: the one that a record must come before. */
  #last: Ranked | undefined;

  constructor(
    readonly fields: FieldReader,
    readonly sort: readonly SortKey[],
    readonly wanted: number,
  ) {
    this.#sortValues = sort.map(sortValue);
  }

  /** Returns the record's value for the first key. `arrival` orders level records that don't come in their order. */
  add(record: Value, key: Key, arrival = 0): unknown {
    const seen = this.fields.seen(record);
    const ranked = { record, key, arrival, values: this.#sortValues.map((read) => read(this.fields, seen)) };
    if (this.#last === undefined || this.#compare(ranked, this.#last) < 0) this.#kept.push(ranked);
    if (this.#kept.length >= 2 * this.wanted) this.#last = this.inOrder().at(-1);
    return ranked.values[0];
  }

  inOrder(): Ranked[] {
    this.#kept = this.#kept.sort(this.#compare).slice(0, this.wanted);
    return this.#kept;
  }

  readonly #compare = (a: Ranked, b: Ranked): number => {
    for (let at = 0; at < this.sort.length; at++) {
      const order = compareValues(a.values[at], b.values[at]);
      if (order !== 0) return order * this.sort[at].direction;
    }
    return a.arrival - b.arrival;
  };
}

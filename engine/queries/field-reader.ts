import { isOneChunk } from '../contract/chunks.js';
import { recordsOf } from '../contract/records.js';
import { ABSENT, Hole, type Key, Ref, type Scalar } from '../contract/values.js';
import type { QueryReader } from '../contract/view.js';
import type { Lens } from './query.js';

/** Judges one value, which is `ABSENT` where there is none. */
export type Test = (fields: FieldReader, value: unknown) => boolean;

/** Lists that lie in so many others are judged once for each test. */
const PLAIN_DEPTH = 2;

/** Reads the insides of records for one run of a query. */
export class FieldReader {
  #depth = 0;
  /** Records may share lists and lead back to each other, and a long path would otherwise take exponential time. */
  #verdicts: Map<Test, Map<number, boolean>> | undefined;

  constructor(
    readonly data: QueryReader,
    readonly lens: Lens | undefined,
  ) {}

  /** A stored value as the program would see it. */
  seen(value: unknown): unknown {
    return this.lens === undefined || value === ABSENT || value instanceof Ref
      ? value
      : this.lens.fetchValue(value as Scalar);
  }

  /** One step of a path. `position` is the number that the step spells, or -1. */
  step(holder: unknown, name: string, position: number): unknown {
    if (!(holder instanceof Ref)) return ABSENT;
    if (holder.kind === 'hash' || holder.kind === 'map') return this.entry(holder, name);
    return holder.kind === 'array' && position >= 0 ? this.entry(holder, position) : ABSENT;
  }

  entry(holder: Ref, key: Key): unknown {
    if (this.lens === undefined) return this.data.get(holder, key);
    return this.seen(this.data.get(holder, holder.kind === 'hash' ? this.lens.storeKey(key as string) : key));
  }

  /** Whether an element of an array or a set passes a test. */
  some(list: Ref, test: Test): boolean {
    if (this.#depth < PLAIN_DEPTH) return this.#search(list, test);
    this.#verdicts ??= new Map();
    const known = this.#verdicts.get(test) ?? new Map<number, boolean>();
    const verdict = known.get(list.id) ?? this.#search(list, test);
    this.#verdicts.set(test, known.set(list.id, verdict));
    return verdict;
  }

  #search(list: Ref, test: Test): boolean {
    this.#depth++;
    const verdict = this.#passes(list, test);
    if (--this.#depth === 0) this.#verdicts = undefined;
    return verdict;
  }

  #passes(list: Ref, test: Test): boolean {
    const { data } = this;
    const small = data.smallContents?.(list, true);
    if (small || (list.kind === 'array' && isOneChunk(data.size(list))))
      return this.#anyOf((small ?? data.contents(list)).values, test);
    for (const { values } of recordsOf(data, list))
      if (list.kind === 'set' ? values.some((member) => test(this, member)) : this.#anyOf(values, test)) return true;
    return false;
  }

  #anyOf(elements: readonly unknown[], test: Test): boolean {
    for (let at = 0; at < elements.length; at++) {
      const element = elements[at];
      if (!(element instanceof Hole) && test(this, this.seen(element))) return true;
    }
    return false;
  }
}

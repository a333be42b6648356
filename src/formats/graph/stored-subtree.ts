import { ABSENT, Hole, Ref } from '../../../engine/contract/values.js';
import type { Bound, View } from '../../../engine/contract/view.js';
import { handleOf, refOf } from '../../handles/handle.js';
import { bulkOf } from '../../values/value-size.js';
import { Subtree } from './walk.js';

/** A container with no more entries than this is read in one go. */
const FEW = 16;
const MAX_PAGE = 1024;
const PAGE_BYTES = 2 ** 20;

/** What a walk starts from: a stored container as a subtree, any other value as it is. */
export function walkable(value: unknown): unknown {
  const handle = handleOf(value);
  return handle ? new StoredSubtree(handle.scope.view(), refOf(handle)) : value;
}

/** A container of a database, read below the proxies: page by page, and with no handle made. */
export class StoredSubtree extends Subtree {
  constructor(
    readonly view: View,
    readonly ref: Ref,
  ) {
    super(ref.id, ref.kind);
  }

  className(): string | undefined {
    return this.view.className(this.ref);
  }

  items(): Iterator<unknown> {
    const { view, ref, kind } = this;
    const size = view.size(ref);
    if (size > FEW) return kind === 'array' ? this.#elements(size) : kind === 'sorted' ? this.#ranges() : this.#pages();
    const { keys, values } = view.contents(ref);
    const items: unknown[] = [];
    for (let at = 0; at < (kind === 'array' ? values : keys).length; at++) {
      if (kind !== 'array') items.push(this.#item(keys[at]));
      if (kind !== 'set') items.push(this.#item(values[at]));
    }
    return items.values();
  }

  #item(value: unknown): unknown {
    return value instanceof Ref ? new StoredSubtree(this.view, value) : value;
  }

  *#pages(): Generator<unknown> {
    const { view, ref } = this;
    for (let after = -1, limit = FEW; ; ) {
      const { keys, positions, values } = view.page(ref, after, limit);
      if (!values) view.anticipate?.(ref, keys);
      for (let at = 0; at < keys.length; at++) {
        yield this.#item(keys[at]);
        if (this.kind === 'set') continue;
        yield this.#item(values && values[at] !== ABSENT ? values[at] : view.get(ref, keys[at]));
      }
      if (keys.length < limit) return;
      after = positions[limit - 1];
      limit = nextLimit(limit, [...keys, ...(values ?? [])]);
    }
  }

  *#ranges(): Generator<unknown> {
    let lower: Bound | undefined;
    for (let limit = FEW; ; ) {
      const { keys, values } = this.view.range(this.ref, { lower }, limit);
      for (let at = 0; at < keys.length; at++) {
        yield keys[at];
        yield this.#item(values[at]);
      }
      if (keys.length < limit) return;
      lower = { key: keys[limit - 1], inclusive: false };
      limit = nextLimit(limit, [...keys, ...values]);
    }
  }

  *#elements(length: number): Generator<unknown> {
    let holes = 0;
    for (let start = 0, limit = FEW; start < length; ) {
      const elements = this.view.slice(this.ref, start, start + limit);
      start += limit;
      for (const element of elements) {
        if (element instanceof Hole) holes += element.count;
        else {
          if (holes > 0) yield new Hole(holes);
          holes = 0;
          yield this.#item(element);
        }
      }
      // The stride grows with a run of holes, so a sparse array costs what its elements do.
      limit = Math.max(nextLimit(Math.min(limit, MAX_PAGE), elements), Math.min(holes, 64 * MAX_PAGE));
    }
    if (holes > 0) yield new Hole(holes);
  }
}

/** Pages grow while their values are small, and shrink when they are large. */
function nextLimit(limit: number, values: readonly unknown[]): number {
  let bytes = 1;
  for (const value of values) bytes += bulkOf(value);
  return Math.max(1, Math.min(MAX_PAGE, 2 * limit, Math.floor((limit * PAGE_BYTES) / bytes)));
}

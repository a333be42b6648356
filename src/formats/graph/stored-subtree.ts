import { chunksOf, type Pace } from '../../../engine/contract/chunks.js';
import { Hole, Ref } from '../../../engine/contract/values.js';
import type { View } from '../../../engine/contract/view.js';
import { handleOf, refOf } from '../../handles/handle.js';
import { bulkOf } from '../../values/scalars.js';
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

  *items(): Generator<unknown> {
    let holes = 0;
    for (const { keys, values } of chunksOf(this.view, this.ref, bySize)) {
      for (let at = 0; at < values.length; at++) {
        const value = values[at];
        if (value instanceof Hole) {
          holes += value.count;
          continue;
        }
        if (holes > 0) yield new Hole(holes);
        holes = 0;
        if (this.kind !== 'array') yield this.#item(keys[at]);
        if (this.kind !== 'set') yield this.#item(value);
      }
    }
    if (holes > 0) yield new Hole(holes);
  }

  #item(value: unknown): unknown {
    return value instanceof Ref ? new StoredSubtree(this.view, value) : value;
  }
}

/** Pages grow while their values are small, and shrink when they are large. */
const bySize: Pace = (last, limit = 0) => {
  if (!last) return FEW;
  let bytes = 1;
  for (const items of [last.keys, last.values]) for (const item of items) bytes += bulkOf(item);
  return Math.max(1, Math.min(MAX_PAGE, 2 * limit, Math.floor((limit * PAGE_BYTES) / bytes)));
};

import type { Parcel, Ref } from '../../../engine/contract/values.js';
import type { Reader } from '../../../engine/contract/view.js';
import { IdSet } from '../../../storage/base/id-set.js';
import { type Handle, handleOf } from '../../handles/handle.js';

const PAGE = 512;
const STATEMENT_ENTRIES = 16_384;

/**
 * `db.import` for a source that is a stored hash of any size. What it does not merge, it moves without a copy. It works
 * below the filters, which the source has already been through.
 */
export function mergeStored(source: object, target: object): void {
  const { scope } = handleOf(target) as Handle;
  // Packing gives refs of the database's own build of the library, which may not be this one.
  const { root } = scope.connection.engine;
  const [from, into] = [source, target].map((hash) => (scope.pack(hash, root, '') as Parcel).tokens[0] as Ref);
  const stack = [{ from, into, after: -1 }];
  const seen = new IdSet();
  const repeatedPairs = new Set<string>();

  /** Only sharing or a cycle brings a source back, so pairs are recorded from its second time on. */
  function isNewPair(from: Ref, into: Ref): boolean {
    if (from.id === into.id) return false;
    const pair = `${from.id} ${into.id}`;
    return seen.add(from.id) || (!repeatedPairs.has(pair) && Boolean(repeatedPairs.add(pair)));
  }

  while (stack.length > 0) {
    scope.write((writer, view) => {
      for (let work = 0; work < STATEMENT_ENTRIES && stack.length > 0; work++) {
        const { from, into, after } = stack.pop() as (typeof stack)[number];
        const { keys, positions, values } = view.page(from, after, PAGE);
        if (keys.length === PAGE) stack.push({ from, into, after: positions[PAGE - 1] });
        for (const [at, key] of keys.entries()) {
          // The only symbol among values is `ABSENT`, and each build has its own.
          const value = (values && typeof values[at] !== 'symbol' ? values[at] : view.get(from, key)) as Ref;
          const present = view.get(into, key);
          // Importing a newer export of the same data then rewrites only what changed.
          if (Object.is(value, present)) continue;
          if (!isHash(value) || !isHash(present) || !sharesClass(view, value, present)) writer.set(into, key, value);
          else if (isNewPair(value, present)) stack.push({ from: value, into: present, after: -1 });
        }
        work += keys.length;
      }
    });
  }
}

function isHash(value: unknown): value is Ref {
  return (value as Ref | null | undefined)?.kind === 'hash';
}

/** A hash that brings another class replaces, since a stored object never changes its own. */
function sharesClass(view: Reader, source: Ref, target: Ref): boolean {
  const className = view.className(source);
  return className === undefined || className === view.className(target);
}

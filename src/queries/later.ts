// Reads whose results are plain copies, made in slices.

import { ABSENT, integerKey, type Key, Ref, type Scalar, type Value } from '../../engine/contract/values.js';
import type { PinnedView, View } from '../../engine/contract/view.js';
import { SLICE_MS, type Task } from '../../storage/base/index.js';
import { now } from '../../storage/platform/index.js';
import { viewScopeOf } from '../connection/connection.js';
import type { ViewScope } from '../connection/view-scope.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import { soughtKey } from '../sorted/keys.js';
import { standIn } from '../ties/originals.js';
import { isObject, shown } from '../values/arguments.js';
import type { FindOptions } from './filter-types.js';
import { matchesOf, Search } from './search.js';
import { selectedCopies } from './selected-copies.js';

/** With `isAtOnce` the view is a transaction's, and the task is not paused. */
type Reading = (view: View, isAtOnce: boolean) => Task<Value[]>;

function* copiesOf(
  scope: ViewScope,
  view: View,
  read: Task<Value[]>,
  seen: (value: Value) => unknown,
): Task<unknown[]> {
  const values = yield* read;
  const refs = values.filter((value) => value instanceof Ref);
  const copies = refs.length > 0 ? yield* scope.exporter('sliced', view).copying(refs) : [];
  let next = 0;
  return values.map((value) => (value instanceof Ref ? copies[next++] : seen(value)));
}

/** The result of a task that ends within so many milliseconds. */
function within<Result>(ms: number, task: Task<Result>): { result: Result } | undefined {
  for (const end = now() + ms; now() <= end; ) {
    const step = task.next();
    if (step.done) return { result: step.value };
  }
  return undefined;
}

/** Most end in their first slice. Only the others need a snapshot, for which they may have to wait. */
function* inSlices(scope: ViewScope, subject: Ref, reading: Reading, seen: (value: Value) => unknown): Task<unknown[]> {
  const task = (view: View, isAtOnce = false): Task<unknown[]> => copiesOf(scope, view, reading(view, isAtOnce), seen);
  const { engine, snapshots, transactions, slots } = scope.connection;
  const view = scope.view();
  if (snapshots.has(view)) return yield* task(view);
  // A transaction's version may change between two slices.
  const isAtOnce = view !== engine.live || transactions.isOpen;
  const early = scope.consistent(view, () => within(isAtOnce ? Infinity : SLICE_MS, task(view, isAtOnce)), subject);
  if (early) return early.result;
  let snapshot: PinnedView | undefined;
  const take = async (): Promise<void> => {
    snapshot = await slots.take(() => scope.connection.call(() => engine.snapshot()));
  };
  try {
    yield { now: () => {}, later: take };
    return yield* task(snapshot as PinnedView);
  } finally {
    snapshot?.discard();
    slots.advance();
  }
}

export function finding(handle: Handle, filter: unknown, options: FindOptions | undefined): Task<unknown[]> {
  const search = new Search(handle, 'promises.find()', filter, options, ['signal', 'onProgress']);
  const reading: Reading = function* (view, isAtOnce) {
    return isAtOnce ? search.records(view) : yield* matchesOf(search.runOn(view));
  };
  return selectedCopies(search) ?? inSlices(search.scope, search.collection, reading, (value) => search.seen(value));
}

/** A key as its container stores it, or `ABSENT` if no entry can have it. */
function storedKey({ kind, scope }: Handle, given: unknown): Key | typeof ABSENT {
  if (kind === 'sorted') return soughtKey(given) ?? ABSENT;
  if (kind === 'hash' || kind === 'array') {
    if (typeof given !== 'string' && typeof given !== 'number')
      throw new TypeError(`The key for promises.get() must be a string or a number, not ${shown(given)}.`);
    if (kind === 'hash') return scope.storeKey(String(given));
    return integerKey(String(given)) < 0 ? ABSENT : Number(given);
  }
  const handle = handleOf(standIn(given, scope));
  if (handle?.scope === scope) return refOf(handle);
  return isObject(given) || typeof given === 'function' || typeof given === 'symbol'
    ? ABSENT
    : given === 0
      ? 0
      : (given as Key);
}

export function* getting(handle: Handle, given: unknown): Task<unknown> {
  const [scope, ref] = [viewScopeOf(handle), refOf(handle)];
  const key: Key | typeof ABSENT = storedKey(handle, given);
  const reading: Reading = function* (view) {
    yield { phase: 'query', done: 0 };
    if (key === ABSENT || !view.has(ref, key)) return [];
    return [ref.kind === 'set' ? key : view.get(ref, key)] as Value[];
  };
  const seen = (value: Value): unknown => (ref.kind === 'set' ? value : scope.fetchValue(value as Scalar));
  const view = scope.view();
  const copy = (version: View, isAtOnce: boolean): Task<unknown[]> =>
    copiesOf(scope, version, reading(version, isAtOnce), seen);
  return (yield* view.gather && key !== ABSENT ? view.gather(ref, key, copy) : inSlices(scope, ref, reading, seen))[0];
}

import { thresholds } from '../../engine/contract/thresholds.js';
import { Parcel, type Ref, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import type { Task } from '../../storage/base/index.js';
import { viewScopeOf } from '../connection/connection.js';
import { anchor } from '../handles/anchors.js';
import { type Handle, refOf } from '../handles/handle.js';
import type { Met } from '../handles/packed.js';
import type { Position } from '../handles/paths.js';
import { listLayout } from '../packing/layouts.js';
import { keysIn, Packer } from '../packing/packer.js';
import { isObject } from '../values/arguments.js';
import { importValue, planImport } from './import.js';

function append(view: View, ref: Ref, { layout }: Met, start: number, parcel: Parcel, count: number): void {
  if (layout.kind === 'array') {
    view.splice(ref, view.size(ref), 0, parcel);
  } else if (layout.kind === 'hash' || layout.kind === 'sorted') {
    view.assign(ref, layout.keys.slice(start, start + count), parcel);
  } else {
    // A key may be a new container, which has no ref until it is stored: the items wait in a spare array.
    const spare = view.create(new Parcel([listLayout('array', 0)]));
    view.splice(spare, 0, 0, parcel);
    const items = view.slice(spare, 0, count) as Value[];
    if (layout.kind === 'set') for (const member of items) view.set(ref, member, undefined);
    else for (let at = 0; at < count; at += 2) view.set(ref, items[at], items[at + 1]);
    view.clear(spare);
  }
}

/** Builds the containers of an import as orphans, a slice at a time, under one holder that keeps them alive. */
function* stage(packer: Packer, holder: Handle, lists: { opened: Met; position: Position }[]): Task<void> {
  const { engine } = holder.scope.connection;
  // A map's entry is two items.
  const width = 2 * thresholds.stagedPairs;
  let done = 0;
  const fill = function* (ref: Ref, opened: Met, position: Position): Task<void> {
    for (let start = 0; start < opened.items.length; start += width) {
      const items = opened.items.slice(start, start + width);
      const stepAt = (index: number): unknown => position.stepAt(start + index);
      const parcel = packer.pack(items, { ...position, stepAt }, keysIn(opened.layout));
      engine.stage(() => append(engine.live, ref, opened, start, parcel, items.length));
      packer.stored(parcel);
      done += parcel.tokens.length;
      yield { phase: 'import', done };
    }
  };
  for (const { opened, position } of lists) yield* fill(refOf(holder), opened, position);
  for (let next = packer.deferred.pop(); next; next = packer.deferred.pop()) {
    yield* fill(packer.refFor(next.source) as Ref, next.opened, next.position);
  }
}

/** `importValue` in slices: nothing shows until one short commit attaches it all. A transaction takes it at once. */
export function* importing(source: unknown, into: Handle): Task<void> {
  const scope = viewScopeOf(into);
  const { engine, transactions } = scope.connection;
  if (scope.view() !== engine.live || transactions.isOpen) return importValue(source, into);

  const packer = new Packer(scope);
  packer.budget = thresholds.stagedTokens;
  const plan = scope.consistent(engine.live, () => planImport(engine.live, packer, source, into));
  const lists = plan.flatMap(({ values, position }) => {
    if (!position) return [];
    const indexes = [...values.keys()].filter((index) => isObject(values[index]));
    const opened = {
      source: values,
      layout: listLayout('array', 0),
      items: indexes.map((index) => values[index]),
      names: [],
    };
    return { opened, position: { ref: position.ref, stepAt: (index: number) => position.stepAt(indexes[index]) } };
  });
  const empty = new Parcel([listLayout('array', 0)]);
  const holder = engine.stage(() => scope.handles.handleFor(engine.live.create(empty)));
  const release = anchor(holder);
  try {
    yield* stage(packer, holder, lists);
    yield { phase: 'commit', done: 0, total: 1 };
    // The plan is made again under the lock, since others may have written meanwhile.
    transactions.outside(() => importValue(source, into, () => new Packer(scope, packer)));
  } finally {
    release();
    scope.handles.letGo(holder);
  }
}

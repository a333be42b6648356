import type { Task } from '../../storage/task.js';
import { type Handle, isObject, refOf } from '../handles/handle.js';
import { isPlainPrototype } from '../packing/containers.js';
import { handleBehind } from '../proxies/create-if-missing.js';
import { copyScalar, isScalarObject } from '../scalars.js';
import { setOwn } from './exporter.js';

function exportStored(handle: Handle): object {
  return handle.scope.exporter('whole').copy(handle);
}

/** Copies the plain arrays and objects around stored ones, such as the result of `filter` or a spread. */
function exportMixed(value: object): unknown {
  const copies = new Map<object, unknown>();
  const unfilled: [source: object, copy: object][] = [];
  const copyOf = (source: unknown): unknown => {
    if (!isObject(source)) return source;
    if (copies.has(source)) return copies.get(source);
    const handle = handleBehind(source);
    let copy = source;
    if (handle) copy = exportStored(handle);
    else if (isScalarObject(source)) copy = copyScalar(source);
    else if (Array.isArray(source) || isPlainPrototype(Object.getPrototypeOf(source))) {
      copy = Array.isArray(source) ? new Array(source.length) : {};
      unfilled.push([source, copy]);
    }
    copies.set(source, copy);
    return copy;
  };
  const result = copyOf(value);
  for (const [source, copy] of unfilled)
    for (const [key, item] of Object.entries(source)) setOwn(copy, key, copyOf(item));
  return result;
}

export function exportValue<Copied>(value: Copied): Copied {
  const handle = handleBehind(value);
  if (handle) return exportStored(handle) as Copied;
  return isObject(value) ? (exportMixed(value) as Copied) : value;
}

/** `exportValue` in slices. Only a version that stands still can be read so: a transaction's is copied at once. */
export function* exporting<Copied>(value: Copied): Task<Copied> {
  const handle = handleBehind(value);
  if (handle === undefined) return exportValue(value);
  const { scope } = handle;
  const { connection } = scope;
  const view = scope.view();
  if (connection.snapshots.has(view)) return (yield* scope.exporter('sliced').copying(refOf(handle))) as Copied;
  if (view !== connection.engine.live || connection.transactions.isOpen) return exportValue(value);
  const snapshot = connection.engine.snapshot();
  try {
    return (yield* scope.exporter('sliced', snapshot).copying(refOf(handle))) as Copied;
  } finally {
    snapshot.discard();
  }
}

import type { Task } from '../../storage/base/index.js';
import { viewScopeOf } from '../connection/connection.js';
import { Mixture } from '../copying/mixture.js';
import type { Classes } from '../handles/class-names.js';
import { type Handle, handleOf } from '../handles/handle.js';
import type { Scope } from '../handles/scope.js';

function copyAtOnce(mixture: Mixture): unknown {
  for (const [scope, handles] of mixture.stored) mixture.provide(handles, scope.exporter('whole').copyAll(handles));
  return mixture.assemble();
}

/** `classes` are those whose instances are copied where they are not stored. */
export function exportValue<Copied>(value: Copied, classes: Classes): Copied {
  const handle = handleOf(value);
  return (handle ? handle.scope.exporter('whole').copy(handle) : copyAtOnce(new Mixture(value, classes))) as Copied;
}

/** Only a version that stands still can be read in slices: a transaction's is copied at once. */
function* copying(scope: Scope, handles: readonly Handle[]): Task<object[]> {
  const { connection } = viewScopeOf(handles[0]);
  const view = scope.view();
  if (connection.snapshots.has(view)) return yield* scope.exporter('sliced').copying(handles);
  if (view !== connection.engine.live || connection.transactions.isOpen)
    return scope.exporter('whole').copyAll(handles);
  const snapshot = connection.engine.snapshot();
  try {
    return yield* scope.exporter('sliced', snapshot).copying(handles);
  } finally {
    snapshot.discard();
  }
}

/** `exportValue` in slices. Several scopes are copied at once, since one could change while another is read. */
export function* exporting<Copied>(value: Copied, classes: Classes): Task<Copied> {
  const mixture = new Mixture(value, classes);
  if (mixture.stored.size !== 1) return copyAtOnce(mixture) as Copied;
  const [[scope, handles]] = mixture.stored;
  mixture.provide(handles, yield* copying(scope, handles));
  return mixture.assemble() as Copied;
}

// An engine is held by timers and exit listeners, so it reaches its connection only weakly. That is how one which the
// program has dropped comes to be closed.

import type { Engine, Host } from '../../engine/contract/engine.js';
import { refillIndexes } from '../../engine/indexes/fill.js';
import { type Caches, messageOf } from '../../storage/base/index.js';
import { refOf } from '../handles/handle.js';
import { warnOfReplacedFile } from '../warnings/messages.js';
import type { Connection } from './connection.js';
import type { ViewScope } from './view-scope.js';

/** Leads to a connection. It holds it only during a callback that writes, since a WeakRef takes long to follow. */
export class Weakly {
  busy: Connection | undefined = undefined;

  constructor(readonly ref: WeakRef<Connection>) {}

  deref(): Connection | undefined {
    return this.busy ?? this.ref.deref();
  }
}

/** An engine that nothing else holds has nothing left to close. */
const dropped = new FinalizationRegistry<WeakRef<Engine>>((engine) => {
  try {
    engine.deref()?.close();
  } catch (error) {
    process.emitWarning(`A database that was dropped without close() failed to close: ${messageOf(error)}`);
  }
});

export function closeIfDropped(connection: Connection): void {
  dropped.register(connection, new WeakRef(connection.engine), connection);
  connection.onClose.add(() => dropped.unregister(connection));
}

export function lendHandles(connection: Weakly, caches: Caches): void {
  caches.add('handles', () => ({
    get bytes(): number {
      return connection.deref()?.root.handles.bytes ?? 0;
    },
    trim: () => connection.deref()?.root.handles.trim(),
    clear: () => connection.deref()?.root.handles.clear(),
  }));
}

export function hostOf(connection: Weakly): Host {
  // An engine may ask while it opens, when there is no scope yet.
  const scope = (): ViewScope | undefined => connection.deref()?.root;
  return {
    holds: (id) => scope()?.handles.holds(id) ?? false,
    held: () => scope()?.handles.held().map(refOf) ?? [],
    moved: (id, to) => connection.deref()?.keepsakes?.moved(id, to),
    discarded: (id) => connection.deref()?.keepsakes?.discarded(id),
    changed: (id, key) => scope()?.handles.forget(id, key),
    allChanged: () => scope()?.handles.clear(),
    hasUnfinishedCall: () => connection.deref()?.guard?.hasUnfinished ?? false,
    repaired: refillIndexes,
    replaced: () => warnOfReplacedFile(scope()),
    parked: () => connection.deref()?.notePark(),

    *setAside(departure) {
      const keepsakes = connection.deref()?.keepsakes;
      return keepsakes ? yield* keepsakes.setAside(departure) : true;
    },
  };
}

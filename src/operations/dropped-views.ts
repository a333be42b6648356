import type { PinnedView } from '../../engine/contract/view.js';
import type { ViewScope } from '../connection/view-scope.js';

const dropped = new FinalizationRegistry<() => void>((discard) => discard());

/**
 * Frees the slot of a view that the program dropped, with all its objects, without ending it. The result ends the view
 * and unregisters it: the registry holds a view and its caches until the event loop turns, which in a long loop is never.
 */
export function discardIfDropped(scope: ViewScope, view: PinnedView): () => void {
  const { onClose } = scope.connection;
  // Neither function may mention the scope, or it could never be dropped.
  const forget = (): void => {
    dropped.unregister(forget);
    onClose.delete(forget);
  };
  const discard = (): void => {
    forget();
    view.discard();
  };
  dropped.register(scope, discard, forget);
  onClose.add(forget);
  return discard;
}

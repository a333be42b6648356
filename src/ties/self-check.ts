import { Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { checkSame } from '../../storage/base/self-check.js';
import type { Handle } from '../handles/handle.js';
import { linkOf } from './link.js';

/** Only in memory is there no other connection whose writes the mirror may lack. */
export function checkMirror(handle: Handle, view: View): void {
  const { scope } = handle;
  const tie = linkOf(handle)?.tie;
  if (!tie || tie.isStale || tie.isAsleep || tie.places.length > 1 || scope.hasAsyncWork) return;
  if (scope.connection.name !== ':memory:' || view !== scope.connection.engine.live) return;
  checkSame('the size of a mirror', tie.size, view.size(new Ref(handle.id, handle.stamp, handle.kind)));
}

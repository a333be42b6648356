import { refOf } from '../handles/handle.js';
import { pushAtOnce } from '../handles/shortcuts.js';
import { packElements } from '../packing/packer.js';
import { shown } from '../values/arguments.js';
import type { Session } from './session.js';

export function append(connection: Session, array: unknown, items: unknown[]): void {
  const handle = connection.own(array, 'append()');
  const { scope, kind } = handle;
  if (kind !== 'array')
    throw new TypeError(`append() takes an array stored in ${connection.name}, not ${shown(array)}.`);
  const parcel = packElements(scope, handle, items, () => scope.view().size(handle));
  if (items.length > 0 && pushAtOnce(handle, parcel) !== undefined) return;
  scope.store(parcel, (writer) => writer.append(refOf(handle), parcel, items.length));
}

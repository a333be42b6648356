import { refOf } from '../handles/handle.js';
import { packElements } from '../packing/packer.js';
import { tiedArrayOf } from '../ties/create-if-missing.js';
import { shown } from '../values/arguments.js';
import type { Session } from './session.js';

export function append(connection: Session, array: unknown, items: unknown[]): void {
  const tie = tiedArrayOf(array);
  const handle = connection.own(tie ? tie.handle.proxy : array, 'append()');
  const { scope, kind } = handle;
  if (kind !== 'array')
    throw new TypeError(`append() takes an array stored in ${connection.name}, not ${shown(array)}.`);
  const parcel = packElements(scope, handle, items, () => scope.view().size(handle));
  scope.write((writer) => writer.append(refOf(handle), parcel, items.length));
  tie?.followAppend(items);
}

import { Hole, Parcel } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { type Handle, refOf } from './handle.js';

export function setLength(handle: Handle, value: unknown, on?: View): void {
  const wanted = +(value as number);
  if (wanted !== wanted >>> 0) throw new RangeError('Invalid array length');
  handle.scope.write((writer, view) => {
    const ref = refOf(handle);
    const length = view.size(ref);
    if (wanted < length) writer.splice(ref, wanted >>> 0, length - wanted, undefined);
    else if (wanted > length) writer.splice(ref, length, 0, new Parcel([new Hole(wanted - length)]));
  }, on);
}

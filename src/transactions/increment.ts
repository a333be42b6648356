import type { Handle } from '../handles/handle.js';
import { addAtOnce } from '../handles/shortcuts.js';
import { shown } from '../values/arguments.js';

type Amount = number | bigint;

function add(present: unknown, by: Amount, key: unknown, database: string): Amount {
  if (present === undefined) return by;
  if (typeof present === 'number' && typeof by === 'number') return present + by;
  if (typeof present === 'bigint' && (typeof by === 'bigint' || Number.isInteger(by))) return present + BigInt(by);
  throw new TypeError(
    `increment() can't add ${shown(by)} to ${shown(present)}, the value of ${shown(key)} in ${database}.`,
  );
}

/** A class's getter counts, as its setter will. An inherited method is no value: 'constructor' is a key like any other. */
function propertyOf(object: object, key: string): unknown {
  const value: unknown = Reflect.get(object, key);
  return typeof value === 'function' && !Object.hasOwn(object, key) ? undefined : value;
}

export function increment(handle: Handle, key: unknown, by: Amount): Amount {
  const { scope, kind, proxy } = handle;
  if (typeof by !== 'bigint' && typeof by !== 'number') {
    throw new TypeError(`increment() adds a number or a bigint, not ${shown(by)}.`);
  }
  if (typeof by === 'number' && !Number.isFinite(by)) throw new RangeError(`increment() can't add ${by}.`);
  if (kind === 'set') throw new TypeError('increment() needs a container with values, not a Set.');
  const isMap = kind === 'map' || kind === 'sorted';
  if (!isMap && typeof key !== 'string' && typeof key !== 'number') {
    throw new TypeError(`The key for increment() must be a string or a number, not ${shown(key)}.`);
  }
  const map = proxy as Map<unknown, unknown>;
  // The read is inside the statement, so no other writer comes between it and the write.
  return (
    addAtOnce(handle, key, by) ??
    scope.atomic(scope.view(), () => {
      const present = isMap ? map.get(key) : propertyOf(proxy, key as string);
      const sum = add(present, by, key, scope.connection.name);
      if (isMap) map.set(key, sum);
      else (proxy as Record<string, unknown>)[key as string] = sum;
      return sum;
    })
  );
}

import { handleOf } from '../handles/handle.js';
import { checkFunction } from '../values/arguments.js';

/**
 * `Map.prototype.getOrInsertComputed` for a map whose entries the built-in one can't see. It returns what the map then
 * holds, so changes to the result are stored. Of several processes that insert one key, all get the first one's value.
 */
export function getOrInsertComputed<K, V>(map: Map<K, V>, key: K, compute: (key: K) => V): V {
  checkFunction(compute, 'The callback');
  const scope = handleOf(map)?.scope;
  const find = (): [V] | undefined => (map.has(key) ? [map.get(key) as V] : undefined);
  const found = scope ? scope.consistent(scope.view(), find) : find();
  if (found) return found[0];

  // Outside the statement, which holds the write lock and may run twice.
  const value = compute(key);
  const insert = (): V => {
    if (!scope || !map.has(key)) map.set(key, value);
    // A plain object as the key was copied, and finds nothing.
    return (find() ?? [value])[0];
  };
  return scope ? scope.atomic(scope.view(), insert) : insert();
}

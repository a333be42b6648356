import type { Key, Scalar } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { type Definition, definitionsIn } from '../../engine/indexes/catalog/catalog.js';
import { indexable } from '../../engine/indexes/catalog/record-fields.js';
import { DeepError } from '../../storage/base/index.js';
import type { Scope } from '../handles/scope.js';
import { shown } from '../values/arguments.js';
import { copyScalar } from '../values/scalars.js';

export function definitionNamed(scope: Scope, view: View, name: string): Definition {
  const { engine } = scope.connection;
  const index = definitionsIn(view, engine).get(name);
  if (index !== undefined) return index;
  throw new DeepError('DEEP_NOT_FOUND', `${engine.name} has no index ${shown(name)}. Make it with createIndex.`);
}

/** A user's value as an index would hold it, or `undefined` if no index can. */
export function storedForm(scope: Scope, value: unknown): Key {
  if (!Array.isArray(value)) return storedScalar(scope, value);
  const parts = Array.from(value, (part) => storedScalar(scope, part));
  return parts.includes(undefined) ? undefined : parts;
}

function storedScalar(scope: Scope, value: unknown): Key {
  // A transaction keeps what it was asked, to ask it again when it commits; so the caller's date or bytes won't do.
  return indexable(value) === undefined
    ? undefined
    : copyScalar(indexable(scope.filters.storeValue ? scope.filters.storeValue(value) : value) as Scalar);
}

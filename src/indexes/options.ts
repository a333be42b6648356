import { integerKey } from '../../engine/contract/values.js';
import type { OnDelete, Rules } from '../../engine/indexes/catalog/catalog.js';
import type { Scope } from '../handles/scope.js';
import { checkChoice, checkOptions, checkType, checkWhole, shown } from '../values/arguments.js';
import { keysOfPath } from '../values/field-paths.js';

/** Options for `db.createIndex`. */
export interface IndexOptions {
  /** No two records may have the same value, other than `null`. */
  unique?: boolean;
  /** Each element of an array or set on the path counts by itself. */
  multi?: boolean;
  /** A stored object, Map or Set. The field must be one of its keys, or `null`, or missing. */
  references?: object;
  /** What deleting a key of `references` does to the records that name it. The default is `'restrict'`. */
  onDelete?: 'restrict' | 'cascade' | 'nullify';
  /** Removes a record so many milliseconds after the time in its field: a `Date`, or epoch milliseconds. */
  expireAfter?: number;
}

const ON_DELETE: readonly OnDelete[] = ['restrict', 'cascade', 'nullify'];

export function checkName(name: unknown, subject: string): asserts name is string {
  if (typeof name !== 'string' || name === '') {
    throw new TypeError(`${subject}: the name of an index must be a non-empty string, not ${shown(name)}.`);
  }
}

export function rulesOf(scope: Scope, path: unknown, options: IndexOptions): Rules {
  checkOptions(options, ['unique', 'multi', 'references', 'onDelete', 'expireAfter'], 'createIndex');
  const { unique = false, multi = false, references, onDelete, expireAfter } = options;
  checkWhole(expireAfter, 'expireAfter', 0);
  checkType(unique, 'boolean', 'unique');
  checkType(multi, 'boolean', 'multi');
  checkChoice(onDelete, ON_DELETE, 'onDelete');
  if (onDelete !== undefined && references === undefined) {
    throw new TypeError('createIndex: onDelete needs references, the collection whose keys the field names.');
  }
  return {
    // Array positions never pass through the key filter.
    path: segmentsOf(path).map((segment) => (integerKey(segment) < 0 ? scope.storeKey(segment) : segment)),
    unique,
    multi,
    onDelete: references === undefined ? undefined : (onDelete ?? 'restrict'),
    expireAfter,
  };
}

function segmentsOf(path: unknown): string[] {
  if (typeof path === 'string') {
    const segments = keysOfPath(path);
    if (segments.every((segment) => /^[^[\]]+$/.test(segment))) return segments;
  } else if (Array.isArray(path) && path.length > 0) {
    const segments = Array.from(path, (segment) => (Number.isSafeInteger(segment) ? String(segment) : segment));
    if (segments.every((segment) => typeof segment === 'string')) return segments;
  }
  throw new TypeError(
    `createIndex: the path must be like 'address.city' or 'tags[0]', or a list of keys, not ${shown(path)}.`,
  );
}

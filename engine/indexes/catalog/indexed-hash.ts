import type { KeyPath } from '../../contract/ancestry.js';
import { type Key, Ref } from '../../contract/values.js';
import type { Reader } from '../../contract/view.js';

/**
 * How an index names a hash. A place lets a later hash inherit the index.
 * A hash that has no such place, one in an array for instance, is named by reference.
 */
export type HashName = KeyPath | Ref;

/** A hash's name, looked up in one state of the data. */
export interface IndexedHash {
  hashName: HashName;
  /** Missing while no hash stands at the place. */
  hash: Ref | undefined;
  /** The hash in which each key of the place is looked up, as far as they exist. */
  trail: readonly Ref[];
}

export function indexedHashOf(view: Reader, root: Ref, hashName: HashName): IndexedHash {
  if (hashName instanceof Ref) return { hashName, hash: hashName, trail: [] };
  const trail: Ref[] = [];
  let hash = root;
  for (const key of hashName) {
    trail.push(hash);
    const next = view.get(hash, key);
    if (!(next instanceof Ref) || next.kind !== 'hash') return { hashName, hash: undefined, trail };
    hash = next;
  }
  return { hashName, hash, trail };
}

/** Whether a write to these keys of `ref`, or to all of them, may put something else at the site. */
export function crosses({ hashName, trail }: IndexedHash, ref: Ref, keys: readonly Key[] | undefined): boolean {
  for (let step = 0; step < trail.length; step++) {
    if (trail[step].id === ref.id && (keys === undefined || keys.includes((hashName as KeyPath)[step]))) return true;
  }
  return false;
}

/** The name of a hash, unless it is no longer in the data. */
export function findHashName(view: Reader, hash: Ref): HashName | undefined {
  const found = view.locate(hash);
  if (typeof found !== 'boolean') return found;
  return found ? hash : undefined;
}

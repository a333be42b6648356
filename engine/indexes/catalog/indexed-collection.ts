import type { KeyPath } from '../../contract/ancestry.js';
import { type Key, type Kind, Ref } from '../../contract/values.js';
import type { Reader } from '../../contract/view.js';

/**
 * How an index names a collection. A place lets a later collection inherit the index.
 * One that has no such place, one in an array for instance, is named by reference.
 */
export type CollectionName = KeyPath | Ref;

/** A collection's name, looked up in one state of the data. */
export interface IndexedCollection {
  name: CollectionName;
  /** What may stand at the place. */
  kinds: readonly Kind[];
  /** Missing while no such thing stands there. */
  ref: Ref | undefined;
  /** The hash in which each key of the place is looked up, as far as they exist. */
  trail: readonly Ref[];
  /** Whether a text or a number names one of its entries for good, and no other key names the same. */
  hasOwnKeys: boolean;
}

export const SOURCE_KINDS: readonly Kind[] = ['hash', 'array', 'map', 'set', 'sorted'];
export const TARGET_KINDS: readonly Kind[] = ['hash', 'map', 'set'];

export function lookUpCollection(
  view: Pick<Reader, 'get' | 'className'>,
  root: Ref,
  name: CollectionName,
  kinds: readonly Kind[],
): IndexedCollection {
  const trail: Ref[] = [];
  let ref: Ref | undefined = name instanceof Ref ? name : root;
  for (const key of name instanceof Ref ? [] : name) {
    if (ref?.kind === 'hash') trail.push(ref);
    const next: unknown = ref?.kind === 'hash' && view.get(ref, key);
    ref = next instanceof Ref ? next : undefined;
  }
  if (ref && !kinds.includes(ref.kind)) ref = undefined;
  const hasOwnKeys =
    ref?.kind === 'sorted' ? view.className(ref) === undefined : ref?.kind !== 'array' && ref?.kind !== 'set';
  return { name, kinds, ref, trail, hasOwnKeys };
}

/** Whether a write to these keys of `ref`, or to all of them, may put something else at the place. */
export function crosses({ name, trail }: IndexedCollection, ref: Ref, keys: readonly Key[] | undefined): boolean {
  for (let step = 0; step < trail.length; step++) {
    if (trail[step].id === ref.id && (keys === undefined || keys.includes((name as KeyPath)[step]))) return true;
  }
  return false;
}

/** The name of a collection, unless it is no longer in the data. */
export function findCollectionName(view: Reader, ref: Ref): CollectionName | undefined {
  const found = view.locate(ref);
  if (typeof found !== 'boolean') return found;
  return found ? ref : undefined;
}

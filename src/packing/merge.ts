import { withValues } from '../../engine/contract/chunks.js';
import { thresholds } from '../../engine/contract/thresholds.js';
import { type Key, Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { IdSet } from '../../storage/base/index.js';
import { markOf } from '../handles/class-names.js';
import { handleOf, refOf } from '../handles/handle.js';
import type { Position } from '../handles/paths.js';
import type { Scope } from '../handles/scope.js';
import { prototypeOf } from '../ties/originals.js';
import { isObject } from '../values/arguments.js';
import { isPlainPrototype, storedKeys } from './containers.js';
import { checkKey, type Packer } from './packer.js';

/** Values for one stored container: under `keys`, or at an array's end. */
export interface Assignment {
  ref: Ref;
  keys: readonly string[] | undefined;
  values: readonly unknown[];
  /** None for values that are stored already, and need no packing. */
  position: Position | undefined;
}

/** A hash of the program's, or the entries of a stored one from a position on, and where they go. */
interface Merge {
  source: object;
  ref: Ref;
  after: number;
}

/** The class that an object would be stored under, `undefined` for none, or `false` if it is no hash. */
export function hashClassOf(scope: Scope, view: View, source: unknown): string | undefined | false {
  if (!isObject(source) || Array.isArray(source)) return false;
  const stored = source instanceof Ref ? source : handleOf(source);
  if (stored) return stored.kind === 'hash' && view.className(stored);
  const prototype = prototypeOf(source);
  return isPlainPrototype(prototype) ? markOf(source) : (scope.classes.nameOf(prototype as object) ?? false);
}

/**
 * What merging one hash into a stored one writes, level by level. A stored source is read a page at a time and below
 * the filters, which it has been through, so it may be of any size.
 */
export function* planMerge(scope: Scope, view: View, packer: Packer, root: object, into: Ref): Generator<Assignment> {
  let next: Merge[] = [];
  const met = new IdSet();
  const targets = new Map<object | number, Set<number>>();

  function add(given: object, ref: Ref): void {
    const handle = handleOf(given);
    const source = handle ? refOf(handle) : given;
    const name = source instanceof Ref ? source.id : source;
    if (name === ref.id || targets.get(name)?.has(ref.id)) return;
    // Another mention of the source, as in a cycle, then leads to the hash that it went into.
    if (isObject(name) && !targets.has(name)) packer.alias(name, ref);
    // Only sharing or a cycle brings a stored source back, so its targets are listed from its second time on.
    if (isObject(name) || !met.add(name)) targets.set(name, (targets.get(name) ?? new Set<number>()).add(ref.id));
    next.push({ source, ref, after: -1 });
  }

  /** A hash merges into a hash, unless it brings another class: a stored object never changes its own. */
  function merges(ref: Ref, key: Key, value: unknown): boolean {
    const className = hashClassOf(scope, view, value);
    const present = className === false ? undefined : view.get(ref, key);
    if (!(present instanceof Ref) || present.kind !== 'hash') return false;
    if (className !== undefined && className !== view.className(present)) return false;
    add(value as object, present);
    return true;
  }

  function fromStored(source: Ref, { ref, after }: Merge): Assignment {
    const page = view.page(source, after, thresholds.chunkEntries);
    const { keys, values } = withValues(view, source, page);
    view.anticipate?.(ref, keys);
    const moved = [...keys.keys()].filter((at) => !merges(ref, keys[at], values[at]));
    if (page.keys.length === thresholds.chunkEntries)
      next.push({ source, ref, after: page.positions.at(-1) as number });
    return {
      ref,
      keys: moved.map((at) => keys[at] as string),
      values: moved.map((at) => values[at]),
      position: undefined,
    };
  }

  function fromPlain({ source, ref }: Merge): Assignment {
    const all = Object.keys(source);
    const filtered = scope.filters.storeKey && storedKeys(scope, all);
    // A transaction that asked for the size would conflict with every other key, so only a large source asks.
    const isEmpty = all.length > 1000 && view.size(ref) === 0;
    const [keys, names, values]: [string[], string[], unknown[]] = [[], [], []];
    const incoming = filtered ? Object.keys(filtered) : all;
    if (!isEmpty) view.anticipate?.(ref, incoming);
    for (const key of incoming) {
      checkKey(scope, ref, key);
      const name = filtered ? filtered[key] : key;
      const given = (source as Record<string, unknown>)[name];
      const value = isEmpty ? given : packer.local(given);
      if (!isEmpty && merges(ref, key, value)) continue;
      keys.push(key);
      names.push(name);
      values.push(value);
    }
    return { ref, keys, values, position: { ref, stepAt: (index) => names[index] } };
  }

  add(root, into);
  for (let level = next; level.length > 0; level = next) {
    next = [];
    for (const merge of level) {
      const assignment = merge.source instanceof Ref ? fromStored(merge.source, merge) : fromPlain(merge);
      if (assignment.values.length > 0) yield assignment;
    }
  }
}

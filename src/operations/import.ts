import { checkGrowth, Ref } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { sameRef } from '../../engine/indexes/catalog/paging.js';
import type { Scope } from '../connection/view-scope.js';
import { classNameOf } from '../handles/class-names.js';
import { type Handle, handleOf, isObject, refOf } from '../handles/handle.js';
import { elementsOf, isPlainPrototype, lengthOf, storedKeys } from '../packing/containers.js';
import { checkKey, Packer } from '../packing/packer.js';
import type { Place } from '../packing/paths.js';
import { shown } from '../values/arguments.js';

/** Values for one stored container: under `keys`, or at an array's end. */
export interface Assignment {
  ref: Ref;
  keys: readonly string[] | undefined;
  values: readonly unknown[];
  place: Place;
}

/** The class that an object would be stored under, `undefined` for none, or `false` if it is no hash. */
function hashClassOf(scope: Scope, source: unknown): string | undefined | false {
  if (!isObject(source) || Array.isArray(source)) return false;
  const handle = handleOf(source);
  if (handle) return handle.kind === 'hash' && classNameOf(source);
  const prototype = Object.getPrototypeOf(source);
  return isPlainPrototype(prototype) ? classNameOf(source) : (scope.classes.nameOf(prototype) ?? false);
}

/** A hash merges into a hash, unless it brings another class: a stored object never changes its own. */
function mergeTarget(scope: Scope, view: View, ref: Ref, key: string, source: unknown): Ref | undefined {
  const className = hashClassOf(scope, source);
  if (className === false) return undefined;
  const present = view.get(ref, key);
  if (!(present instanceof Ref) || present.kind !== 'hash') return undefined;
  return className === undefined || className === view.className(present) ? present : undefined;
}

function planMerge(scope: Scope, view: View, packer: Packer, root: object, into: Ref): Assignment[] {
  const plan: Assignment[] = [];
  const merges: [source: object, ref: Ref][] = [];
  const targets = new Map<object, Set<number>>();
  const merge = (source: object, ref: Ref): void => {
    const handle = handleOf(source);
    const stored = handle?.scope === scope;
    if ((stored && sameRef(handle, ref)) || targets.get(source)?.has(ref.id)) return;
    // Another mention of the source, as in a cycle, then leads to the hash that it went into.
    if (!stored && !targets.has(source)) packer.alias(source, ref);
    targets.set(source, (targets.get(source) ?? new Set<number>()).add(ref.id));
    merges.push([source, ref]);
  };

  merge(root, into);
  for (const [source, ref] of merges) {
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
      const target = isEmpty ? undefined : mergeTarget(scope, view, ref, key, value);
      if (target) {
        merge(value as object, target);
        continue;
      }
      keys.push(key);
      names.push(name);
      values.push(value);
    }
    if (keys.length > 0) plan.push({ ref, keys, values, place: { ref, stepAt: (index) => names[index] } });
  }
  return plan;
}

/** Works out what an import writes where, and writes nothing. */
export function planImport(view: View, packer: Packer, given: unknown, into: Handle): Assignment[] {
  const source = packer.local(given);
  const ref = refOf(into);
  if (into.kind === 'hash' && hashClassOf(into.scope, source) !== false) {
    return planMerge(into.scope, view, packer, source as object, ref);
  }
  if (into.kind !== 'array' || !Array.isArray(source)) {
    const wanted = 'import() merges an object into a stored object, or appends an array to a stored array';
    throw new TypeError(`${wanted}; it can't put ${shown(source)} into a stored ${into.kind}.`);
  }
  if (handleOf(source)?.scope !== into.scope) packer.alias(source, ref);
  const values = elementsOf(source);
  const stepAt = (index: number): number => view.size(ref) + lengthOf(values.slice(0, index));
  return values.length > 0 ? [{ ref, keys: undefined, values, place: { ref, stepAt } }] : [];
}

/** One commit. `packerFor` gives each run of the statement a packer that knows nothing of an earlier run. */
export function importValue(source: unknown, into: Handle, packerFor = (): Packer => new Packer(into.scope)): void {
  into.scope.write((writer, view) => {
    const packer = packerFor();
    const plan = planImport(view, packer, source, into);
    for (const [index, { ref, keys, values, place }] of plan.entries()) {
      const parcel = packer.pack(values, place);
      if (keys) writer.assign(ref, keys, parcel);
      else writer.splice(ref, checkGrowth(view.size(ref), lengthOf(values)), 0, parcel);
      if (index < plan.length - 1) packer.stored(parcel);
    }
  });
}

/** Adds the root keys that are missing. It takes the write lock only if one is. */
export function addDefaults(root: Handle, defaults: object): void {
  const { scope } = root;
  const missing = (): object => {
    if (Array.isArray(defaults)) return scope.view().size(root) === 0 ? defaults : [];
    return Object.fromEntries(Object.entries(defaults).filter(([key]) => !Object.hasOwn(root.proxy, key)));
  };
  if (Object.keys(missing()).length > 0) scope.atomic(scope.view(), () => importValue(missing(), root));
}

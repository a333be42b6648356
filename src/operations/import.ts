import { checkGrowth, lengthOf, Parcel, type Value } from '../../engine/contract/values.js';
import type { View } from '../../engine/contract/view.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import { elementsOf } from '../packing/containers.js';
import { type Assignment, hashClassOf, planMerge } from '../packing/merge.js';
import { Packer } from '../packing/packer.js';
import { shown } from '../values/arguments.js';

/** Works out what an import writes where, and writes nothing. */
export function planImport(view: View, packer: Packer, given: unknown, into: Handle): Assignment[] {
  const source = packer.local(given);
  const ref = refOf(into);
  if (into.kind === 'hash' && hashClassOf(into.scope, view, source) !== false) {
    return [...planMerge(into.scope, view, packer, source as object, ref)];
  }
  if (into.kind !== 'array' || !Array.isArray(source)) {
    const wanted = 'import() merges an object into a stored object, or appends an array to a stored array';
    throw new TypeError(`${wanted}; it can't put ${shown(source)} into a stored ${into.kind}.`);
  }
  if (handleOf(source)?.scope !== into.scope) packer.alias(source, ref);
  const values = elementsOf(source);
  const stepAt = (index: number): number => view.size(ref) + lengthOf(values.slice(0, index));
  return values.length > 0 ? [{ ref, keys: undefined, values, position: { ref, stepAt } }] : [];
}

/** One commit. `packerFor` gives each run of the statement a packer that knows nothing of an earlier run. */
export function importValue(source: unknown, into: Handle, packerFor = (): Packer => new Packer(into.scope)): void {
  into.scope.write((writer, view) => {
    const packer = packerFor();
    const plan = planImport(view, packer, source, into);
    for (const [index, { ref, keys, values, position }] of plan.entries()) {
      const parcel = position ? packer.pack(values, position) : new Parcel(values as Value[]);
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

import { Layout, Parcel, Ref, sameRef, type Token } from '../../engine/contract/values.js';
import type { View, Writer } from '../../engine/contract/view.js';
import { viewScopeOf } from '../connection/connection.js';
import { type Handle, handleOf, refOf } from '../handles/handle.js';
import { type Met, Packed } from '../handles/packed.js';
import { openContainer, stepInto } from '../packing/containers.js';
import { Packer } from '../packing/packer.js';
import { linkOf } from '../ties/link.js';
import { prototypeOf, standIn, tieOf } from '../ties/originals.js';
import { isObject, shown } from '../values/arguments.js';
import { copiedToRoot } from '../warnings/lost-writes.js';

/** The root can't become another container, so one that is stored gives its entries. */
function opened(root: Handle, given: unknown): Met {
  const { scope, kind } = root;
  const source = standIn(given, scope);
  tieOf(source)?.handOut();
  const met = isObject(source) ? openContainer(scope, source, prototypeOf(source)) : undefined;
  if (met?.layout.kind === kind && met.layout.className === undefined) return met;
  const wanted = kind === 'array' ? 'an array' : 'a plain object';
  throw new TypeError(
    `The root of ${scope.connection.name} is ${wanted}, so replace() takes one, not ${shown(given)}.`,
  );
}

/** A new container with the root's present entries. */
function oldRoot(writer: Writer, view: View, root: Ref): Ref {
  const { keys, values } = view.contents(root);
  return writer.create(new Parcel([new Layout(root.kind, undefined, keys, values.length), ...values]));
}

/** One commit. Where `value` holds the root, as in `{ old: db.data }`, it gets the data as it was. */
export function replaceData(root: Handle, value: unknown): void {
  const scope = viewScopeOf(root);
  if (standIn(value, scope) === root.proxy) return;
  const met = opened(root, value);
  const { source, layout, items } = met;
  const isOwn = handleOf(source) === undefined;
  const itself = refOf(root);
  const packer = new Packer(scope);
  if (isOwn) packer.alias(source, itself);
  const packed = packer.packAssigned(items, { ref: root, stepAt: (at) => stepInto(met, at) });
  const isOldRoot = (token: Token): boolean =>
    isOwn && token !== itself && token instanceof Ref && sameRef(token, root);

  const former = linkOf(root)?.tie;
  // The object that was tied to the root is no longer the data, so it keeps what it has.
  if (former) former.isSpreading = true;
  try {
    scope.store(packed, (writer, view) => {
      const old = packed.tokens.some(isOldRoot) ? oldRoot(writer, view, itself) : undefined;
      const parcel = old
        ? new Packed(
            packed.tokens.map((token) => (isOldRoot(token) ? old : token)),
            items,
            packed.met,
          )
        : packed;
      writer.clear(itself);
      if (items.length === 0) return;
      if (root.kind === 'array') writer.splice(itself, 0, 0, parcel);
      else writer.assign(itself, layout.keys, parcel);
      packed.ids = parcel.ids;
      packed.stamp = parcel.stamp;
    });
  } finally {
    if (former) former.isSpreading = false;
  }
  former?.leave(root);
  if (!isOwn || (scope.connection.assign === 'live' && scope.ties.tieToRoot(met, root))) return;
  if (scope.connection.warnings) copiedToRoot(met, root);
}

/** Gives `data` a setter. Without one, sloppy code would ignore an assignment. */
export function refuseAssignedData(prototype: object, wayOut: string): void {
  function set(this: { data: unknown }, value: unknown): void {
    if (standIn(value) !== this.data) throw new TypeError(`\`data\` can't be assigned. ${wayOut}`);
  }
  Object.defineProperty(prototype, 'data', { set });
}

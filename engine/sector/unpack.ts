import { Pool } from '../../storage/sector-id.js';
import { BackRef, Hole, type Key, Layout, type Parcel, Ref } from '../values.js';
import { sortedBodyOf } from './body.js';
import { listFill } from './list.js';
import { Reference } from './reference.js';
import type { Stored } from './stored.js';
import { tableFill } from './table.js';
import type { Workspace } from './workspace.js';

/** A reference to a container that exists already, which that container has yet to be told of. */
export interface Link {
  child: number;
  parent: number;
}

interface Frame {
  id: number;
  layout: Layout | undefined;
  items: Stored[];
  filled: number;
  /** Made once for all its children. */
  asParent: readonly number[] | undefined;
  outer: Frame | undefined;
}

function holdsKeyNext({ layout, filled }: Frame): boolean {
  return layout !== undefined && (layout.kind === 'set' || (layout.kind === 'map' && filled % 2 === 0));
}

function build(space: Workspace, { id, items }: Frame, layout: Layout, parents: readonly number[]): void {
  const container = new Reference(id, layout.kind, space.stamp);
  container.className = layout.className;
  container.parents = parents;
  container.referenceCount = 1;
  const everyOther = (first: number): Stored[] => items.filter((_, at) => at % 2 === first);
  if (layout.kind === 'hash') {
    tableFill(space, container, layout.keys, items);
  } else if (layout.kind === 'array') {
    listFill(space, container, items);
  } else if (layout.kind === 'map') {
    tableFill(space, container, everyOther(0) as Key[], everyOther(1));
  } else if (layout.kind === 'set') {
    tableFill(
      space,
      container,
      items as Key[],
      items.map(() => undefined),
    );
  } else {
    const tree = sortedBodyOf(space, container);
    tree.append({ keys: layout.keys as Key[], names: [], values: items });
    container.tree = tree.root;
    container.size = items.length;
  }
  space.create(container);
  space.relieve();
}

/**
 * Stores a parcel's containers, each as soon as it is complete, and returns its top-level items, which belong to
 * `parent`. A new container knows its first parent from birth; all other references are added to `links`.
 */
export function unpack(
  space: Workspace,
  parcel: Parcel,
  parent: number,
  links: Link[],
  resolve: (ref: Ref) => Ref,
): Stored[] {
  const { tokens } = parcel;
  const { stamp } = space;
  const ids: number[] = [];
  let layouts: Layout[] | undefined;
  let frame: Frame = { id: parent, layout: undefined, items: [], filled: 0, asParent: undefined, outer: undefined };

  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (token instanceof Layout) {
      const id = space.allocate(Pool.Reference);
      ids.push(id);
      frame.items[frame.filled++] = new Ref(id, stamp, token.kind);
      frame = { id, layout: token, items: new Array(token.items), filled: 0, asParent: undefined, outer: frame };
    } else if (token instanceof Ref || token instanceof BackRef) {
      if (token instanceof BackRef) layouts ??= tokens.filter((other) => other instanceof Layout);
      const ref =
        token instanceof Ref
          ? resolve(token)
          : new Ref(ids[token.ordinal], stamp, (layouts as Layout[])[token.ordinal].kind);
      links.push({ child: ref.id, parent: frame.id });
      frame.items[frame.filled++] = ref;
    } else {
      const item = token instanceof Hole || holdsKeyNext(frame) ? token : space.admit(token);
      frame.items[frame.filled++] = item;
    }
    while (frame.layout && frame.filled === frame.layout.items) {
      const outer = frame.outer as Frame;
      outer.asParent ??= [outer.id];
      build(space, frame, frame.layout, outer.asParent);
      frame = outer;
    }
  }
  parcel.ids = ids;
  parcel.stamp = stamp;
  return frame.items;
}

import { Pool } from '../../storage/sector-id.js';
import { BackRef, Hole, type Key, Layout, type Parcel, Ref } from '../values.js';
import { sortedBodyOf } from './body.js';
import { countComparator } from './comparator-counts.js';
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

/** A container whose items are still coming. The outermost stands for the parent, and has no layout. */
interface Frame {
  ref: Ref;
  layout: Layout | undefined;
  items: Stored[];
  filled: number;
  outer: Frame | undefined;
}

function holdsKeyNext({ layout, filled }: Frame): boolean {
  return layout !== undefined && (layout.kind === 'set' || (layout.kind === 'map' && filled % 2 === 0));
}

function build(space: Workspace, { ref, items }: Frame, layout: Layout, parent: number): void {
  const container = new Reference(ref.id, ref.kind, ref.stamp);
  container.className = layout.className;
  container.parents = [parent];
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
  countComparator(space, container, 1);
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
  let frame: Frame = {
    ref: new Ref(parent, stamp, 'array'),
    layout: undefined,
    items: [],
    filled: 0,
    outer: undefined,
  };

  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (token instanceof Layout) {
      const ref = new Ref(space.allocate(Pool.Reference), stamp, token.kind);
      ids.push(ref.id);
      frame.items[frame.filled++] = ref;
      frame = { ref, layout: token, items: new Array(token.items), filled: 0, outer: frame };
    } else if (token instanceof Ref || token instanceof BackRef) {
      if (token instanceof BackRef) layouts ??= tokens.filter((other) => other instanceof Layout);
      const ref =
        token instanceof Ref
          ? resolve(token)
          : new Ref(ids[token.ordinal], stamp, (layouts as Layout[])[token.ordinal].kind);
      links.push({ child: ref.id, parent: frame.ref.id });
      frame.items[frame.filled++] = ref;
    } else {
      const item = token instanceof Hole || holdsKeyNext(frame) ? token : space.admit(token);
      frame.items[frame.filled++] = item;
    }
    while (frame.layout && frame.filled === frame.layout.items) {
      const outer = frame.outer as Frame;
      if (!space.createSmall(frame.ref, outer.ref.id, frame.layout, frame.items))
        build(space, frame, frame.layout, outer.ref.id);
      frame = outer;
    }
  }
  parcel.ids = ids;
  parcel.stamp = stamp;
  return frame.items;
}

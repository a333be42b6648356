import { Pool, type SectorId } from '../../../storage/base/index.js';
import { ByteReader } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { BackRef, Hole, type Key, Layout, type Parcel, Ref } from '../../contract/values.js';
import { Reference } from '../layouts/reference.js';
import { startSmall } from '../layouts/reference-in-place.js';
import type { Link, Space } from '../spaces/space.js';
import type { SectorElement } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { ValueWriter } from '../values/value-writer.js';
import { sortedBodyOf } from './body.js';
import { countComparator } from './comparator-counts.js';
import { listFill } from './list.js';
import { tableFill } from './table.js';

/** Taken away while in use, since a user's digest or comparator runs meanwhile, and may store something elsewhere. */
let spareWriters: ValueWriter[] | undefined;

/** A container whose items are still coming. One object serves all containers of its level in turn. */
class Level {
  id: SectorId = 0;
  layout: Layout | undefined = undefined;
  /** The items still to come. */
  left = -1;
  /** Where the items go: into the sector's bytes, from `itemsAt` on, or else into a list. */
  out: ValueWriter | undefined = undefined;
  itemsAt = 0;
  items: SectorElement[] = [];
  inner: Level | undefined = undefined;

  constructor(
    readonly outer: Level | undefined,
    readonly depth: number,
    readonly writers: ValueWriter[],
  ) {}

  get holdsKeyNext(): boolean {
    const kind = this.layout?.kind;
    return kind === 'set' || (kind === 'map' && this.left % 2 === 0);
  }

  add(item: SectorElement): void {
    if (this.out) this.out.value(item);
    else this.items.push(item);
    this.left--;
  }

  /** Adds a new container, and returns the level that takes its items. */
  open(space: Space, layout: Layout, id: SectorId, stamp: number): Level {
    if (this.out) this.out.ref(id, stamp, layout.kind);
    else this.items.push(new Ref(id, stamp, layout.kind));
    this.left--;
    this.inner ??= new Level(this, this.depth + 1, this.writers);
    const { inner, depth, writers } = this;
    inner.id = id;
    inner.layout = layout;
    inner.left = layout.items;
    if (depth === writers.length && depth < thresholds.encodedLevels) writers.push(new ValueWriter(2048));
    const out = space.createEncoded && depth < thresholds.encodedLevels ? writers[depth] : undefined;
    inner.out = out && startSmall(out, space.shapes, layout, id, stamp, this.id) ? out : undefined;
    if (inner.out) inner.itemsAt = inner.out.length;
    else inner.items = [];
    return inner;
  }

  /** Stores the container, and returns the level around it. */
  close(space: Space): Level {
    const { id, out } = this;
    const layout = this.layout as Layout;
    const outer = this.outer as Level;
    if (out && out.length <= thresholds.smallBytes) {
      space.createEncoded?.(id, out);
      return outer;
    }
    if (out) {
      const input = new ByteReader(space.name).over(out.bytes, this.itemsAt, out.length - this.itemsAt);
      this.items = new ValueReader().start(input, id).values(layout.items);
    }
    build(space, id, layout, this.items, outer.id);
    return outer;
  }
}

function build(space: Space, id: SectorId, layout: Layout, items: SectorElement[], parent: SectorId): void {
  const container = new Reference(id, layout.kind, space.stamp);
  container.className = layout.className;
  container.parents = [parent];
  container.referenceCount = 1;
  const everyOther = (first: number): SectorElement[] => items.filter((_, at) => at % 2 === first);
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
  space: Space,
  parcel: Parcel,
  parent: SectorId,
  links: Link[],
  resolve: (ref: Ref) => Ref,
): SectorElement[] {
  const { tokens } = parcel;
  const { stamp } = space;
  const ids: SectorId[] = [];
  const top = new Level(undefined, 0, spareWriters ?? []);
  spareWriters = undefined;
  top.id = parent;
  parcel.ids = ids;
  parcel.stamp = stamp;
  let layouts: Layout[] | undefined;
  let level = top;

  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at];
    if (typeof token !== 'object') {
      level.add(level.holdsKeyNext ? token : space.admit(token));
    } else if (token instanceof Layout) {
      const id = space.allocate(Pool.Reference);
      ids.push(id);
      level = level.open(space, token, id, stamp);
    } else if (token instanceof Ref || token instanceof BackRef) {
      if (token instanceof BackRef) layouts ??= tokens.filter((other) => other instanceof Layout);
      const ref =
        token instanceof Ref
          ? resolve(token)
          : new Ref(ids[token.ordinal], stamp, (layouts as Layout[])[token.ordinal].kind);
      links.push({ child: ref.id, parent: level.id });
      level.add(ref);
    } else {
      level.add(token instanceof Hole || level.holdsKeyNext ? token : space.admit(token));
    }
    while (level.left === 0) level = level.close(space);
  }
  spareWriters = top.writers;
  return top.items;
}

import { damageIn, IdSet, Pool, type SectorId, sectorId, survives, unlessFailed } from '../../../storage/base/index.js';
import { type Key, type Kind, Ref } from '../../contract/values.js';
import { bodyOf, flavorOf } from '../containers/body.js';
import { parentsOf, parentTree } from '../containers/parents.js';
import { SERIAL_BASE } from '../containers/table.js';
import { CATALOG_ID, DOOMED, isPermanent, ORPHANAGES_ID, Reference } from '../layouts/reference.js';
import type { Sector } from '../layouts/sector.js';
import { Branch, Flavor, Leaf, TreeNode } from '../layouts/tree-node.js';
import type { Space } from '../spaces/space.js';
import { Tree } from '../trees/tree.js';
import type { SectorElement } from '../values/elements.js';

// Damage cuts the ways down, from a container to its leaves and from a leaf to its values. The ways up are still
// there: each container names its parents, and so tells whose a leaf is.

/** What was part of one container, though no way leads there from it. */
export interface Remains {
  kind: Kind;
  /** Leaves: by key in a table, else in the order written. */
  leaves: SectorId[];
  /** Containers that name it as their parent, and that none of its leaves holds. */
  children: Ref[];
  /** The containers that take what can't go back into this one. */
  found: Ref[];
}

export function readableSector(space: Space, id: SectorId): Sector | undefined {
  return unlessFailed(() => space.sector(id, false), damageIn);
}

/** A tree's readable nodes and, in place of a lost one, the number of entries under it if that is known. */
export function* partsOf(
  tree: Tree,
  id = tree.root,
  count?: number,
  height?: number,
): Generator<Leaf | Branch | number | undefined> {
  if (id === 0) return;
  const node = unlessFailed(() => tree.node(id, height), damageIn);
  yield node ?? count;
  if (!(node instanceof Branch)) return;
  for (const [slot, child] of node.children.entries()) yield* partsOf(tree, child, node.counts[slot], node.height - 1);
}

function refsIn(...lists: (readonly (SectorElement | Key)[])[]): Ref[] {
  return lists.flatMap((list) => list.filter((item) => item instanceof Ref));
}

/** The plainest kind that can hold a leaf's rows. */
function kindFor({ flavor, keys, names, values }: Leaf): Kind {
  if (flavor !== Flavor.Numbered) return flavor === Flavor.Sequence ? 'array' : 'sorted';
  if ((keys[0] as number) < SERIAL_BASE) return 'hash';
  if (values.every((value) => value === undefined)) return 'set';
  return names.every((name) => typeof name === 'string') ? 'hash' : 'map';
}

/** A leaf that no container leads to. */
interface Stray {
  id: SectorId;
  kind: Kind;
  /** In a table, the positions of its first and last row. */
  first: number;
  last: number;
}

/** Looks at every readable sector, and finds what has lost its place and where it belongs. */
export class Survey {
  /** By container, which may be lost or, under an id that no sector has, made up. */
  readonly remains = new Map<SectorId, Remains>();
  /** The containers of which not even the parent is known, by a name for each. */
  readonly tops: [string, Ref][] = [];
  readonly #ownedNodes = new IdSet();
  readonly #readable = new IdSet();
  readonly #shared = new IdSet();
  /** The containers that their one parent holds, and for the shared ones the pairs of parent and child. */
  readonly #held = new IdSet();
  readonly #sharedHeld = new Set<string>();
  /** The lost containers that an entry refers to. */
  readonly #lostKinds = new Map<SectorId, Kind>();
  /** The readable containers whose leaves can go back in: they lack some, or have nothing that those could contradict. */
  readonly #incomplete = new IdSet();
  readonly #strays = new Map<SectorId, Stray[]>();
  readonly #loose = new Map<SectorId, Ref[]>();
  #madeUp = 0;

  constructor(
    readonly space: Space,
    readonly ids: (pool: Pool) => Iterable<SectorId>,
    root: Ref,
  ) {
    for (const { id, referenceCount } of this.#containers()) {
      this.#readable.add(id);
      if (referenceCount > 1) this.#shared.add(id);
    }
    if (!this.#readable.has(root.id)) this.#lostKinds.set(root.id, root.kind);
    for (const container of this.#containers()) this.#inspect(container);
    const ownerless = this.#findStrays();
    this.#findLoose();
    for (const id of new Set([...this.#strays.keys(), ...this.#loose.keys()])) this.#gather(id);
    this.#findTops(root.id);
    for (const run of ownerless) this.tops.push([`leaf ${run[0].id}`, this.#makeUp(remainsOf(run))]);
    if (this.tops.length > 0 && !this.remains.has(root.id)) this.#gather(root.id);
  }

  *#containers(): Generator<Reference> {
    for (const id of this.ids(Pool.Reference)) {
      const sector = readableSector(this.space, id);
      if (sector instanceof Reference) yield sector;
    }
  }

  #inspect(container: Reference): void {
    const { id, kind, keys, values, tail } = container;
    this.#hold(id, refsIn(keys, values, tail));
    if (container.size === 0) this.#incomplete.add(id);
    let isTop = true;
    for (const part of partsOf(bodyOf(this.space, container))) {
      if (part instanceof Leaf) this.#hold(id, refsIn(part.names, part.values));
      if (part instanceof TreeNode) this.#ownedNodes.add(part.id);
      // An array's leaves don't know their indexes, so among others they could only be guessed into a gap.
      else if (kind !== 'array' || isTop) this.#incomplete.add(id);
      isTop = false;
    }
    for (const part of partsOf(parentTree(this.space, container)))
      if (part instanceof TreeNode) this.#ownedNodes.add(part.id);
  }

  #hold(parent: number, children: Ref[]): void {
    for (const { id, kind } of children) {
      if (!this.#readable.has(id)) this.#lostKinds.set(id, kind);
      if (this.#shared.has(id)) this.#sharedHeld.add(`${parent} ${id}`);
      // What points back at a container whose count is out of date does not hold it.
      else if (parent < 0 || (readableSector(this.space, id) as Reference | undefined)?.parents?.[0] === parent)
        this.#held.add(id);
    }
  }

  /** Files the leaves that no container leads to under their owners. Returns the others, in runs that belong together. */
  #findStrays(): Stray[][] {
    const nodes: [SectorId, Flavor][] = [];
    const inner = new IdSet();
    for (const id of this.ids(Pool.Body)) {
      const node = this.#ownedNodes.has(id) ? undefined : readableSector(this.space, id);
      if (node instanceof TreeNode) nodes.push([id, node.flavor]);
      if (node instanceof Branch) for (const child of node.children) inner.add(child);
    }
    const ownerless: Stray[][] = [];
    // An out-of-date branch may name a node that it does not lead to, which the second round takes.
    for (const [id, flavor] of [...nodes.filter(([id]) => !inner.has(id)), ...nodes]) {
      if (this.#ownedNodes.has(id)) continue;
      const strays: Stray[] = [];
      const children: Ref[] = [];
      for (const part of partsOf(new Tree(this.space, flavor, Pool.Body, id))) {
        if (!(part instanceof TreeNode && this.#ownedNodes.add(part.id) && part instanceof Leaf)) continue;
        if (this.#listsParents(part)) continue;
        const [first, last] = flavor === Flavor.Numbered ? ([part.keys[0], part.keys.at(-1)] as number[]) : [0, 0];
        strays.push({ id: part.id, kind: kindFor(part), first, last });
        children.push(...refsIn(part.names, part.values));
      }
      if (strays.length === 0) continue;
      const owner = this.#parentOfAll(children);
      const run = ownerless.at(-1);
      // Rows that are not under their container's name are held all the same.
      this.#hold(owner ?? -1, children);
      if (owner !== undefined) appendTo(this.#strays, owner, strays);
      else if (run && continues(run.at(-1) as Stray, strays[0])) for (const stray of strays) run.push(stray);
      else ownerless.push(strays);
    }
    return ownerless;
  }

  /** Whether a leaf is of a lost container's tree of parents, and so holds no data. */
  #listsParents({ flavor, keys, values }: Leaf): boolean {
    const isContainer = (key: Key): boolean => (key as number) < SERIAL_BASE && this.#readable.has(key as number);
    return flavor === Flavor.Numbered && values.every((count) => count === 1) && keys.every(isContainer);
  }

  #parentsOf(child: Reference): Set<SectorId> {
    const parents = new Set<SectorId>();
    survives(() => {
      for (const [id] of parentsOf(this.space, child)) parents.add(id);
    });
    return parents;
  }

  /** The one container that these have as a parent, or of several the one that is not whole. */
  #parentOfAll(children: Ref[]): SectorId | undefined {
    let common: SectorId[] = [];
    for (const { id, stamp } of children) {
      const child = readableSector(this.space, id);
      if (!(child instanceof Reference) || child.stamp !== stamp) continue;
      const parents = this.#parentsOf(child);
      common = common.length === 0 ? [...parents] : common.filter((parent) => parents.has(parent));
      if (common.length === 1) return common[0];
    }
    const damaged = common.filter((id) => this.#takesBack(id));
    return damaged.length === 1 ? damaged[0] : undefined;
  }

  #takesBack(id: SectorId): boolean {
    return !this.#readable.has(id) || this.#incomplete.has(id);
  }

  #findLoose(): void {
    for (const child of this.#containers()) {
      const { id, stamp, kind } = child;
      if (this.#held.has(id) || stamp === DOOMED || isPermanent(id)) continue;
      for (const parent of this.#parentsOf(child)) {
        if (!this.#sharedHeld.has(`${parent} ${id}`)) appendTo(this.#loose, parent, [new Ref(id, stamp, kind)]);
      }
    }
  }

  /** Shares out what was found of a container between itself and others that are made up. */
  #gather(id: SectorId): void {
    const strays = this.#strays.get(id) ?? [];
    const children = this.#loose.get(id) ?? [];
    const sector = readableSector(this.space, id);
    const ownKind = sector instanceof Reference ? sector.kind : this.#lostKinds.get(id);
    const kind = ownKind ?? (strays.length > 0 ? remainsOf(strays).kind : 'array');
    const fits = (stray: Stray): boolean => this.#takesBack(id) && flavorOf(stray.kind) === flavorOf(kind);
    const remains = { ...remainsOf(strays.filter(fits)), kind };
    const others = strays.filter((stray) => !fits(stray));
    for (const flavor of [Flavor.Numbered, Flavor.Sorted, Flavor.Sequence]) {
      const alike = others.filter((stray) => flavorOf(stray.kind) === flavor);
      if (alike.length > 0) remains.found.push(this.#makeUp(remainsOf(alike)));
    }
    if (kind === 'array' && this.#takesBack(id)) remains.children = children;
    else if (children.length > 0) remains.found.push(this.#makeUp({ kind: 'array', leaves: [], children, found: [] }));
    this.remains.set(id, remains);
  }

  #makeUp(remains: Remains): Ref {
    const id = sectorId(Pool.Map, ++this.#madeUp);
    this.remains.set(id, remains);
    return new Ref(id, 0, remains.kind);
  }

  /** The lost containers that have remains and lie under nothing. What was deleted lies under the orphanages. */
  #findTops(root: number): void {
    const lost = [...this.remains.keys()].filter((id) => id % 4 === Pool.Reference && !this.#readable.has(id));
    if (lost.length === 0) return;
    const reached = new IdSet();
    const reach = (top: number): void => {
      for (const stack = reached.add(top) ? [top] : []; stack.length > 0; ) {
        for (const { id } of this.#childrenOf(stack.pop() as SectorId)) if (reached.add(id)) stack.push(id);
      }
    };
    for (const id of [root, CATALOG_ID, ORPHANAGES_ID]) reach(id);
    // Those that no entry names come first, since the others may lie under them.
    for (const id of lost.sort((a, b) => Number(this.#lostKinds.has(a)) - Number(this.#lostKinds.has(b)) || a - b)) {
      if (reached.has(id)) continue;
      this.tops.push([`object ${id}`, new Ref(id, 0, (this.remains.get(id) as Remains).kind)]);
      reach(id);
    }
  }

  *#childrenOf(id: SectorId): Generator<Ref> {
    const container = this.#readable.has(id) ? (readableSector(this.space, id) as Reference) : undefined;
    if (container) {
      yield* refsIn(container.keys, container.values, container.tail);
      for (const part of partsOf(bodyOf(this.space, container)))
        if (part instanceof Leaf) yield* refsIn(part.names, part.values);
    }
    const remains = this.remains.get(id);
    if (!remains) return;
    for (const leafId of remains.leaves) {
      const leaf = readableSector(this.space, leafId) as Leaf;
      yield* refsIn(leaf.names, leaf.values);
    }
    yield* remains.children;
    yield* remains.found;
  }
}

function appendTo<Item>(lists: Map<SectorId, Item[]>, id: SectorId, items: Item[]): void {
  const list = lists.get(id) ?? [];
  for (const item of items) list.push(item);
  lists.set(id, list);
}

/** Only a table's positions show that one leaf follows another. Elements lose nothing by sharing an array. */
function continues(before: Stray, next: Stray): boolean {
  return before.kind === next.kind && (next.kind === 'array' || next.first === before.last + 1);
}

function remainsOf(strays: Stray[]): Remains {
  const kinds = new Set(strays.map((stray) => stray.kind));
  const kind = kinds.size === 1 ? strays[0].kind : 'map';
  const leaves = strays.toSorted((a, b) => a.first - b.first).map((stray) => stray.id);
  return { kind, leaves, children: [], found: [] };
}

import { Pool, poolOf, type SectorId, sectorId, survives } from '../../../storage/base/index.js';
import { poolEnd, type Recovery, recoverHead, Store, survivingFormat } from '../../../storage/index.js';
import type { EngineOptions } from '../../contract/engine.js';
import type { Chunk, Lost, Salvage } from '../../contract/salvage.js';
import { type Element, Hole, type Key, lengthOf, Ref } from '../../contract/values.js';
import { bodyOf } from '../containers/body.js';
import { ContainerReader } from '../containers/container-reader.js';
import { SERIAL_BASE } from '../containers/table.js';
import { startEngine, storeOptions } from '../index.js';
import { DOOMED, FIRST_STAMP, isPermanent, NONE, ORPHANAGES_ID, Reference, ROOT_ID } from '../layouts/reference.js';
import { encodeSettings } from '../layouts/settings.js';
import { Branch, Flavor, Leaf } from '../layouts/tree-node.js';
import type { SectorEngine } from '../sector-engine.js';
import { PinnedSpace } from '../spaces/pinned-space.js';
import type { Space } from '../spaces/space.js';
import { LongValue, type SectorElement } from '../values/elements.js';
import { restoreShapes } from './salvage-shapes.js';
import { partsOf, type Remains, readableSector, Survey } from './salvage-survey.js';

/** How far the walk of a container has come. In a table, `index` counts the entries. */
interface Cursor {
  container: Reference;
  index: number;
  lastKey: Key;
}

/** Walks a container leaf by leaf, so that damage costs only the entries that it touches. */
class Salvager extends ContainerReader {
  readonly #remains: Map<number, Remains> | undefined;

  constructor(space: Space, remains: Map<number, Remains> | undefined) {
    super(space);
    this.#remains = remains;
  }

  *chunksOf(ref: Ref): Generator<Chunk> {
    const remains = this.#remains?.get(ref.id);
    const isMadeUp = poolOf(ref.id) !== Pool.Reference;
    const isLost = remains?.kind === ref.kind && (isMadeUp || !readableSector(this.space, ref.id));
    const container = isLost ? new Reference(ref.id, ref.kind, ref.stamp) : this.open(ref, false);
    const cursor = { container, index: 0, lastKey: undefined };
    yield* this.#chunk(cursor, container.keys, container.values);
    if (remains && remains.leaves.length + remains.children.length > 0) {
      yield* container.kind === 'array' ? this.#rebuiltList(cursor, remains) : this.#rebuiltTable(cursor, remains);
      if (!isMadeUp && !isLost) yield { rebuilt: true };
    } else {
      yield* this.#tree(cursor);
    }
    if (container.size === 0 && remains && !isMadeUp) yield { lost: 'some' };
    yield* this.#chunk(cursor, NONE, container.tail);
    for (const found of remains?.found ?? []) yield { found };
  }

  *containers(ids: Iterable<SectorId>): Generator<Ref> {
    for (const id of ids) {
      const sector = readableSector(this.space, id);
      if (sector instanceof Reference && sector.referenceCount > 0 && sector.stamp !== DOOMED && !isPermanent(id)) {
        yield new Ref(id, sector.stamp, sector.kind);
      }
    }
  }

  *#tree(cursor: Cursor): Generator<Chunk> {
    const { container } = cursor;
    const inTree = container.size - cursor.index - lengthOf(container.tail);
    // A table's branches keep no counts, so its gaps are measured together at the end.
    let uncountedAt = -1;
    for (const part of partsOf(bodyOf(this.space, container), container.tree, inTree)) {
      if (part instanceof Leaf) yield* this.#chunk(cursor, keysOf(part), part.values);
      if (part instanceof Leaf || part instanceof Branch) continue;
      if (uncountedAt !== cursor.index) yield { lost: 'entries', after: cursor.lastKey, count: part };
      if (part === undefined) uncountedAt = cursor.index;
      if (container.kind === 'array' && part) yield* this.#chunk(cursor, NONE, [new Hole(part)]);
    }
    if (uncountedAt >= 0) yield* shortfall(cursor);
  }

  /** The leaves that were found, each in its place among those that the tree still leads to. */
  *#rebuiltTable(cursor: Cursor, { leaves }: Remains): Generator<Chunk> {
    const { container } = cursor;
    let next = 0;
    for (const own of partsOf(bodyOf(this.space, container))) {
      if (!(own instanceof Leaf)) continue;
      for (; next < leaves.length; next++) {
        const leaf = this.#leaf(leaves[next]);
        if (own.flavor === Flavor.Numbered && (leaf.keys[0] as number) > (own.keys[0] as number)) break;
        yield* this.#chunk(cursor, keysOf(leaf), leaf.values);
      }
      yield* this.#chunk(cursor, keysOf(own), own.values);
    }
    for (const id of leaves.slice(next)) {
      const leaf = this.#leaf(id);
      yield* this.#chunk(cursor, keysOf(leaf), leaf.values);
    }
    yield* shortfall(cursor);
  }

  /** The elements that were found, in place of a tree that is lost whole. */
  *#rebuiltList(cursor: Cursor, { leaves, children }: Remains): Generator<Chunk> {
    const { size, tail } = cursor.container;
    for (const id of leaves) yield* this.#chunk(cursor, NONE, this.#leaf(id).values);
    yield* this.#chunk(cursor, NONE, children);
    if (size === 0) return;
    const count = Math.max(0, size - lengthOf(tail) - cursor.index);
    yield { lost: 'some', count, of: size };
    if (count > 0) yield* this.#chunk(cursor, NONE, [new Hole(count)]);
  }

  #leaf(id: SectorId): Leaf {
    return this.space.sector(id, false) as Leaf;
  }

  *#chunk(cursor: Cursor, allKeys: readonly Key[], stored: readonly SectorElement[]): Generator<Chunk> {
    const { container } = cursor;
    const isArray = container.kind === 'array';
    const keys: Key[] = [];
    const values: Element[] = [];
    const lost: Lost[] = [];
    for (const [at, value] of stored.entries()) {
      cursor.index += value instanceof Hole ? value.count : 1;
      cursor.lastKey = isArray ? cursor.index - 1 : allKeys[at];
      const readable = survives(() => values.push(value instanceof LongValue ? this.load(value) : value));
      if (!readable) lost.push({ lost: 'value', key: cursor.lastKey });
      if (!readable && isArray) values.push(new Hole(1));
      if (readable && !isArray) keys.push(allKeys[at]);
    }
    yield {
      className: container.className,
      keys,
      values,
      shared: container.referenceCount !== 1 || isPermanent(container.id),
    };
    yield* lost;
  }
}

function shortfall({ container: { size }, index }: Cursor): Lost[] {
  return index < size ? [{ lost: 'some', count: size - index, of: size }] : [];
}

function keysOf({ flavor, keys, names }: Leaf): Key[] {
  return flavor === Flavor.Numbered
    ? names.map((name, at) => ((keys[at] as number) < SERIAL_BASE ? String(keys[at]) : name))
    : keys;
}

function salvageOf(engine: SectorEngine, recovery: Recovery, relinks: boolean): Salvage {
  const { store } = engine;
  // Held until the engine is closed.
  const { state } = store.pin(false);
  const space = new PinnedSpace(engine.past, state);
  function* ids(pool: Pool): Generator<SectorId> {
    for (let number = 0, end = poolEnd(store, state, pool); number < end; number++) yield sectorId(pool, number);
  }

  const warnings = [...recovery.warnings, ...restoreShapes(space, () => ids(Pool.Reference))];

  // The header that tells the root's kind may be made up.
  const sector = readableSector(space, ROOT_ID);
  const root = sector instanceof Reference ? new Ref(ROOT_ID, FIRST_STAMP, sector.kind) : engine.root;
  const survey = relinks ? new Survey(space, ids, root) : undefined;
  const salvager = new Salvager(space, survey?.remains);
  return {
    ...recovery,
    warnings,
    engine,
    root,
    unusedId: ORPHANAGES_ID,
    tops: survey?.tops ?? [],
    chunksOf: (ref) => salvager.chunksOf(ref),
    containers: () => salvager.containers(ids(Pool.Reference)),
  };
}

/** Opens a damaged file as well as it can, and never writes to it. With `relinks`, it finds what no way leads to. */
export function openForSalvage(path: string, given: EngineOptions, relinks: boolean): Salvage {
  const options = { ...given, readOnly: true };

  let recovery!: Recovery;
  const store = new Store(storeOptions(path, options), survivingFormat(encodeSettings(options)));
  const engine = startEngine(store, options, () => {
    recovery = recoverHead(store);
  });
  try {
    return salvageOf(engine, recovery, relinks);
  } catch (error) {
    engine.close();
    throw error;
  }
}

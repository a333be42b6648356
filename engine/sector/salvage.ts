import { poolEnd, recoverHead, survives, survivingFormat } from '../../storage/salvage.js';
import { Pool, sectorId } from '../../storage/sector-id.js';
import { openDevice } from '../../storage/store-setup.js';
import type { Engine, EngineOptions } from '../engine.js';
import { type Element, Hole, type Key, Ref } from '../values.js';
import type { Contents } from '../view.js';
import { bodyOf } from './body.js';
import { ContainerReader } from './container-reader.js';
import { startEngine, storeOptions } from './index.js';
import { PinnedSpace } from './pinned-space.js';
import { DOOMED, isPermanent, NONE, Reference } from './reference.js';
import type { Sector } from './sector.js';
import type { SectorEngine } from './sector-engine.js';
import { LongValue, type Stored, spanOf } from './stored.js';
import { SERIAL_BASE } from './table.js';
import type { Tree } from './tree.js';
import { Branch, Flavor, type Leaf } from './tree-node.js';

/** Entries that can't be read: one whose key or index is known, or a run of them. */
export type Lost = { lost: 'value'; key: Key } | { lost: 'entries'; after: Key | undefined; count: number | undefined };

export interface Salvage {
  /** Read-only. A read of what is lost throws `DEEP_CORRUPT`. */
  engine: Engine;
  /** What may be wrong beyond the entries that are reported as lost. */
  warnings: string[];
  /** All that is readable of a container, in order. It throws `DEEP_CORRUPT` at once if nothing is. */
  chunksOf(ref: Ref): Generator<Contents | Lost>;
  /** Every readable container that an entry once referred to, whether or not a path still leads to it. */
  containers(): Generator<Ref>;
}

/** Walks a container leaf by leaf, so that damage costs only the entries that it touches. */
class Salvager extends ContainerReader {
  *chunksOf(ref: Ref): Generator<Contents | Lost> {
    const container = this.open(ref, false);
    const cursor = { index: 0, lastKey: undefined as Key };
    yield* this.chunk(container, container.keys, container.values, cursor);
    if (container.tree === 0) return;
    const isArray = container.kind === 'array';
    const inTree = container.size - cursor.index - spanOf(container.tail);
    for (const part of this.leaves(bodyOf(this.space, container), container.tree, undefined, inTree)) {
      if (typeof part === 'object') {
        yield* this.chunk(container, keysOf(part), part.values, cursor);
        continue;
      }
      yield { lost: 'entries', after: cursor.lastKey, count: part };
      if (isArray && part) yield* this.chunk(container, NONE, [new Hole(part)], cursor);
    }
    if (isArray) yield* this.chunk(container, NONE, container.tail, cursor);
  }

  *containers(end: number): Generator<Ref> {
    for (let number = 0; number < end; number++) {
      const id = sectorId(Pool.Reference, number);
      let sector: Sector | undefined;
      survives(() => {
        sector = this.space.sector(id, false);
      });
      if (sector instanceof Reference && sector.referenceCount > 0 && sector.stamp !== DOOMED && !isPermanent(id)) {
        yield new Ref(id, sector.stamp, sector.kind);
      }
    }
  }

  /** Gives the leaves, and for a lost node the number of entries under it, if that is known. */
  private *leaves(
    tree: Tree,
    id: number,
    height: number | undefined,
    count: number | undefined,
  ): Generator<Leaf | number | undefined> {
    let node: Leaf | Branch | undefined;
    survives(() => {
      node = tree.node(id, height);
    });
    if (!(node instanceof Branch)) return yield node ?? count;
    for (const [slot, child] of node.children.entries())
      yield* this.leaves(tree, child, node.height - 1, node.counts[slot]);
  }

  private *chunk(
    container: Reference,
    allKeys: readonly Key[],
    stored: readonly Stored[],
    cursor: { index: number; lastKey: Key },
  ): Generator<Contents | Lost> {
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

function keysOf({ flavor, keys, names }: Leaf): Key[] {
  return flavor === Flavor.Numbered
    ? names.map((name, at) => ((keys[at] as number) < SERIAL_BASE ? String(keys[at]) : name))
    : keys;
}

/** Opens a damaged file as well as it can, and never writes to it. */
export function openForSalvage(path: string, given: EngineOptions): Salvage {
  const options = { ...given, readOnly: true };
  const forStore = storeOptions(path, options);
  let warnings: string[] = [];
  const engine: SectorEngine = startEngine(openDevice(forStore, survivingFormat), forStore, options, (store) => {
    warnings = recoverHead(store);
  });
  // Held until the engine is closed.
  const { state } = engine.store.pin(false);
  const salvager = new Salvager(new PinnedSpace(engine.past, state));
  return {
    engine,
    warnings,
    chunksOf: (ref) => salvager.chunksOf(ref),
    containers: () => salvager.containers(poolEnd(engine.store, state, Pool.Reference)),
  };
}

import { hasCode, type SectorId } from '../../storage/base/index.js';
import { type FirstSectors, Store, type StoreOptions } from '../../storage/index.js';
import type { EngineOptions } from '../contract/engine.js';
import { HistoryRoot } from './layouts/history-root.js';
import { CATALOG_ID, FIRST_STAMP, ORPHANAGES_ID, Reference, ROOT_ID } from './layouts/reference.js';
import type { Sector } from './layouts/sector.js';
import { encodeSettings, Settings } from './layouts/settings.js';
import { EMPTY_SHAPES, SHAPE_SECTORS } from './layouts/shapes.js';
import { makeRoom } from './residents.js';
import { SectorEngine } from './sector-engine.js';
import { ValueWriter } from './values/value-writer.js';

/** For tests: another device. */
export type Internals = Pick<StoreOptions, 'device'>;

function firstSectors(rootKind: 'hash' | 'array'): FirstSectors {
  const out = new ValueWriter(64);
  const encoded = (sector: Sector): [SectorId, Buffer] => {
    sector.encode(out, undefined);
    return [sector.id, out.take()];
  };
  return new Map([
    encoded(new Reference(ROOT_ID, rootKind, FIRST_STAMP)),
    encoded(new Reference(CATALOG_ID, 'hash', FIRST_STAMP)),
    encoded(new Reference(ORPHANAGES_ID, 'hash', FIRST_STAMP)),
    encoded(new HistoryRoot()),
    ...SHAPE_SECTORS.map((id): [SectorId, Buffer] => [id, EMPTY_SHAPES]),
  ]);
}

export function storeOptions(path: string | undefined, options: EngineOptions): StoreOptions {
  const settings = encodeSettings(options);
  return { ...options, path, creation: () => ({ settings, sectors: firstSectors(options.type ?? 'hash') }) };
}

/** Puts an engine on a store, which it closes if that fails. `load` finds the store's newest commit. */
export function startEngine(store: Store, options: EngineOptions, load: () => void): SectorEngine {
  try {
    const settings = new Settings(store.name, store.identity.settings, store.identity.seed, options);
    settings.check();
    load();
    return new SectorEngine(store, settings, options);
  } catch (error) {
    store.close();
    throw error;
  }
}

function openStore(options: StoreOptions): Store {
  if (options.path !== undefined) makeRoom();
  try {
    return new Store(options);
  } catch (error) {
    if (!hasCode((error as Error).cause, 'EMFILE', 'ENFILE')) throw error;
    makeRoom(1);
    return new Store(options);
  }
}

/** Opens a file or, with no path, a database in memory. */
export function openSectorEngine(
  path: string | undefined,
  options: EngineOptions,
  internals?: Internals,
): SectorEngine {
  const store = openStore({ ...storeOptions(path, options), ...internals });
  const engine = startEngine(store, options, () => store.load());
  try {
    if (options.history !== undefined && !options.readOnly) engine.history.setLimit(options.history);
    return engine;
  } catch (error) {
    engine.close();
    throw error;
  }
}

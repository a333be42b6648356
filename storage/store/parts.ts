import type { Caches } from '../base/index.js';
import { Interruption } from '../base/interruption.js';
import { BlockCache } from '../cache/block-cache.js';
import { HotSectors } from '../cache/hot-sectors.js';
import type { Device } from '../device/device.js';
import type { BlockFormat } from '../format/block.js';
import { Custody } from '../log/custody.js';
import { Durability } from '../log/durability.js';
import { FreeSpace } from '../log/free-space.js';
import { type ChangeListener, Head } from '../log/head.js';
import { MapLeaves } from '../map/map-leaves.js';
import { PlainReads } from '../map/plain-reads.js';
import { SectorMap } from '../map/sector-map.js';
import type { Opened } from './store-setup.js';

/** What a store is made of. Only this layer sees it. */
export interface Parts {
  name: string;
  device: Device;
  format: BlockFormat;
  blocks: BlockCache;
  hot: HotSectors;
  map: SectorMap;
  head: Head;
  custody: Custody;
  durability: Durability;
  freeSpace: FreeSpace;
  interruption: Interruption;
  /** Told what others' commits and rollbacks have made out of date. */
  listener: ChangeListener;
}

/** `opened.coordinator` is looked up for each use, since a store may replace it. */
export function assemble(opened: Opened, caches: Caches, above: { listener: ChangeListener | undefined }): Parts {
  const { name, device, format } = opened;
  const blocks = caches.add('blocks', (budget) => new BlockCache(name, device, format, budget));
  const hot = caches.add('hotSectors', (budget) => new HotSectors(name, budget));
  const map = caches.add('mapPages', (budget) => new SectorMap(name, format, blocks, new MapLeaves(name, hot), budget));
  const listener: ChangeListener = {
    sectorChanged(id) {
      hot.delete(id);
      above.listener?.sectorChanged(id);
    },
    everythingChanged() {
      hot.clear();
      above.listener?.everythingChanged();
    },
  };
  const interruption = new Interruption(name);
  const head = new Head(name, device, format, listener, interruption);
  const custody = new Custody(name, device, format, head, () => opened.coordinator.confirm());
  const durability = new Durability(name, device, head);
  const freeSpace = new FreeSpace(name, device, format, head, custody, durability, (limit) =>
    opened.coordinator.oldestPin(limit),
  );
  if (SELF_CHECK) map.plain = new PlainReads(device, format, head, map);
  return { name, device, format, blocks, hot, map, head, custody, durability, freeSpace, interruption, listener };
}

import { damageIn, Pool, poolOf, SECTOR_POOLS, type SectorId } from '../../../storage/base/index.js';
import { addressOf } from '../../../storage/index.js';
import type { SectorListing } from '../../contract/engine.js';
import { BucketList } from '../layouts/bucket-list.js';
import { Reference } from '../layouts/reference.js';
import { SectorType } from '../layouts/sector.js';
import { TreeNode } from '../layouts/tree-node.js';
import { type Past, PinnedSpace } from '../spaces/pinned-space.js';

const TYPE_NAMES = ['unknown', 'data', 'overflow', 'bucket-list', 'index', 'leaf', 'branch', 'shapes', 'history'];

function summaryOf(space: PinnedSpace, id: SectorId): string {
  const sector = space.sector(id, false);
  if (sector instanceof BucketList) return `${sector.buckets.length / 2} buckets, depth ${sector.depth}`;
  if (sector instanceof TreeNode) return `${sector.length} entries, height ${sector.height}`;
  if (!(sector instanceof Reference)) return '';
  const { kind, className, size, referenceCount, stamp } = sector;
  return `${kind}${className === undefined ? '' : ` ${JSON.stringify(className)}`}, size ${size}, references ${referenceCount}, staleness ${stamp}`;
}

function describe(space: PinnedSpace, id: SectorId): Pick<SectorListing, 'type' | 'summary'> {
  try {
    const lead = space.read(id)?.byte() ?? 0;
    const type = lead >= SectorType.Reference ? 'reference' : (TYPE_NAMES[lead] ?? TYPE_NAMES[0]);
    // An image of an older version may need sectors of that version to be decoded.
    const isOpaque = lead === SectorType.Data || lead === SectorType.Shapes || poolOf(id) === Pool.Timeless;
    return { type, summary: isOpaque ? '' : summaryOf(space, id) };
  } catch (error) {
    const summary = damageIn(error);
    if (summary === undefined) throw error;
    return { type: 'damaged', summary };
  }
}

/** Every sector of one version, pool by pool. */
export function* listSectors(past: Past): Generator<SectorListing> {
  const { store } = past.live;

  const { state, release } = store.pin(false);
  try {
    const space = new PinnedSpace(past, state);
    for (const pool of SECTOR_POOLS) {
      for (const id of store.idsInUse(state, pool)) {
        const { place = 0, size = 0 } = store.locate(state, id) ?? {};
        yield { id, bytes: size, address: addressOf(place), ...describe(space, id) };
      }
    }
  } finally {
    release();
  }
}

import { Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import type { ByteReader } from '../../../storage/index.js';
import type { ValueWriter } from '../values/value-writer.js';
import { Sector, SectorType } from './sector.js';

export const HISTORY_ID = sectorId(Pool.Timeless, 0);

const FIELDS = ['limit', 'windowStart', 'kept', 'tags', 'bySector', 'byVersion', 'imageBytes'] as const;

/** The one sector from which all kept versions hang. Its trees are 0 while they are empty. */
export class HistoryRoot extends Sector {
  /** How many of the latest versions are kept. */
  limit = 0;
  /** The oldest of those. */
  windowStart = 0;
  /** Numbered: version to its time, with the number of its tags as the name. */
  kept: SectorId = 0;
  /** Sorted: tag to version. */
  tags: SectorId = 0;
  /** Sorted: [sector, version] to the sector that holds its image, or 0 where it was free. */
  bySector: SectorId = 0;
  /** Sorted: [version, sector], the same entries the other way round. */
  byVersion: SectorId = 0;
  imageBytes = 0;

  constructor() {
    super(HISTORY_ID);
  }

  clone(): HistoryRoot {
    return Object.assign(new HistoryRoot(), Object.fromEntries(FIELDS.map((field) => [field, this[field]])));
  }

  weight(): number {
    return 120;
  }

  encode(out: ValueWriter): void {
    out.start().byte(SectorType.History);
    for (const field of FIELDS) out.varint(this[field]);
  }

  static decode(input: ByteReader): HistoryRoot {
    input.skip(1);
    return Object.assign(new HistoryRoot(), Object.fromEntries(FIELDS.map((field) => [field, input.varint()])));
  }
}

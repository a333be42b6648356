import type { SectorId } from '../../../storage/base/index.js';
import type { ValueWriter } from '../values/value-writer.js';
import type { Shapes } from './shapes.js';

/** The first byte of a sector. */
export enum SectorType {
  /** The next data sector's id or 0, then bytes. */
  Data = 1,
  /** Stands for a sector too large for the log: the first of the data sectors that hold it, and its length. */
  Overflow,
  BucketList,
  Index,
  Leaf,
  Branch,
  Shapes,
  History,
  /** With further bits: see `reference.ts`. */
  Reference = 0x80,
}

/**
 * A sector, decoded. It is changed only as the private copy that `Space.edit` makes, so whatever is in a cache
 * can be shared between the present, snapshots and savepoints.
 */
export abstract class Sector {
  /** The space step that may change this very object; 0 if none. */
  editedIn = 0;
  /** What a cache or space has counted it as. */
  charged = 0;
  /** Spares it once when the cache is swept. */
  used = false;
  /** The data sectors that held it when it was last stored, or 0. */
  overflow: SectorId = 0;

  constructor(readonly id: SectorId) {}

  /** Whether its fields can be read straight from its bytes, so that a decoded copy is not worth caching. */
  get isRecord(): boolean {
    return false;
  }

  abstract clone(): Sector;
  abstract encode(out: ValueWriter, shapes: Shapes | undefined): void;
  /** About how much of the heap it takes. */
  abstract weight(): number;
}

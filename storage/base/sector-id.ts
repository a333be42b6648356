/**
 * The two low bits of a sector id name its pool. Each pool has its own dense numbering and its own map tree, so that
 * sectors which change together share map pages.
 */
export enum Pool {
  /** Reference sectors: a container's identity is its id. */
  Reference = 0,
  /** The other sectors that make up containers and values. */
  Body = 1,
  /** Sectors that kept versions don't cover, such as the record of those versions itself. */
  Timeless = 2,
  /** Not sectors: the map's own pages and the checkpoint record, as they are labelled in the log. */
  Map = 3,
}

export const SECTOR_POOLS = [Pool.Reference, Pool.Body, Pool.Timeless] as const;

export function poolOf(id: number): Pool {
  return id & 3;
}

export function numberOf(id: number): number {
  return id <= 0x7fff_ffff && id >= 0 ? id >> 2 : Math.floor(id / 4);
}

export function sectorId(pool: Pool, number: number): number {
  return number * 4 + pool;
}

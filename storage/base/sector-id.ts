/** A number that the compiler tells from every other kind. Only arithmetic and decoding may cast to one. */
export type Branded<Name> = number & { readonly brand: Name };

/** Names a sector, and with that the container that a reference sector is. In a field, 0 may stand for none. */
export type SectorId = Branded<'sector id'> | 0;

/** Numbers of one kind, off the heap. */
export type Column<Kind extends number> = Record<number, Kind> & Float64Array;

/** Counts the commits that users can see. */
export type Version = Branded<'version'> | 0;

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

export function poolOf(id: SectorId): Pool {
  return id & 3;
}

export function numberOf(id: SectorId): number {
  return id <= 0x7fff_ffff && id >= 0 ? id >> 2 : Math.floor(id / 4);
}

export function sectorId(pool: Pool, number: number): SectorId {
  return (number * 4 + pool) as SectorId;
}

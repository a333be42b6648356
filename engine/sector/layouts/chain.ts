import { type DeepError, Pool, poolOf, type SectorId } from '../../../storage/base/index.js';
import { ByteReader, ByteWriter, MAX_SECTOR_BYTES } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { SectorType } from './sector.js';

/** The bytes of sectors, in one state. A reader is good until the next read. */
export interface SectorSource {
  read(id: SectorId): ByteReader | undefined;
  damage(what: string): DeepError;
}

/** The open batch. */
export interface SectorTarget extends SectorSource {
  allocate(pool: Pool): SectorId;
  put(id: SectorId, bytes: Buffer, start: number, size: number, hot: boolean): void;
  free(id: SectorId): void;
  closeBlock(): void;
}

export const MAX_PIECE_BYTES = MAX_SECTOR_BYTES - 16;

const piece = new ByteWriter();

/** Stores bytes in a chain of data sectors, and returns the first one's id. */
export function writeChain(
  target: SectorTarget,
  pool: Pool,
  bytes: Buffer,
  length: number,
  pieceBytes: number,
): SectorId {
  const first = target.allocate(pool);
  for (let at = 0, id = first; id !== 0; at += pieceBytes) {
    const next = at + pieceBytes < length ? target.allocate(pool) : 0;
    piece.reset().byte(SectorType.Data);
    piece.varint(next);
    piece.append(bytes, at, Math.min(pieceBytes, length - at));
    target.put(id, piece.bytes, 0, piece.length, false);
    id = next;
  }
  return first;
}

/** Visits each data sector of a chain with its bytes. */
export function walkChain(
  source: SectorSource,
  first: SectorId,
  visit: (id: SectorId, data: ByteReader) => void,
): void {
  // Brent's test for a loop: the walk comes back to a sector noted at a power of two.
  for (let id = first, steps = 1, noted = -1; id !== 0; steps++) {
    const data = id === noted ? undefined : source.read(id);
    if (data?.byte() !== SectorType.Data) throw source.damage(`the chain of data sectors breaks at sector ${id}`);
    if ((steps & (steps - 1)) === 0) noted = id;
    const next = data.id();
    visit(id, data);
    id = next;
  }
}

export function readChain(source: SectorSource, first: SectorId, length: number): ByteReader {
  // The length is trusted with memory only as far as real data bears it out.
  const out = new ByteWriter(Math.min(length, 2 ** 20));
  let name = '';
  walkChain(source, first, (_id, data) => {
    name = data.name;
    out.append(data.bytes, data.at, data.left);
  });
  if (out.length !== length || length === 0)
    throw source.damage(`the data from sector ${first} on has the wrong length`);
  return new ByteReader(name).over(out.bytes, 0, length);
}

/** The data in a chain's first sector, if that is all of it. */
export function soleData(first: ByteReader | undefined, length: number): ByteReader | undefined {
  return first?.byte() === SectorType.Data && first.varint() === 0 && first.left === length ? first : undefined;
}

export function freeChain(target: SectorTarget, first: SectorId): void {
  if (first !== 0) walkChain(target, first, (id) => target.free(id));
}

/** The first data sector that a sector has overflowed into, or 0. It leaves the reader where it was. */
export function overflowOf(sector: ByteReader | undefined): SectorId {
  if (!sector || sector.bytes[sector.at] !== SectorType.Overflow) return 0;
  const start = sector.skip(1);
  const first = sector.id();
  sector.at = start;
  return first;
}

/** A sector's whole encoding, wherever it lies. */
export function readWhole(source: SectorSource, id: SectorId): ByteReader | undefined {
  const sector = source.read(id);
  if (!sector || sector.bytes[sector.at] !== SectorType.Overflow) return sector;
  sector.skip(1);
  return readChain(source, sector.id(), sector.varint());
}

/** Stores an encoding of any length as a sector, and returns the data sector that it overflows into, or 0. */
export function writeWhole(target: SectorTarget, id: SectorId, out: ByteWriter, hot: boolean): number {
  const { length } = out;
  const pool = poolOf(id) === Pool.Timeless ? Pool.Timeless : Pool.Body;
  if (length <= thresholds.sectorBytes) {
    target.put(id, out.bytes, 0, length, hot);
    return 0;
  }
  const overflow = writeChain(target, pool, out.bytes, length, thresholds.pieceBytes);
  piece.reset().byte(SectorType.Overflow);
  piece.varint(overflow);
  piece.varint(length);
  target.put(id, piece.bytes, 0, piece.length, hot);
  return overflow;
}

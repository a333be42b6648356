import { Pool, type SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { type ByteReader, copyBytes } from '../format/bytes.js';
import { Ring } from './ring.js';

/** A slot is a sector's number plus one, and a position. There lie its size, in two bytes, and its bytes. */
const SLOT_WIDTH = 2;
const SIZE_BYTES = 2;
const NEAR_IDS = 256;
const SAMPLE_BITS = 9;
const MOST_SAMPLES = 4096;
const POOLS = [Pool.Reference, Pool.Body, Pool.Timeless, Pool.Map];

/** Longer sectors get room to grow in, since a leaf or a bucket list does so with each new key. */
function roomFor(size: number): number {
  const step = size < 128 ? 1 : 1 << (29 - Math.clz32(size));
  return SIZE_BYTES + ((size + step - 1) & -step);
}

const sizeAt = (chunk: Buffer, offset: number): number => chunk[offset] | (chunk[offset + 1] << 8);

/**
 * The newest bytes of the sectors that are read field by field, found by id with no walk through the map, and the map's
 * own leaves. Each pool has a direct-mapped table, which grows when its sectors get in each other's way.
 */
export class HotSectors extends Ring {
  #tables = POOLS.map(() => new Int32Array(thresholds.firstHotSlots * SLOT_WIDTH));
  #lastId = 0;
  /** Where one sector in a few hundred was last put, also after it has been dropped. */
  readonly #samples = new Map<SectorId, number>();
  #isRepeat = false;
  readonly #clashes = [0, 0, 0, 0];

  protected get tableBytes(): number {
    return this.#tables.reduce((sum, table) => sum + table.byteLength, 0);
  }

  get(id: SectorId): ByteReader | undefined {
    const table = this.#tables[id & 3];
    const slot = (id >>> 1) & (table.length - SLOT_WIDTH);
    const position = table[slot + 1];
    if (table[slot] !== (id >>> 2) + 1 || position < this.oldest || id > thresholds.lastHotId) return undefined;
    const chunk = this.chunkAt(position);
    const offset = this.offsetOf(position);
    const size = sizeAt(chunk, offset);
    if (!this.isFull || position - this.oldest > (this.head - this.oldest) >> 2)
      return this.readerOver(chunk, offset + SIZE_BYTES, size);
    // It is in use and would soon be dropped.
    this.delete(id);
    const moved = this.#add(id, chunk, offset + SIZE_BYTES, size);
    return this.readerOver(this.chunkAt(moved), this.offsetOf(moved) + SIZE_BYTES, size);
  }

  set(id: SectorId, bytes: Buffer, start: number, size: number): void {
    if (id > thresholds.lastHotId) return;
    const pool = id & 3;
    const table = this.#tables[pool];
    const slot = (id >>> 1) & (table.length - SLOT_WIDTH);
    const position = table[slot + 1];
    if (table[slot] !== 0 && position >= this.oldest) {
      const room = roomFor(sizeAt(this.chunkAt(position), this.offsetOf(position)));
      const isSame = table[slot] === (id >>> 2) + 1;
      table[slot] = 0;
      this.note(position, -room);
      if (isSame && size > 0 && roomFor(size) <= room) {
        this.note(position, roomFor(size));
        this.#write(id, position, bytes, start, size);
        return;
      }
      if (!isSame && ++this.#clashes[pool] > table.length / 16) this.#grow(pool);
    }
    if (size === 0) return;
    if (Math.imul(id, 0x9e37_79b1) >>> (32 - SAMPLE_BITS) === 0) this.#sample(id);
    this.noteOrder(Math.abs(id - this.#lastId) < NEAR_IDS && !this.#isRepeat);
    this.#lastId = id;
    this.#add(id, bytes, start, size);
  }

  delete(id: SectorId): void {
    const table = this.#tables[id & 3];
    const slot = (id >>> 1) & (table.length - SLOT_WIDTH);
    if (table[slot] !== (id >>> 2) + 1) return;
    const position = table[slot + 1];
    table[slot] = 0;
    if (position >= this.oldest) this.note(position, -roomFor(sizeAt(this.chunkAt(position), this.offsetOf(position))));
  }

  /** A scan that comes round again is worth keeping, if all of it would fit. */
  #sample(id: SectorId): void {
    const distance = this.head - (this.#samples.get(id) ?? -Infinity);
    this.#isRepeat = distance < this.budget.most / 2;
    if (this.#samples.size >= MOST_SAMPLES) this.#samples.clear();
    this.#samples.set(id, this.head);
  }

  protected clearTable(): void {
    this.#samples.clear();
    this.#tables = POOLS.map(() => new Int32Array(thresholds.firstHotSlots * SLOT_WIDTH));
  }

  /** The bytes may lie in the chunk that makes room for them, but then not before their new place. */
  #add(id: SectorId, bytes: Buffer, start: number, size: number): number {
    const position = this.reserve(roomFor(size));
    this.#write(id, position, bytes, start, size);
    return position;
  }

  #write(id: SectorId, position: number, bytes: Buffer, start: number, size: number): void {
    const chunk = this.chunkAt(position);
    const offset = this.offsetOf(position);
    copyBytes(bytes, start, size, chunk, offset + SIZE_BYTES);
    chunk[offset] = size;
    chunk[offset + 1] = size >>> 8;
    const table = this.#tables[id & 3];
    const slot = (id >>> 1) & (table.length - SLOT_WIDTH);
    table[slot + 1] = position;
    table[slot] = (id >>> 2) + 1;
  }

  #grow(pool: Pool): void {
    const old = this.#tables[pool];
    const factor = old.length < 2 ** 15 ? 4 : 2;
    const more = (factor - 1) * old.byteLength;
    this.#clashes[pool] = 0;
    if (this.bytes + more > this.budget.bytes) this.budget.ask(this.bytes + more - this.budget.bytes);
    if (this.tableBytes + more > Math.min(this.budget.bytes / 3, this.bytes)) return;
    const table = new Int32Array(factor * old.length);
    for (let slot = 0; slot < old.length; slot += SLOT_WIDTH) {
      if (old[slot] === 0) continue;
      const to = ((old[slot] - 1) * SLOT_WIDTH) & (table.length - SLOT_WIDTH);
      table[to] = old[slot];
      table[to + 1] = old[slot + 1];
    }
    this.#tables[pool] = table;
    this.trim();
  }
}

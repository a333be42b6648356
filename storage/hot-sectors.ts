import { MAX_SECTOR_BYTES } from './block.js';
import { type ByteReader, copyBytes } from './bytes.js';
import { Ring } from './ring.js';

const RING_BYTES_PER_SLOT = 38;
const SLOT = { id: 0, position: 1, size: 2, width: 3 } as const;

/** The newest bytes of the sectors that are read field by field, found by id with no walk through the map. */
export class HotSectors extends Ring {
  /** Only gives `prefetch` an effect, so that its loads are not optimized away. */
  fetched = 0;
  declare private slots: Int32Array;
  declare private slotCount: number;

  constructor(name: string, budget: number) {
    super(name, budget / (1 + (4 * SLOT.width) / RING_BYTES_PER_SLOT), MAX_SECTOR_BYTES);
  }

  get bytes(): number {
    return this.ring.length + this.slots.byteLength;
  }

  get(id: number): ByteReader | undefined {
    const slot = this.find(id);
    return slot < 0 ? undefined : this.readerAt(this.slots[slot + SLOT.position], this.slots[slot + SLOT.size]);
  }

  /** Has the processor fetch a sector while the caller goes on, and waits for memory over something else. */
  prefetch(id: number): void {
    this.fetched = this.ring[this.offsetOf(this.slots[this.slotOf(id) + SLOT.position])];
  }

  set(id: number, bytes: Buffer, start: number, size: number): void {
    if (id >= 0x7fff_ffff) return;
    let slot = this.find(id);
    if (slot >= 0 && size <= this.slots[slot + SLOT.size]) {
      copyBytes(bytes, start, size, this.ring, this.offsetOf(this.slots[slot + SLOT.position]));
    } else {
      const position = this.append(bytes, start, size);
      slot = this.slotOf(id);
      this.slots[slot] = id + 1;
      this.slots[slot + SLOT.position] = position;
    }
    this.slots[slot + SLOT.size] = size;
  }

  delete(id: number): void {
    const slot = this.slotOf(id);
    if (this.slots[slot] === id + 1) this.slots[slot] = 0;
  }

  clear(): void {
    this.slots.fill(0);
  }

  protected makeTable(): void {
    this.slotCount = Math.floor(this.ring.length / RING_BYTES_PER_SLOT);
    this.slots = new Int32Array(this.slotCount * SLOT.width);
  }

  /** Ids are dense once their pool bits are dropped, so neighbours in the data are neighbours here. Pools start at opposite ends. */
  private slotOf(id: number): number {
    const slot = (id >>> 2) % this.slotCount;
    return (id & 3 ? this.slotCount - 1 - slot : slot) * SLOT.width;
  }

  private find(id: number): number {
    const slot = this.slotOf(id);
    return this.slots[slot] === id + 1 && this.holds(this.slots[slot + SLOT.position]) ? slot : -1;
  }
}

import type { SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { MAX_SECTOR_BYTES } from '../format/block.js';
import { type ByteReader, copyBytes } from '../format/bytes.js';
import { Ring } from './ring.js';

const RING_BYTES_PER_SLOT = 32;
/** A slot's label is the part of the id that the slot's number does not tell, plus one, and below that the size. */
const SLOT = { label: 0, position: 1, width: 2 } as const;
const SIZE_BITS = 14;
const SIZE_MASK = 2 ** SIZE_BITS - 1;

/** The newest bytes of the sectors that are read field by field, found by id with no walk through the map. */
export class HotSectors extends Ring<Int32Array> {
  constructor(name: string, budget: number) {
    super(name, budget / (1 + (4 * SLOT.width) / RING_BYTES_PER_SLOT), MAX_SECTOR_BYTES);
  }

  get(id: SectorId): ByteReader | undefined {
    const slot = this.#slotOf(id);
    const size = this.#sizeAt(slot, id);
    return size === 0 ? undefined : this.readerAt(this.slots[slot + SLOT.position], size);
  }

  set(id: SectorId, bytes: Buffer, start: number, size: number): void {
    let slot = this.#slotOf(id);
    if (size <= this.#sizeAt(slot, id)) {
      copyBytes(bytes, start, size, this.ring, this.offsetOf(this.slots[slot + SLOT.position]));
    } else {
      if (size === 0 || this.#tagOf(id) > thresholds.lastHotTag) return;
      const position = this.append(bytes, start, size);
      slot = this.#slotOf(id);
      this.slots[slot + SLOT.position] = position;
    }
    this.slots[slot] = (this.#tagOf(id) << SIZE_BITS) | size;
  }

  delete(id: SectorId): void {
    const slot = this.#slotOf(id);
    if (this.slots[slot] >> SIZE_BITS === this.#tagOf(id)) this.slots[slot] = 0;
  }

  /** Unlike `clear`, it keeps its size. */
  forgetAll(): void {
    this.slots.fill(0);
  }

  protected makeTable(): Int32Array {
    return new Int32Array(Math.floor(this.ring.length / RING_BYTES_PER_SLOT) * SLOT.width);
  }

  /** Ids are dense once their pool bits are dropped, so neighbours in the data are neighbours here. Pools start at opposite ends. */
  #slotOf(id: SectorId): number {
    const count = this.slots.length >> 1;
    const slot = (id >>> 2) % count;
    return (id & 3 ? count - 1 - slot : slot) * SLOT.width;
  }

  #tagOf(id: SectorId): number {
    return id > 0x7fff_ffff
      ? thresholds.lastHotTag + 1
      : (((id >>> 2) / (this.slots.length >> 1)) | 0) * 4 + (id & 3) + 1;
  }

  /** 0 unless the slot has this sector. */
  #sizeAt(slot: number, id: SectorId): number {
    const label = this.slots[slot];
    return label >> SIZE_BITS === this.#tagOf(id) && this.holds(this.slots[slot + SLOT.position])
      ? label & SIZE_MASK
      : 0;
  }
}

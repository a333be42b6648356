import { type Budget, corrupt } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import type { Device } from '../device/device.js';
import { BLOCK_HEADER_BYTES, BLOCK_SPAN, type BlockFormat, MAX_BLOCK_BYTES } from '../format/block.js';
import { type ByteReader, copyBytes } from '../format/bytes.js';
import { Ring } from './ring.js';

const RING_BYTES_PER_SLOT = 1024;
const SLOT = { address: 0, generation: 1, position: 2, length: 3, width: 4 } as const;
const USUAL_BLOCK_BYTES = BLOCK_SPAN + 64;

/** Checked and decrypted payloads, by address and generation. */
export class BlockCache extends Ring {
  /** Counts all that it has read from the device. */
  loadedBytes = 0;
  readonly #raw = Buffer.allocUnsafeSlow(MAX_BLOCK_BYTES);
  readonly #device: Device;
  readonly #format: BlockFormat;

  #slots = new Float64Array(0);
  #lastAddress = 0;

  constructor(name: string, device: Device, format: BlockFormat, budget: Budget) {
    super(name, budget);
    this.clearTable();
    this.#device = device;
    this.#format = format;
  }

  protected get tableBytes(): number {
    return this.#slots.byteLength;
  }

  /** Reads part of a block's payload. */
  read(address: number, generation: number, offset: number, size: number): ByteReader {
    let slot = this.#slotOf(address);
    const found = this.#slots[slot] === address && this.#slots[slot + SLOT.generation] === generation;
    if (!found || this.#slots[slot + SLOT.position] < this.oldest) slot = this.#load(address, generation);
    if (offset + size > this.#slots[slot + SLOT.length]) throw corrupt(this.name, 'a sector lies outside its block');
    const position = this.#slots[slot + SLOT.position] | 0;
    return this.readerOver(this.chunkAt(position), this.offsetOf(position) + offset, size);
  }

  protected clearTable(): void {
    this.#slots = new Float64Array(thresholds.firstHotSlots * SLOT.width);
  }

  #grow(): void {
    const old = this.#slots;
    const slots = new Float64Array(2 * old.length);
    for (let slot = 0; slot < old.length; slot += SLOT.width) {
      const to = this.#slotOf(old[slot], slots.length);
      for (let field = 0; old[slot] !== 0 && field < SLOT.width; field++) slots[to + field] = old[slot + field];
    }
    this.#slots = slots;
    this.trim();
  }

  #slotOf(address: number, length = this.#slots.length): number {
    return (Math.imul(address, 0x9e37_79b1) >>> 8) & (length - SLOT.width);
  }

  #load(address: number, generation: number): number {
    let got = this.#device.read(this.#raw, 0, USUAL_BLOCK_BYTES, address);
    const size = this.#format.claimedSize(this.#raw, 0);
    if (size > got && got === USUAL_BLOCK_BYTES) got += this.#device.read(this.#raw, got, size - got, address + got);
    const header = this.#format.open(this.#raw, 0, got, address);
    if (!header || header.generation !== generation)
      throw corrupt(this.name, `the block at byte ${address} fails its check`);
    this.loadedBytes += size;
    this.noteOrder(Math.abs(address - this.#lastAddress) <= 2 * MAX_BLOCK_BYTES);
    this.#lastAddress = address;
    if (this.head - this.oldest > (this.#slots.length / SLOT.width) * RING_BYTES_PER_SLOT) this.#grow();
    const position = this.reserve(Math.max(1, header.length));
    const slot = this.#slotOf(address);
    this.#slots[slot] = 0;
    copyBytes(this.#raw, BLOCK_HEADER_BYTES, header.length, this.chunkAt(position), this.offsetOf(position));
    this.#slots[slot + SLOT.generation] = generation;
    this.#slots[slot + SLOT.position] = position;
    this.#slots[slot + SLOT.length] = header.length;
    this.#slots[slot] = address;
    return slot;
  }
}

import { corrupt } from '../base/index.js';
import type { Device } from '../device/device.js';
import { BLOCK_HEADER_BYTES, BLOCK_SPAN, type BlockFormat, MAX_BLOCK_BYTES } from '../format/block.js';
import type { ByteReader } from '../format/bytes.js';
import { Ring } from './ring.js';

const RING_BYTES_PER_SLOT = 512;
const SLOT = { address: 0, generation: 1, position: 2, length: 3, width: 4 } as const;
const USUAL_BLOCK_BYTES = BLOCK_SPAN + 64;

/** Checked and decrypted payloads, by address and generation. */
export class BlockCache extends Ring<Float64Array> {
  /** Counts all that it has read from the device. */
  loadedBytes = 0;
  readonly #raw = Buffer.allocUnsafeSlow(MAX_BLOCK_BYTES);
  readonly #device: Device;
  readonly #format: BlockFormat;

  constructor(name: string, device: Device, format: BlockFormat, budget: number) {
    super(name, budget / (1 + (8 * SLOT.width) / RING_BYTES_PER_SLOT), MAX_BLOCK_BYTES);
    this.#device = device;
    this.#format = format;
  }

  /** Reads part of a block's payload. */
  read(address: number, generation: number, offset: number, size: number): ByteReader {
    let slot = this.#slotOf(address);
    const found = this.slots[slot] === address && this.slots[slot + SLOT.generation] === generation;
    if (!found || !this.holds(this.slots[slot + SLOT.position])) slot = this.#load(address, generation);
    if (offset + size > this.slots[slot + SLOT.length]) throw corrupt(this.name, 'a sector lies outside its block');
    return this.readerAt((this.slots[slot + SLOT.position] | 0) + offset, size);
  }

  protected makeTable(): Float64Array {
    return new Float64Array(Math.floor(this.ring.length / RING_BYTES_PER_SLOT) * SLOT.width);
  }

  #slotOf(address: number): number {
    return ((Math.imul(address, 0x9e37_79b1) >>> 8) % (this.slots.length >> 2)) * SLOT.width;
  }

  #load(address: number, generation: number): number {
    let got = this.#device.read(this.#raw, 0, USUAL_BLOCK_BYTES, address);
    const size = this.#format.claimedSize(this.#raw, 0);
    if (size > got && got === USUAL_BLOCK_BYTES) got += this.#device.read(this.#raw, got, size - got, address + got);
    const header = this.#format.open(this.#raw, 0, got, address);
    if (!header || header.generation !== generation)
      throw corrupt(this.name, `the block at byte ${address} fails its check`);
    this.loadedBytes += size;
    const position = this.append(this.#raw, BLOCK_HEADER_BYTES, header.length);
    const slot = this.#slotOf(address);
    this.slots[slot] = address;
    this.slots[slot + SLOT.generation] = generation;
    this.slots[slot + SLOT.position] = position;
    this.slots[slot + SLOT.length] = header.length;
    return slot;
  }
}

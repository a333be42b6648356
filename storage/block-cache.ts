import { BLOCK_HEADER_BYTES, BLOCK_SPAN, type BlockFormat, MAX_BLOCK_BYTES } from './block.js';
import { ByteReader, copyBytes } from './bytes.js';
import type { Device } from './device.js';
import { corrupt } from './errors.js';

const FIRST_RING_BYTES = 2 ** 16;
/** Ring positions are kept in 32-bit tables, so the ring starts afresh before they overflow. */
const LAST_POSITION = 2 ** 31 - 2 ** 16;
const RING_BYTES_PER_BLOCK_SLOT = 1024;
const RING_BYTES_PER_SECTOR_SLOT = 40;
const BLOCK_SLOT = { address: 0, generation: 1, position: 2, length: 3, width: 4 } as const;
const SECTOR_SLOT = { id: 0, position: 1, size: 2, width: 3 } as const;
const TABLE_BYTES_PER_RING_BYTE =
  (8 * BLOCK_SLOT.width) / RING_BYTES_PER_BLOCK_SLOT + (4 * SECTOR_SLOT.width) / RING_BYTES_PER_SECTOR_SLOT;
const USUAL_BLOCK_BYTES = BLOCK_SPAN + 512;

/**
 * Checked payloads in one ring buffer, oldest out first, with two direct-mapped tables into it: blocks by address,
 * and the newest bytes of sectors by id. Nothing here is on the JavaScript heap, and a hit allocates nothing.
 * A reader that it returns is good until the next call.
 */
export class BlockCache {
  private ring!: Buffer;
  private blocks!: Float64Array;
  private sectors!: Int32Array;
  private sectorSlots = 0;
  /** Counts all bytes ever put in; a position is valid while the ring has not come round to it. */
  private head = 0;
  private readonly largestRing: number;
  private readonly raw = Buffer.allocUnsafeSlow(MAX_BLOCK_BYTES);
  private readonly reader: ByteReader;
  /** Counts all that it has read from the device. */
  loadedBytes = 0;

  constructor(
    private readonly name: string,
    private readonly device: Device,
    private readonly format: BlockFormat,
    budget: number,
  ) {
    const affordable = Math.min(2 ** 29, Math.floor(budget / (1 + TABLE_BYTES_PER_RING_BYTE)));
    this.largestRing = Math.max(MAX_BLOCK_BYTES, affordable);
    this.reader = new ByteReader(name);
    this.allocate(Math.min(FIRST_RING_BYTES, this.largestRing));
  }

  get bytes(): number {
    return this.ring.length + this.blocks.byteLength + this.sectors.byteLength;
  }

  /** The sector's bytes, if they were remembered and not forgotten since. */
  sector(id: number): ByteReader | undefined {
    const slot = this.sectorSlot(id);
    const { sectors } = this;
    if (sectors[slot] !== id + 1 || !this.holds(sectors[slot + SECTOR_SLOT.position])) return undefined;
    return this.readerAt(sectors[slot + SECTOR_SLOT.position], sectors[slot + SECTOR_SLOT.size]);
  }

  /** Reads part of a block's payload. With an id, `sector` finds those bytes from now on. */
  read(address: number, generation: number, offset: number, size: number, id = -1): ByteReader {
    const slot = this.block(address, generation);
    if (offset + size > this.blocks[slot + BLOCK_SLOT.length])
      throw corrupt(this.name, 'a sector lies outside its block');
    const position = this.blocks[slot + BLOCK_SLOT.position] + offset;
    if (id >= 0) this.note(id, position, size);
    return this.readerAt(position, size);
  }

  remember(id: number, bytes: Buffer, start: number, size: number): void {
    this.note(id, this.append(bytes, start, size), size);
  }

  forget(id: number): void {
    const slot = this.sectorSlot(id);
    if (this.sectors[slot] === id + 1) this.sectors[slot] = 0;
  }

  forgetSectors(): void {
    this.sectors.fill(0);
  }

  clear(): void {
    this.forgetSectors();
    this.blocks.fill(0);
    this.head = 0;
  }

  /** Ids of one pool are dense once their two pool bits are dropped; the pools start far apart in the table. */
  private sectorSlot(id: number): number {
    return (
      (((id >>> 2) + (id & 3) * (this.sectorSlots - (this.sectorSlots >>> 3))) % this.sectorSlots) * SECTOR_SLOT.width
    );
  }

  private blockSlot(address: number): number {
    return ((Math.imul(address, 0x9e37_79b1) >>> 8) % (this.blocks.length / BLOCK_SLOT.width)) * BLOCK_SLOT.width;
  }

  private holds(position: number): boolean {
    return this.head - position <= this.ring.length;
  }

  private readerAt(position: number, size: number): ByteReader {
    return this.reader.over(this.ring, (position | 0) % this.ring.length, size);
  }

  private note(id: number, position: number, size: number): void {
    if (id >= 0x7fff_ffff) return;
    const slot = this.sectorSlot(id);
    this.sectors[slot] = id + 1;
    this.sectors[slot + SECTOR_SLOT.position] = position;
    this.sectors[slot + SECTOR_SLOT.size] = size;
  }

  private block(address: number, generation: number): number {
    const slot = this.blockSlot(address);
    const { blocks } = this;
    const found = blocks[slot] === address && blocks[slot + BLOCK_SLOT.generation] === generation;
    return found && this.holds(blocks[slot + BLOCK_SLOT.position]) ? slot : this.load(address, generation);
  }

  private load(address: number, generation: number): number {
    const { raw, device, format } = this;
    let got = device.read(raw, 0, USUAL_BLOCK_BYTES, address);
    const size = format.claimedSize(raw, 0);
    if (size > got && got === USUAL_BLOCK_BYTES) got += device.read(raw, got, size - got, address + got);
    const header = format.open(raw, 0, got, address);
    if (!header || header.generation !== generation)
      throw corrupt(this.name, `the block at byte ${address} fails its check`);
    this.loadedBytes += size;
    const position = this.append(raw, BLOCK_HEADER_BYTES, header.length);
    const slot = this.blockSlot(address);
    this.blocks[slot] = address;
    this.blocks[slot + BLOCK_SLOT.generation] = generation;
    this.blocks[slot + BLOCK_SLOT.position] = position;
    this.blocks[slot + BLOCK_SLOT.length] = header.length;
    return slot;
  }

  private append(bytes: Buffer, start: number, size: number): number {
    if (this.head + size > this.ring.length && this.ring.length < this.largestRing) {
      this.allocate(Math.min(this.ring.length * 32, this.largestRing));
    }
    const room = this.ring.length - (this.head % this.ring.length);
    if (size > room) this.head += room;
    if (this.head > LAST_POSITION) this.clear();
    const position = this.head;
    copyBytes(bytes, start, size, this.ring, position % this.ring.length);
    this.head += size;
    return position;
  }

  /** A small database never pays for a large ring. Growing starts empty: it happens twice or so. */
  private allocate(ringBytes: number): void {
    this.ring = Buffer.allocUnsafeSlow(ringBytes);
    this.blocks = new Float64Array(Math.floor(ringBytes / RING_BYTES_PER_BLOCK_SLOT) * BLOCK_SLOT.width);
    this.sectorSlots = Math.floor(ringBytes / RING_BYTES_PER_SECTOR_SLOT);
    this.sectors = new Int32Array(this.sectorSlots * SECTOR_SLOT.width);
    this.head = 0;
  }
}

import { addressOf, BLOCK_SPAN, MAX_FILE_BYTES, MAX_SECTOR_BYTES, type Place, placeOf } from './block.js';
import { ByteReader, ByteWriter, MAX_VARINT_BYTES, narrowed, putVarint, unzigzag, zigzag } from './bytes.js';
import { PAGE_SLOTS } from './map-page.js';

/** A point between two used slots of a leaf, as `MapPage.encode` lays them out: what the next one is counted from. */
class Point {
  slot = -1;
  address = 0;
  offset = 0;
  size = 0;

  restart(): void {
    this.slot = -1;
    this.address = this.offset = this.size = 0;
  }
}

const SLOTS_PER_MARK = 16;
/** Its place in the leaf plus one, the slot plus one, the offset and the size, then the address as a double. */
const MARK_BYTES = 16;
/** What a cursor needs in front of a leaf's bytes, to note where it has been. */
export const NO_MARKS = Buffer.alloc((PAGE_SLOTS / SLOTS_PER_MARK - 1) * MARK_BYTES);

/** Reads the used slots of one of the map's leaves, from its bytes. */
export class LeafCursor extends Point {
  readonly input: ByteReader;
  #start = 0;
  /** Still set after a plain read that was stopped, which no recovery follows. */
  #isSeeking = false;

  constructor(name: string) {
    super();
    this.input = new ByteReader(name);
  }

  get place(): Place {
    return placeOf(this.address, this.offset);
  }

  over(bytes: Buffer, start: number, length: number): void {
    this.input.over(bytes, start, length);
    this.#start = start;
    this.restart();
  }

  /** Returns whether a slot is used. It goes on from the last one, or from the nearest mark. */
  seek(slot: number): boolean {
    const mark = (slot / SLOTS_PER_MARK) | 0;
    const isLost = this.#isSeeking;
    this.#isSeeking = true;
    if (isLost || slot < this.slot || this.slot < mark * SLOTS_PER_MARK - 1) this.goToMark(mark);
    this.advance(slot, PAGE_SLOTS);
    this.#isSeeking = false;
    return this.slot === slot;
  }

  /** The first free slot from one on, or `PAGE_SLOTS`. */
  firstFree(from: number): number {
    if (!this.seek(from)) return from;
    this.advance(PAGE_SLOTS - 1, PAGE_SLOTS, true);
    return this.slot + 1;
  }

  /** Stands before the first slot of one of the leaf's eight parts. */
  goToMark(mark: number): void {
    const { input } = this;
    const { bytes } = input;
    const markAt = (number: number): number => this.#start - number * MARK_BYTES;
    let known = input.end === this.#start ? 0 : mark;
    while (known > 0 && (bytes[markAt(known)] | bytes[markAt(known) + 1]) === 0) known--;
    input.at = this.#start;
    if (known === 0) {
      this.restart();
    } else {
      const at = markAt(known);
      input.at += (bytes[at] | (bytes[at + 1] << 8)) - 1;
      this.slot = bytes[at + 2] - 1;
      this.offset = bytes[at + 4] | (bytes[at + 5] << 8);
      this.size = bytes[at + 6] | (bytes[at + 7] << 8);
      this.address = narrowed(bytes.readDoubleLE(at + 8));
    }
    while (known < mark && input.end > this.#start) {
      const at = markAt(++known);
      this.advance(known * SLOTS_PER_MARK - 1, PAGE_SLOTS);
      bytes.writeDoubleLE(this.address, at + 8);
      bytes[at + 2] = this.slot + 1;
      bytes[at + 4] = this.offset;
      bytes[at + 5] = this.offset >> 8;
      bytes[at + 6] = this.size;
      bytes[at + 7] = this.size >> 8;
      bytes[at] = input.at - this.#start + 1;
      bytes[at + 1] = (input.at - this.#start + 1) >> 8;
    }
  }

  /** Passes so many used slots at most, and none beyond `last`. Returns whether it moved. */
  advance(last: number, most: number, stopsAtGap = false): boolean {
    const { input } = this;
    const { bytes, end } = input;
    let { slot, address, offset, size } = this;
    let { at } = input;
    for (let left = most; left > 0 && at < end && slot < last; left--) {
      // Most slots are two bytes or three: a short sector right after the one before, or near it.
      const low = bytes[at];
      const width = low < 128 ? 1 : 2;
      const lead = low < 128 ? low : (low & 127) | (bytes[at + 1] << 7);
      const distance = bytes[at + width];
      if ((lead & 3) === 0 && lead < 2 ** 14 && distance < 128) {
        offset += size + ((distance >> 1) ^ -(distance & 1));
        size = lead >> 2;
        at += width + 1;
        slot++;
        continue;
      }
      input.at = at;
      const whole = input.varint();
      const next = slot + 1 + (whole & 2 ? input.varint() : 0);
      if ((next > last || (stopsAtGap && next > slot + 1)) && next < PAGE_SLOTS) break;
      if (whole & 1) address += unzigzag(input.varint());
      offset = whole & 1 ? input.varint() : offset + size + unzigzag(input.varint());
      size = whole >>> 2;
      at = input.at;
      slot = next;
    }
    const hasMoved = slot !== this.slot;
    const isPlace = address > 0 && address < MAX_FILE_BYTES && offset >= 0 && offset < BLOCK_SPAN;
    if (hasMoved && !(isPlace && slot < PAGE_SLOTS && size <= MAX_SECTOR_BYTES && at <= end))
      throw input.damage('a map page is malformed');
    input.at = at;
    this.slot = slot;
    this.address = address;
    this.offset = offset;
    this.size = size;
    return hasMoved;
  }
}

/** Writes a leaf with some slots changed. The bytes between those are copied as they are. */
export class LeafPatcher extends Point {
  readonly out = new ByteWriter();
  #old!: LeafCursor;

  start(old: LeafCursor): void {
    old.goToMark(0);
    this.#old = old;
    this.out.reset();
    this.restart();
  }

  /** Slots come in ascending order. Returns whether this one was used; the cursor then has what it held. */
  put(slot: number, place: Place, size: number): boolean {
    const old = this.#old;
    if (this.#carryOne(slot - 1)) {
      const from = old.input.at;
      old.seek(slot - 1);
      this.out.append(old.input.bytes, from, old.input.at - from);
      ({ slot: this.slot, address: this.address, offset: this.offset, size: this.size } = old);
    }
    const address = addressOf(place);
    if (place !== 0) this.#add(slot, address, (place - address * BLOCK_SPAN) | 0, size);
    return old.advance(slot, 1);
  }

  end(): void {
    const { input } = this.#old;
    if (this.#carryOne(PAGE_SLOTS - 1)) this.out.append(input.bytes, input.at, input.left);
  }

  /** The first slot after a change is counted from something else than before. */
  #carryOne(last: number): boolean {
    const old = this.#old;
    if (!old.advance(last, 1)) return false;
    this.#add(old.slot, old.address, old.offset, old.size);
    return true;
  }

  #add(slot: number, address: number, offset: number, size: number): void {
    const { out } = this;
    out.reserve(4 * MAX_VARINT_BYTES);
    const { bytes } = out;
    const skipped = slot - this.slot - 1;
    const moves = address !== this.address;
    let at = putVarint(bytes, out.length, size * 4 + (skipped > 0 ? 2 : 0) + (moves ? 1 : 0));
    if (skipped > 0) at = putVarint(bytes, at, skipped);
    at = putVarint(bytes, at, zigzag(moves ? address - this.address : offset - this.offset - this.size));
    out.length = moves ? putVarint(bytes, at, offset) : at;
    this.slot = slot;
    this.address = address;
    this.offset = offset;
    this.size = size;
  }
}

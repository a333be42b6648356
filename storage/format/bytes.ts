import { corrupt, type DeepError, type SectorId } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';

export function copyBytes(from: Buffer, start: number, length: number, to: Buffer, at: number): void {
  if (length > thresholds.shortCopyBytes) {
    from.copy(to, at, start, start + length);
    return;
  }
  let done = 0;
  for (; done + 4 <= length; done += 4) {
    to[at + done] = from[start + done];
    to[at + done + 1] = from[start + done + 1];
    to[at + done + 2] = from[start + done + 2];
    to[at + done + 3] = from[start + done + 3];
  }
  for (; done < length; done++) to[at + done] = from[start + done];
}

/**
 * A whole number as V8's small integer, where it fits one. A double that reaches a field, whole or not, has V8 box
 * that field in every object of the class, and throw away the code that it has compiled for them. Without this, a mix of
 * import, export, reads and changes takes 4% more instructions.
 */
export function narrowed<Whole extends number>(whole: Whole): Whole {
  return (whole | 0) === whole ? ((whole | 0) as Whole) : whole;
}

/** Folds a sign into the lowest bit, so that small differences of either sign make short varints. */
export function zigzag(signed: number): number {
  return signed < 0 ? -2 * signed - 1 : 2 * signed;
}

export function unzigzag(folded: number): number {
  if (folded <= 0x7fff_ffff) return (folded >> 1) ^ -(folded & 1);
  return folded & 1 ? -(folded + 1) / 2 : folded / 2;
}

export const MAX_VARINT_BYTES = 8;

/** Writes 7 bits a byte, lowest first, up to 2^53, where there is room for that. Returns where it ended. */
export function putVarint(bytes: Buffer, start: number, value: number): number {
  let at = start;
  let rest = value;
  for (; rest > 0x7fff_ffff; rest = Math.floor(rest / 128)) bytes[at++] = (rest & 127) | 128;
  for (; rest > 127; rest >>>= 7) bytes[at++] = (rest & 127) | 128;
  bytes[at] = rest;
  return at + 1;
}

/** A growing buffer. */
export class ByteWriter {
  bytes: Buffer;
  length = 0;

  constructor(readonly usualSize = 16_384) {
    this.bytes = Buffer.allocUnsafeSlow(usualSize);
  }

  /** Empties it, and lets go of the room that one huge value took. */
  reset(): this {
    if (this.bytes.length > this.usualSize * 128) this.bytes = Buffer.allocUnsafeSlow(this.usualSize);
    this.length = 0;
    return this;
  }

  reserve(more: number): void {
    if (this.length + more > this.bytes.length) this.#grow(more);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  varint(value: number): void {
    this.reserve(MAX_VARINT_BYTES);
    this.length = putVarint(this.bytes, this.length, value);
  }

  double(value: number): void {
    this.reserve(8);
    this.length = this.bytes.writeDoubleLE(value, this.length);
  }

  append(from: Buffer, start = 0, length = from.length): void {
    this.reserve(length);
    copyBytes(from, start, length, this.bytes, this.length);
    this.length += length;
  }

  /** A copy of what was written. */
  take(): Buffer {
    return Buffer.from(this.bytes.subarray(0, this.length));
  }

  #grow(more: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + more + 64, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}

/** A window on bytes. Reading past its end is `DEEP_CORRUPT`, so no decoder can be led astray by a length. */
export class ByteReader {
  bytes: Buffer = Buffer.alloc(0);
  at = 0;
  end = 0;

  constructor(readonly name: string) {}

  over(bytes: Buffer, start = 0, length = bytes.length): this {
    this.bytes = bytes;
    this.at = start;
    this.end = start + length;
    return this;
  }

  get left(): number {
    return this.end - this.at;
  }

  byte(): number {
    if (this.at >= this.end) throw this.damage('a record ends too soon');
    return this.bytes[this.at++];
  }

  id(): SectorId {
    return this.varint() as SectorId;
  }

  varint(): number {
    const first = this.byte();
    return first < 128 ? first : this.#longVarint(first);
  }

  /** A number of items that follow, each of which takes at least a byte. */
  count(): number {
    const count = this.varint();
    if (count > this.left) throw this.damage('a record counts more than it holds');
    return count;
  }

  double(): number {
    return this.bytes.readDoubleLE(this.skip(8));
  }

  /** Steps over bytes, and returns where they start. */
  skip(length: number): number {
    const start = this.at;
    if (length > this.end - start) throw this.damage('a record ends too soon');
    this.at = start + length;
    return start;
  }

  /** A copy of the next bytes. */
  take(length = this.left): Buffer {
    const start = this.skip(length);
    return Buffer.from(this.bytes.subarray(start, start + length));
  }

  damage(what: string): DeepError {
    return corrupt(this.name, what);
  }

  #longVarint(first: number): number {
    let value = first & 127;
    for (let shift = 7; shift < 28; shift += 7) {
      const next = this.byte();
      value |= (next & 127) << shift;
      if (next < 128) return value;
    }
    for (let scale = 2 ** 28; scale < 2 ** 53; scale *= 128) {
      const next = this.byte();
      value += (next & 127) * scale;
      if (next < 128 && value <= Number.MAX_SAFE_INTEGER) return value;
    }
    throw this.damage('a number is too long');
  }
}

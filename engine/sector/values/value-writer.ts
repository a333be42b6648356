import { numberOf, type SectorId } from '../../../storage/base/index.js';
import { ByteWriter, MAX_VARINT_BYTES, putVarint, zigzag } from '../../../storage/index.js';
import { isDate, isRegExp } from '../../../storage/platform/index.js';
import { Hole, type Key, type Kind, Ref } from '../../contract/values.js';
import { bytesOf, LongValue, type SectorElement } from './elements.js';
import { BINARY_TYPES, kindNumber, SHORT_TEXT_LENGTH, Tag } from './value-tags.js';

const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** Encodes values and keys as `value-tags.ts` lays them out. */
export class ValueWriter extends ByteWriter {
  #previousRef = 0;

  /** Starts a sector whose first ref is counted from the reference sector `baseId`. */
  start(baseId: SectorId = 0): this {
    this.countRefsFrom(baseId);
    return this.reset();
  }

  countRefsFrom(baseId: SectorId): void {
    this.#previousRef = numberOf(baseId);
  }

  values(values: readonly (SectorElement | Key)[]): void {
    for (let at = 0; at < values.length; at++) this.value(values[at]);
  }

  value(value: SectorElement | Key): void {
    if (typeof value === 'string') this.#text(value);
    else if (typeof value === 'number') this.#number(value);
    else if (value instanceof Ref) this.ref(value.id, value.stamp, value.kind);
    else if (value === undefined) this.byte(Tag.Undefined);
    else if (value === null) this.byte(Tag.Null);
    else if (typeof value === 'boolean') this.byte(value ? Tag.True : Tag.False);
    else if (typeof value === 'bigint') this.#bigint(value);
    else this.#object(value);
  }

  #text(text: string): void {
    if (text.length < SHORT_TEXT_LENGTH && this.#shortText(text)) return;
    if (!BEYOND_LATIN1.test(text)) this.#encoded(Tag.Latin1, text, 'latin1');
    else if (!text.isWellFormed()) this.#encoded(Tag.Utf16, text, 'utf16le');
    else this.#encoded(Tag.Utf8, text, 'utf8');
  }

  /** Returns false, having added nothing, unless the text is Latin-1. */
  #shortText(text: string): boolean {
    const { length } = text;
    this.reserve(length + 1);
    const { bytes } = this;
    const start = this.length + 1;
    let allBits = 0;
    for (let at = 0; at < length; at++) {
      const unit = text.charCodeAt(at);
      allBits |= unit;
      bytes[start + at] = unit;
    }
    bytes[start - 1] = Tag.ShortText + length;
    if (allBits < 256) this.length = start + length;
    return allBits < 256;
  }

  #encoded(tag: Tag, text: string, encoding: BufferEncoding): void {
    const length = Buffer.byteLength(text, encoding);
    this.#tagged(tag, length);
    this.reserve(length);
    this.length += this.bytes.write(text, this.length, length, encoding);
  }

  #number(value: number): void {
    if (!Number.isSafeInteger(value) || Object.is(value, -0)) {
      this.byte(Tag.Double);
      this.double(value);
    } else if (value < 0) this.#tagged(Tag.Negative, -value);
    else if (value < Tag.ShortText) this.byte(value);
    else this.#tagged(Tag.Positive, value);
  }

  #bigint(value: bigint): void {
    const digits = (value < 0n ? -value : value).toString(16);
    this.#encoded(
      value < 0n ? Tag.NegativeBigint : Tag.PositiveBigint,
      digits.length % 2 ? `0${digits}` : digits,
      'hex',
    );
  }

  ref(id: SectorId, stamp: number, kind: Kind): void {
    const number = numberOf(id);
    this.reserve(1 + 2 * MAX_VARINT_BYTES);
    const { bytes, length } = this;
    bytes[length] = Tag.Ref + kindNumber(kind);
    this.length = putVarint(bytes, putVarint(bytes, length + 1, zigzag(number - this.#previousRef)), stamp);
    this.#previousRef = number;
  }

  #object(value: object): void {
    if (value instanceof Hole) {
      this.#tagged(Tag.Holes, value.count);
    } else if (value instanceof LongValue) {
      this.#tagged(Tag.Long, value.first);
      this.varint(value.length);
    } else if (Array.isArray(value)) {
      this.#tagged(Tag.Tuple, value.length);
      this.values(value);
    } else if (isDate(value)) {
      this.byte(Tag.Date);
      this.double(value.getTime());
    } else if (isRegExp(value)) {
      this.byte(Tag.Pattern);
      this.values([value.source, value.flags]);
    } else {
      this.#binary(value as ArrayBufferView | ArrayBuffer);
    }
  }

  #binary(value: ArrayBufferView | ArrayBuffer): void {
    const name = Buffer.isBuffer(value) ? 'Buffer' : Object.prototype.toString.call(value).slice('[object '.length, -1);
    if (!BINARY_TYPES.includes(name)) throw new TypeError(`can't encode a ${name}`);
    this.byte(Tag.Binary);
    this.#tagged(BINARY_TYPES.indexOf(name), value.byteLength);
    this.append(bytesOf(value));
  }

  #tagged(tag: number, number: number): void {
    this.byte(tag);
    this.varint(number);
  }
}

import { DeepError, numberOf, Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import { type ByteReader, unzigzag } from '../../../storage/index.js';
import { RealDate } from '../../../storage/platform/index.js';
import { Hole, type Key, Ref, type Scalar } from '../../contract/values.js';
import { LongValue, type SectorElement } from './elements.js';
import { shortText } from './short-text.js';
import { BINARY_TYPES, KINDS, Tag } from './value-tags.js';

const MAX_TUPLE_DEPTH = 64;

/** Decodes what `ValueWriter` wrote. Whatever the bytes, it gives a value or throws `DEEP_CORRUPT`. */
export class ValueReader {
  input!: ByteReader;
  #previousRef = 0;

  start(input: ByteReader, baseId: SectorId = 0): this {
    this.input = input;
    this.#previousRef = numberOf(baseId);
    return this;
  }

  values(count: number): SectorElement[] {
    if (count > this.input.left) throw this.input.damage('a sector counts more values than it holds');
    const values: SectorElement[] = new Array(count);
    for (let at = 0; at < count; at++) values[at] = this.value();
    return values;
  }

  keys(count: number, depth = 0): Key[] {
    const { input } = this;
    if (count > input.left || depth > MAX_TUPLE_DEPTH) throw input.damage('a sector holds malformed keys');
    const keys: Key[] = new Array(count);
    for (let at = 0; at < count; at++) keys[at] = this.key(depth);
    return keys;
  }

  key(depth = 0): Key {
    const { input } = this;
    const tag = input.byte();
    if (tag === Tag.Long || tag === Tag.Holes) throw input.damage('a sector holds malformed keys');
    return tag === Tag.Tuple ? this.keys(input.varint(), depth + 1) : (this.#after(tag) as Key);
  }

  value(): SectorElement {
    return this.#after(this.input.byte());
  }

  text(): string {
    const tag = this.input.byte();
    const text = tag === Tag.Pattern ? undefined : this.#after(tag);
    if (typeof text !== 'string') throw this.input.damage('a name is not text');
    return text;
  }

  /** Steps over values, building none of the common ones. */
  skip(count: number): void {
    const { input } = this;
    for (let left = count; left > 0; left--) {
      const tag = input.byte();
      if (tag < Tag.ShortText) continue;
      if (tag < Tag.Undefined) {
        input.skip(tag - Tag.ShortText);
      } else if (tag >= Tag.Ref) {
        this.#previousRef += unzigzag(input.varint());
        input.varint();
      } else if (tag >= Tag.Latin1 && tag <= Tag.NegativeBigint) {
        input.skip(input.varint());
      } else {
        this.#rare(tag);
      }
    }
  }

  #after(tag: number): SectorElement {
    const { input } = this;
    if (tag < Tag.ShortText) return tag;
    if (tag < Tag.Undefined) return shortText(input.bytes, input.skip(tag - Tag.ShortText), tag - Tag.ShortText);
    if (tag < Tag.Ref) return this.#rare(tag);
    this.#previousRef += unzigzag(input.varint());
    if (tag - Tag.Ref >= KINDS.length || this.#previousRef < 0) throw input.damage('a reference is malformed');
    return new Ref(sectorId(Pool.Reference, this.#previousRef), input.varint(), KINDS[tag - Tag.Ref]);
  }

  #rare(tag: number): SectorElement {
    const { input } = this;
    switch (tag) {
      case Tag.Positive:
        return input.varint();
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
        return false;
      case Tag.True:
        return true;
      case Tag.Negative:
        return -input.varint();
      case Tag.Double:
        return input.double();
      case Tag.Date:
        return new RealDate(input.double());
      case Tag.Latin1:
        return this.#encoded('latin1');
      case Tag.Utf8:
        return this.#encoded('utf8');
      case Tag.Utf16:
        return this.#encoded('utf16le');
      case Tag.PositiveBigint:
        return BigInt(`0x0${this.#encoded('hex')}`);
      case Tag.NegativeBigint:
        return -BigInt(`0x0${this.#encoded('hex')}`);
      case Tag.Pattern:
        return this.#pattern();
      case Tag.Binary:
        return this.#binary();
      case Tag.Long:
        return new LongValue(input.id(), input.varint());
      case Tag.Holes:
        return new Hole(Math.max(1, input.varint()));
      default:
        throw input.damage('a value has an unknown type');
    }
  }

  #encoded(encoding: BufferEncoding): string {
    const length = this.input.varint();
    const start = this.input.skip(length);
    return this.input.bytes.toString(encoding, start, start + length);
  }

  #pattern(): RegExp {
    const source = this.text();
    const flags = this.text();
    try {
      return new RegExp(source, flags);
    } catch {
      throw this.input.damage('a regular expression is malformed, or needs a newer Node');
    }
  }

  #binary(): Scalar {
    const { input } = this;
    const name = BINARY_TYPES[input.byte()];
    if (name === undefined) throw input.damage('binary data has an unknown type');
    const length = input.varint();
    const start = input.skip(length);
    const { buffer } = new Uint8Array(input.bytes.subarray(start, start + length));
    if (name === 'Buffer') return Buffer.from(buffer);
    if (name === 'ArrayBuffer') return buffer;
    const View = Reflect.get(globalThis, name) as Uint8ArrayConstructor | undefined;
    if (!View) throw new DeepError('DEEP_UNSUPPORTED', `${input.name} holds a ${name}, which needs a newer Node.`);
    if (length % (View.BYTES_PER_ELEMENT ?? 1) !== 0) throw input.damage('binary data has an odd length');
    return new View(buffer);
  }
}

// A key's code is a byte string, held as hex, whose order is that of key-order.ts. No code is a prefix of another.

import type { SectorId } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import { isDate } from '../../../storage/platform/index.js';
import { type Key, Ref } from '../../contract/values.js';
import type { KeyRange } from '../../contract/view.js';

const TAG = {
  null: '10',
  false: '20',
  true: '21',
  numeric: '30',
  date: '40',
  string: '50',
  bytes: '60',
  tuple: '70',
  // The keys of a Map that have no place in the order. `undefined` doubles as the highest bound.
  nan: '80',
  ref: '90',
  undefined: 'f0',
};
const CONSTANTS = new Map<string, Key>([
  [TAG.null, null],
  [TAG.false, false],
  [TAG.true, true],
  [TAG.nan, Number.NaN],
]);
/** Closes a string, bytes or a tuple. It sorts before all that could continue them. */
const END = '00';
const NUMBER = '01';
const ONE_BYTE_UNITS = 0x7f;
const TWO_BYTE_UNITS = 0x4000;

/** The codes from `low` up to, but without, `high`. */
export interface Span {
  low: string;
  high: string;
}

export const EVERYTHING: Span = { low: '', high: 'ff' };

const scratch = Buffer.alloc(8);

function doubleCode(number: number): string {
  scratch.writeDoubleBE(number === 0 ? 0 : number);
  if (number < 0) invert(scratch);
  else scratch[0] |= 0x80;
  return scratch.toString('hex');
}

function invert(bytes: Buffer): Buffer {
  for (let at = 0; at < bytes.length; at++) bytes[at] ^= 0xff;
  return bytes;
}

/** The nearest double, then the signed distance from it, which puts a bigint on the right side of that number. */
function bigintCode(value: bigint): string {
  const nearest = Math.max(-Number.MAX_VALUE, Math.min(Number(value), Number.MAX_VALUE));
  const distance = value - BigInt(nearest);
  const digits = (distance < 0n ? -distance : distance).toString(16);
  const bytes = Math.ceil(digits.length / 2);
  const magnitude = bytes.toString(16).padStart(8, '0') + digits.padStart(2 * bytes, '0');
  const rest = distance < 0n ? `00${invert(Buffer.from(magnitude, 'hex')).toString('hex')}` : `02${magnitude}`;
  return doubleCode(nearest) + rest;
}

/** One to three bytes for each UTF-16 unit, the first of them never zero. */
function stringCode(text: string): string {
  const bytes = Buffer.allocUnsafe(3 * text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const unit = text.charCodeAt(at);
    if (unit < ONE_BYTE_UNITS) bytes[length++] = unit + 1;
    else if (unit < TWO_BYTE_UNITS) length = bytes.writeUInt16BE(0x8000 + unit, length);
    else length = bytes.writeUIntBE(0xc00000 + unit, length, 3);
  }
  return bytes.toString('hex', 0, length);
}

function bytesCode(source: Uint8Array): string {
  const bytes = Buffer.allocUnsafe(2 * source.length);
  let length = 0;
  for (const byte of source) {
    if (byte < 2) bytes[length++] = 1;
    bytes[length++] = byte < 2 ? byte + 1 : byte;
  }
  return bytes.toString('hex', 0, length);
}

export function codeOf(key: Key): string {
  const code = encode(key);
  if (SELF_CHECK) checkSame('a key code', comparable(keyOf(code)), comparable(key));
  return code;
}

/** What a code keeps of a key: no sign of zero, no kind of container, and no class of bytes. */
function comparable(key: Key): unknown {
  if (typeof key === 'number') return key + 0;
  if (Array.isArray(key)) return key.map(comparable);
  if (key instanceof Ref) return { id: key.id };
  return ArrayBuffer.isView(key) ? Buffer.from(key as Uint8Array) : key;
}

function encode(key: Key): string {
  switch (typeof key) {
    case 'string':
      return TAG.string + stringCode(key) + END;
    case 'number':
      return Number.isNaN(key) ? TAG.nan : TAG.numeric + doubleCode(key) + NUMBER;
    case 'bigint':
      return TAG.numeric + bigintCode(key);
    case 'boolean':
      return key ? TAG.true : TAG.false;
    case 'undefined':
      return TAG.undefined;
    default:
      if (key === null) return TAG.null;
      if (key instanceof Ref) return TAG.ref + doubleCode(key.id);
      if (isDate(key)) return TAG.date + doubleCode(key.getTime());
      if (Array.isArray(key)) return TAG.tuple + key.map(encode).join('') + END;
      return TAG.bytes + bytesCode(key as Uint8Array) + END;
  }
}

/** The key that a code stands for. A container comes back as a hash, since its kind is not in the code. */
export function keyOf(code: string): Key {
  return new CodeReader(Buffer.from(code, 'hex')).key();
}

class CodeReader {
  #at = 0;

  constructor(readonly bytes: Buffer) {}

  key(): Key {
    const tag = this.#take(1).toString('hex');
    switch (tag) {
      case TAG.numeric:
        return this.#numeric();
      case TAG.date:
        return new Date(this.#double());
      case TAG.ref:
        return new Ref(this.#double() as SectorId, 0, 'hash');
      case TAG.string:
        return this.#list(() => String.fromCharCode(this.#unit())).join('');
      case TAG.bytes:
        return Buffer.from(this.#list(() => (this.#byte() === 1 ? this.#byte() - 1 : this.bytes[this.#at - 1])));
      case TAG.tuple:
        return this.#list(() => this.key());
      default:
        return CONSTANTS.get(tag);
    }
  }

  #numeric(): number | bigint {
    const nearest = this.#double();
    const side = this.#byte();
    if (side === Number(NUMBER)) return nearest;
    const plain = (length: number): Buffer => (side === 0 ? invert(this.#take(length)) : this.#take(length));
    const distance = BigInt(`0x${plain(plain(4).readUInt32BE()).toString('hex')}`);
    return BigInt(nearest) + (side === 0 ? -distance : distance);
  }

  #double(): number {
    const bytes = this.#take(8);
    if (bytes[0] < 0x80) invert(bytes);
    else bytes[0] &= 0x7f;
    return bytes.readDoubleBE();
  }

  #unit(): number {
    const first = this.#byte();
    if (first < 0x80) return first - 1;
    return ((first < 0xc0 ? first - 0x80 : this.#byte()) << 8) | this.#byte();
  }

  #list<Item>(item: () => Item): Item[] {
    const items: Item[] = [];
    while (this.bytes[this.#at] > 0) items.push(item());
    this.#at++;
    return items;
  }

  #byte(): number {
    return this.bytes[this.#at++];
  }

  #take(length: number): Buffer {
    this.#at += length;
    return this.bytes.subarray(this.#at - length, this.#at);
  }
}

/** `codeOf` as SQL, for a place in an array that only the server knows. */
export function placeCodeInSql(place: string): string {
  const bits = `('x' || encode(float8send(${place}::float8), 'hex'))::bit(64)::bigint`;
  const ordered = `${bits} # CASE WHEN ${place} < 0 THEN -1 ELSE 1::bigint << 63 END`;
  return `decode('${TAG.numeric}', 'hex') || int8send(${ordered}) || decode('${NUMBER}', 'hex')`;
}

/** The lowest bound above a code. */
export function after(code: string): string {
  return code + END;
}

export function spanOf({ lower, upper }: KeyRange): Span {
  const low = lower ? codeOf(lower.key) : EVERYTHING.low;
  const high = upper ? codeOf(upper.key) : EVERYTHING.high;
  return { low: lower?.inclusive === false ? after(low) : low, high: upper?.inclusive ? after(high) : high };
}

export function within(code: string, { low, high }: Span): boolean {
  return code >= low && code < high;
}

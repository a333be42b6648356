import { endianness } from 'node:os';
import { isDate, isRegExp } from '../../../storage/platform/index.js';
import { Malformed } from '../input/sink.js';

const MOMENT = /^((?:[+-]\d\d)?\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(?:\.(\d{1,3})0*)?(Z|[+-]\d\d:?\d\d)$/;
/** By name, since an older runtime lacks `Float16Array`. */
const VIEW_NAME =
  /^(?:(?:Int|Uint)(?:8|16|32)Array|Uint8ClampedArray|Float(?:16|32|64)Array|Big(?:Int|Uint)64Array|DataView)$/;
const SPECIAL_NUMBERS = ['NaN', 'Infinity', '-Infinity', '-0'];

/** The tag of each kind of container that JSON has no plain form for. A hash with a class or an id needs none. */
export const BODY_TAGS = { array: '$array', map: '$map', set: '$set', sorted: '$sorted' } as const;

export function bytesOf(value: ArrayBufferView | ArrayBuffer): Buffer {
  return ArrayBuffer.isView(value) ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : Buffer.from(value);
}

/** Tagged numbers are little-endian on every machine. */
function inTaggedOrder(bytes: Buffer, view: object): Buffer {
  const width = 'BYTES_PER_ELEMENT' in view && endianness() === 'BE' ? view.BYTES_PER_ELEMENT : 1;
  if (width === 1) return bytes;
  return Buffer.from(bytes)[width === 2 ? 'swap16' : width === 4 ? 'swap32' : 'swap64']();
}

/** The tag and the text that stand for a scalar which JSON can't hold. */
export function tagged(value: unknown): [tag: string, text: string] {
  if (value === undefined) return ['$undefined', ''];
  if (typeof value === 'number') return ['$number', Object.is(value, -0) ? '-0' : String(value)];
  if (typeof value === 'bigint') return ['$bigint', String(value)];
  if (isDate(value)) return ['$date', value.toJSON() ?? 'invalid'];
  if (isRegExp(value)) return ['$regexp', String(value)];
  const view = value as Uint8Array;
  const type = Buffer.isBuffer(value) ? 'Buffer' : view[Symbol.toStringTag];
  return [`$${type}`, inTaggedOrder(bytesOf(view), view).toString('base64')];
}

/** The reverse of `tagged`. */
export function untagged(tag: string, text: unknown): unknown {
  const read = readerOf(tag.slice(1));
  if (!read || typeof text !== 'string') throw misusedTag(tag);
  try {
    return read(text);
  } catch {
    throw misusedTag(tag);
  }
}

export function misusedTag(tag: string): Malformed {
  const wayOut = 'With --typed, an ordinary key that begins with $ gets a second $.';
  return new Malformed(`"${tag}" is not a tag, or this is not a value for it. ${wayOut}`);
}

function checked<Value>(value: Value, valid: boolean): Value {
  if (!valid) throw new RangeError('invalid');
  return value;
}

export function fromBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  return checked(bytes, bytes.toString('base64') === text);
}

/** Also as other languages write a moment. With no zone it would depend on the machine. */
export function readDate(text: string): Date {
  const [, day, time, fraction = '', zone] = MOMENT.exec(text) ?? [];
  const date = new Date(`${day}T${time}.${fraction.padEnd(3, '0')}${zone?.replace(/(\d\d)(\d\d)/, '$1:$2')}`);
  // The parser takes 30 February for a day in March.
  return checked(date, !Number.isNaN(date.getTime()) && new Date(`${day}T${time}Z`).toJSON() === `${day}T${time}.000Z`);
}

function readerOf(type: string): ((text: string) => unknown) | undefined {
  switch (type) {
    case 'undefined':
      return () => undefined;
    case 'number':
      return (text) => checked(Number(text), SPECIAL_NUMBERS.includes(text));
    case 'bigint':
      return (text) => checked(BigInt(text), /^-?\d+$/.test(text));
    case 'date':
      return (text) => (text === 'invalid' ? new Date(Number.NaN) : readDate(text));
    case 'regexp':
      return (text) => {
        const end = text.lastIndexOf('/');
        return checked(new RegExp(text.slice(1, end), text.slice(end + 1)), text[0] === '/' && end > 0);
      };
    case 'Buffer':
      return fromBase64;
    case 'ArrayBuffer':
      return (text) => new Uint8Array(fromBase64(text)).buffer;
  }
  if (!VIEW_NAME.test(type)) return undefined;
  const View: (new (buffer: ArrayBuffer) => unknown) | undefined = Reflect.get(globalThis, type);
  if (!View) throw new Malformed(`this version of Node has no ${type}. Import the file with a newer one.`);
  return (text) => new View(new Uint8Array(inTaggedOrder(fromBase64(text), View)).buffer);
}

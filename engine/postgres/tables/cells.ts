// Keys and values as two text columns, a type and a text, which a person can read and which lose nothing.

import type { SectorId } from '../../../storage/base/index.js';
import { checkSame } from '../../../storage/base/self-check.js';
import { isDate, isRegExp } from '../../../storage/platform/index.js';
import { type Key, type Kind, Ref } from '../../contract/values.js';

/** A container has its kind for a type, and its id in a column of its own. */
export type Cell = [type: string, text: string | null, child: number | null];

const KINDS = new Set<string>(['hash', 'array', 'map', 'set', 'sorted'] satisfies Kind[]);
const VIEWS = /^((Int|Uint)(8|16|32)|Uint8Clamped|Float(16|32|64)|Big(Int|Uint)64)Array$|^DataView$/;
/** What PostgreSQL's text can't hold: NUL, and half a surrogate pair. */
const UNSTORABLE = /[\0\p{Surrogate}]/u;

const LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

type ViewClass = (new (buffer: ArrayBuffer) => ArrayBufferView) & { BYTES_PER_ELEMENT?: number };

/** Stored elements are little-endian. Swaps a copy's bytes on the machines that are not. */
function inStoredOrder(bytes: Buffer, width = 1): Buffer {
  if (width === 1 || LITTLE_ENDIAN) return bytes;
  const copy = Buffer.from(bytes);
  return width === 2 ? copy.swap16() : width === 4 ? copy.swap32() : copy.swap64();
}

function objectCell(value: Exclude<Key & object, Ref>): Cell {
  if (Array.isArray(value)) return ['tuple', JSON.stringify(value.map(tupleElement)), null];
  if (isDate(value)) return ['date', value.toJSON(), null];
  if (isRegExp(value)) return ['regexp', JSON.stringify([value.source, value.flags]), null];
  if (!ArrayBuffer.isView(value)) return ['ArrayBuffer', Buffer.from(value as ArrayBuffer).toString('base64'), null];
  const type = Buffer.isBuffer(value) ? 'Buffer' : Object.prototype.toString.call(value).slice('[object '.length, -1);
  const bytes = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return [type, inStoredOrder(bytes, (value as Uint8Array).BYTES_PER_ELEMENT).toString('base64'), null];
}

/** A nested tuple stays a list, since text within text would double its escapes at every level. */
function tupleElement(key: Key): unknown {
  return Array.isArray(key) ? ['tuple', key.map(tupleElement)] : encode(key).slice(0, 2);
}

export function toCell(value: Key): Cell {
  const cell = encode(value);
  if (SELF_CHECK)
    checkSame(
      'a cell',
      comparable(fromCell(cell[0], cell[1], cell[2] === null ? null : String(cell[2]))),
      comparable(value),
    );
  return cell;
}

/** Two invalid dates are not equal, and a ref may be given as a handle. */
function comparable(value: Key): unknown {
  if (Array.isArray(value)) return value.map(comparable);
  if (value instanceof Ref) return { id: value.id, kind: value.kind };
  return isDate(value) ? { time: value.getTime() } : value;
}

function encode(value: Key): Cell {
  switch (typeof value) {
    case 'string':
      return UNSTORABLE.test(value) ? ['escaped', JSON.stringify(value), null] : ['string', value, null];
    case 'number':
      return ['number', Object.is(value, -0) ? '-0' : String(value), null];
    case 'bigint':
    case 'boolean':
      return [typeof value, String(value), null];
    case 'undefined':
      return ['undefined', null, null];
    default:
      if (value === null) return ['null', null, null];
      return value instanceof Ref ? [value.kind, null, value.id] : objectCell(value);
  }
}

function bytesFrom(type: string, text: string): Key {
  const bytes = Buffer.from(text, 'base64');
  if (type === 'Buffer') return bytes;
  if (type === 'ArrayBuffer') return new Uint8Array(bytes).buffer;
  const View = VIEWS.test(type) ? (Reflect.get(globalThis, type) as ViewClass | undefined) : undefined;
  if (!View) throw new TypeError(`the type ${JSON.stringify(type)} is unknown`);
  return new View(new Uint8Array(inStoredOrder(bytes, View.BYTES_PER_ELEMENT)).buffer);
}

function tupleFrom(elements: [string, unknown][]): Key {
  return elements.map(([type, content]) =>
    type === 'tuple' ? tupleFrom(content as [string, unknown][]) : fromCell(type, content as string | null, null),
  );
}

/** Throws on what `toCell` can't have written. */
export function fromCell(type: string, text: string | null, child: string | null): Key {
  if (child !== null && KINDS.has(type)) return new Ref(Number(child) as SectorId, 0, type as Kind);
  if (text === null) {
    if (type === 'null') return null;
    if (type === 'undefined') return undefined;
    if (type === 'date') return new Date(Number.NaN);
    throw new TypeError(`a value of type ${JSON.stringify(type)} is missing`);
  }
  switch (type) {
    case 'string':
      return text;
    case 'escaped':
      return String(JSON.parse(text));
    case 'number':
    case 'date': {
      const value = type === 'date' ? new Date(text) : Number(text);
      if (Number.isNaN(Number(value)) && text !== 'NaN') throw new TypeError(`a ${type} is malformed`);
      return value;
    }
    case 'boolean':
      if (text !== 'true' && text !== 'false') throw new TypeError('a boolean is malformed');
      return text === 'true';
    case 'bigint':
      return BigInt(text);
    case 'regexp':
      return new RegExp(...(JSON.parse(text) as [string, string]));
    case 'tuple':
      return tupleFrom(JSON.parse(text));
    default:
      return bytesFrom(type, text);
  }
}

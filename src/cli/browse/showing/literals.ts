// Scalars as text that tells every value from every other.

import type { Key, Scalar } from '../../../../engine/contract/values.js';
import { isDate, isRegExp } from '../../../../storage/platform/index.js';
import { bytesOf, tagged } from '../../../formats/json/typed-values.js';
import type { Cell, ScalarType } from './protocol.js';

/** Characters that show as nothing, or that reorder their line. The joiners stay, for emoji and for Persian. */
const UNSEEN = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

const escaped = (found: string): string =>
  found.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

export const visible = (text: string): string => text.replace(UNSEEN, escaped);
export const quoted = (text: string): string => visible(JSON.stringify(text));
export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? one : many}`;

/** A cut never parts a surrogate pair, whose halves would show as damage. */
export function cutAt(text: string, end: number): number {
  return (text.codePointAt(end - 1) ?? 0) > 0xffff ? end + 1 : end;
}

export function isBinary(value: unknown): value is ArrayBufferView | ArrayBuffer {
  return ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
}

/** The numbers of a typed array, or else bytes. */
export function unitsOf(value: ArrayBufferView | ArrayBuffer): ArrayLike<number | bigint> {
  return 'BYTES_PER_ELEMENT' in value ? (value as Float64Array) : bytesOf(value);
}

export function unitsText(units: ArrayLike<number | bigint>, start: number, end: number): string {
  const some = Array.from({ length: Math.max(0, Math.min(end, units.length) - start) }, (_, at) => units[start + at]);
  if (units instanceof Uint8Array) return some.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
  return some.map((unit) => plainLiteral(unit).text).join(', ');
}

function binaryCell(value: ArrayBufferView | ArrayBuffer, room: number): Cell {
  const units = unitsOf(value);
  const name = Buffer.isBuffer(value) ? 'Buffer' : (value as Uint8Array)[Symbol.toStringTag];
  const shown = Math.ceil(room / 8);
  const text = `${name}(${units.length}) <${unitsText(units, 0, shown)}`;
  if (units.length <= shown) return { type: 'bytes', text: `${text}>` };
  return { type: 'bytes', text: `${text} …>`, whole: counted(value.byteLength, 'byte') };
}

export function plainLiteral(value: Key): { type: ScalarType; text: string } {
  if (Array.isArray(value))
    return { type: 'tuple', text: `[${value.map((part) => scalarCell(part, Infinity).text).join(', ')}]` };
  if (isDate(value)) return { type: 'date', text: value.toJSON() ?? 'Invalid Date' };
  if (isRegExp(value)) return { type: 'regexp', text: visible(String(value)) };
  if (typeof value === 'bigint') return { type: 'number', text: `${value}n` };
  if (typeof value === 'number') return { type: 'number', text: Object.is(value, -0) ? '-0' : String(value) };
  return { type: typeof value === 'boolean' ? 'boolean' : 'nothing', text: String(value) };
}

/** A scalar, or a sorted map's tuple, in about `room` characters. */
export function scalarCell(value: Key, room: number): Cell {
  if (isBinary(value)) return binaryCell(value, room);
  const isString = typeof value === 'string';
  const { type, text } = isString ? { type: 'string' as const, text: value } : plainLiteral(value);
  const start = text.slice(0, cutAt(text, room));
  if (start.length === text.length) return { type, text: isString ? quoted(text) : text };
  return { type, text: `${isString ? quoted(start).slice(0, -1) : start}…`, whole: counted(text.length, 'character') };
}

/** What `import --typed` would read back as this value. */
export function typedJson(value: Scalar): string {
  if (typeof value === 'string') return quoted(value);
  if (typeof value === 'boolean' || value === null) return String(value);
  // Plain digits beyond the safe range would come back as a bigint.
  if (typeof value === 'number' && Number.isFinite(value) && !Object.is(value, -0))
    return Math.abs(value) > Number.MAX_SAFE_INTEGER ? value.toExponential() : String(value);
  const [tag, text] = tagged(value);
  return `{"${tag}":${quoted(text)}}`;
}

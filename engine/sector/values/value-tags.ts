import type { Kind } from '../../contract/values.js';

/** The first byte of an encoded value. Below `ShortText` it is that whole number itself. */
export enum Tag {
  /** Plus a length below 128; Latin-1 bytes follow. */
  ShortText = 0x40,
  /** This and `Null` are the null sector, which is always embedded. */
  Undefined = 0xc0,
  Null,
  False,
  True,
  /** A varint follows. */
  Positive,
  Negative,
  /** Eight bytes follow. */
  Double,
  Date,
  /** A length in bytes follows, then the bytes. UTF-16 is for text with lone surrogates, which UTF-8 would lose. */
  Latin1,
  Utf8,
  Utf16,
  /** A length, then the magnitude, highest byte first. */
  PositiveBigint,
  NegativeBigint,
  /** Two texts follow: source and flags. */
  Pattern,
  /** A byte for the type, a length, and the bytes in little-endian order. */
  Binary,
  /** The first data sector, and the length of the encoding that the chain holds. */
  Long,
  /** The number of holes. */
  Holes,
  /** A count, then that many keys. */
  Tuple,
  /** Plus the kind. The distance from the sector's previous ref, or else from its base, and the stamp follow. */
  Ref = 0xe0,
}

export const SHORT_TEXT_LENGTH = Tag.Undefined - Tag.ShortText;

/** The places in this list, and in the next, are part of the format. */
export const KINDS: readonly Kind[] = ['hash', 'array', 'map', 'set', 'sorted'];

export const BINARY_TYPES: readonly string[] = [
  'Buffer',
  'ArrayBuffer',
  'DataView',
  'Uint8Array',
  'Uint8ClampedArray',
  'Int8Array',
  'Uint16Array',
  'Int16Array',
  'Uint32Array',
  'Int32Array',
  'Float32Array',
  'Float64Array',
  'BigUint64Array',
  'BigInt64Array',
  'Float16Array',
];

export function kindNumber(kind: Kind): number {
  return kind === 'hash' ? 0 : kind === 'array' ? 1 : KINDS.indexOf(kind);
}

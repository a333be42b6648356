import { isAscii, isUtf8 } from 'node:buffer';
import { decoderFor, encodingNamed } from './encoding.js';
import { Malformed } from './sink.js';

/** An integer stays exact: as a number where that is safe, else as a bigint. */
export function integerOf(digits: string): number | bigint {
  const number = Number(digits);
  return Number.isSafeInteger(number) ? number : BigInt(digits);
}

/** The number that prints as `text`, else the text: `'007'`, `'1.50'` and `'+1'` would not survive the change. */
export function numberOrText(text: string): string | number | bigint {
  if (/^(?:0|-?[1-9]\d*)$/.test(text)) return integerOf(text);
  if (text.length > 32) return text;
  const number = Number(text);
  if (!Number.isFinite(number)) return text;
  // Perl and C pad an exponent to two digits.
  const printed = number.toExponential().replace(/([+-])(\d)$/, '$10$2');
  return text === String(number) || text === printed ? number : text;
}

/** Reads stored bytes as text. Without a chosen encoding, bytes that are not UTF-8 give `undefined`. */
export function storedTextReader(chosen: string | undefined): (bytes: Buffer) => string | undefined {
  if (chosen === undefined) return (bytes) => (isUtf8(bytes) ? bytes.toString() : undefined);
  // The web's "latin1" is Windows-1252. To Perl and C programs it is one character for each byte.
  if (/^(?:latin-?1|iso-?8859-1)$/i.test(chosen)) return (bytes) => bytes.toString('latin1');
  const encoding = encodingNamed(chosen);
  const extendsAscii = !/^(?:utf-16|iso-2022)/.test(encoding);
  const decode = decoderFor(encoding);
  return (bytes) => {
    if (bytes.length === 0 || (extendsAscii && isAscii(bytes))) return bytes.toString();
    const text = decode(bytes);
    if (text.valid && decode(Buffer.alloc(0)).valid) return text.bytes.toString();
    throw new Malformed(`a string is not valid ${encoding.toUpperCase()}. Give another --encoding, or none.`);
  };
}

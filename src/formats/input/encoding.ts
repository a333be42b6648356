import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';

/** The UTF-8 form of some input. If `valid` is false, it stops where the first invalid bytes begin. */
export interface Decoded {
  bytes: Buffer;
  valid: boolean;
}

/** Turns an input into checked UTF-8, piece by piece. An empty piece marks the end. */
export type Decoder = (piece: Buffer) => Decoded;

// UTF-32 comes first, since its little-endian mark begins like that of UTF-16.
const MARKS = [
  ['utf-32le', 'fffe0000'],
  ['utf-32be', '0000feff'],
  ['utf-8', 'efbbbf'],
  ['utf-16le', 'fffe'],
  ['utf-16be', 'feff'],
] as const;

/** Names that Windows and Python use, and the web's list of encodings lacks. */
const ALIASES = new Map([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
  ['utf-8-sig', 'utf-8'],
]);

const REPLACEMENT = Buffer.from('\ufffd');

/** The standard name of an encoding. */
export function encodingNamed(label: string): string {
  // Spellings from other languages, such as latin-1 and utf16le, often differ only in their punctuation.
  for (const spelling of [
    ALIASES.get(label.toLowerCase()) ?? label,
    label.replace(/[-_]/g, ''),
    label.replace(/^(utf|windows)_?(?=\d)/i, '$1-'),
  ]) {
    try {
      return new TextDecoder(spelling).encoding;
    } catch {
      // The next spelling may be known.
    }
  }
  const examples = 'utf-8, utf-16le, windows-1252 or shift_jis';
  throw new RangeError(`Unknown encoding ${JSON.stringify(label)}. Use a name such as ${examples}.`);
}

/** A byte-order mark decides; then the user's choice; then the zero bytes that ASCII has in a wide encoding. */
export function detectEncoding(head: Buffer, chosen: string | undefined): { encoding: string; markBytes: number } {
  const start = head.toString('hex', 0, 4);
  for (const [encoding, mark] of MARKS) {
    if (start.startsWith(mark)) return { encoding, markBytes: mark.length / 2 };
  }
  let encoding = 'utf-8';
  if (chosen !== undefined) encoding = encodingNamed(chosen);
  else if (/^(?!00)..000000/.test(start)) encoding = 'utf-32le';
  else if (/^000000(?!00)../.test(start)) encoding = 'utf-32be';
  else if (head[0] && head[1] === 0) encoding = 'utf-16le';
  else if (head[0] === 0 && head[1]) encoding = 'utf-16be';
  return { encoding, markBytes: 0 };
}

export function decoderFor(encoding: string): Decoder {
  if (encoding === 'utf-8') return utf8Checker();
  return encoding.startsWith('utf-32') ? utf32Decoder(encoding === 'utf-32le') : transcoder(encoding);
}

function utf8Checker(): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (piece) => {
    const all = held.length > 0 ? Buffer.concat([held, piece]) : piece;
    const bytes = piece.length > 0 ? all.subarray(0, wholeCharacters(all)) : all;
    held = all.subarray(bytes.length);
    return isUtf8(bytes) ? { bytes, valid: true } : { bytes: bytes.subarray(0, validLength(bytes)), valid: false };
  };
}

/** The length of `bytes` without a last character that the next piece will complete. */
function wholeCharacters(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back];
    if (byte < 0x80) break;
    if (byte >= 0xc0) return Math.clz32(~byte << 24) > back ? bytes.length - back : bytes.length;
  }
  return bytes.length;
}

function validLength(bytes: Buffer): number {
  const repaired = Buffer.from(bytes.toString());
  let at = repaired.indexOf(REPLACEMENT);
  while (REPLACEMENT.equals(bytes.subarray(at, at + 3))) at = repaired.indexOf(REPLACEMENT, at + 3);
  return at;
}

function transcoder(encoding: string): Decoder {
  // The strict decoder does not say where it failed; its lenient twin shows the place.
  const strict = new TextDecoder(encoding, { fatal: true });
  const lenient = new TextDecoder(encoding);
  return (piece) => {
    const stream = piece.length > 0;
    const text = lenient.decode(piece, { stream });
    try {
      strict.decode(piece, { stream });
      return { bytes: Buffer.from(text), valid: true };
    } catch {
      return { bytes: Buffer.from(text.split('\ufffd', 1)[0]), valid: false };
    }
  };
}

function utf32Decoder(littleEndian: boolean): Decoder {
  let held: Buffer = Buffer.alloc(0);
  return (piece) => {
    held = Buffer.concat([held, piece]);
    let text = '';
    let at = 0;
    for (; at + 4 <= held.length; at += 4) {
      const point = littleEndian ? held.readUInt32LE(at) : held.readUInt32BE(at);
      if (point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return { bytes: Buffer.from(text), valid: false };
      text += String.fromCodePoint(point);
    }
    held = held.subarray(at);
    return { bytes: Buffer.from(text), valid: piece.length > 0 || held.length === 0 };
  };
}

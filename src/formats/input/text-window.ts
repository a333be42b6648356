import { constants, isAscii } from 'node:buffer';
import { DeepError, type DeepErrorCode } from '../../../storage/base/index.js';
import { type Decoder, decoderFor, detectEncoding } from './encoding.js';
import { HEAD_BYTES, type Source } from './input-bytes.js';
import { Malformed } from './sink.js';

export const LINE_FEED = 10;
export const CARRIAGE_RETURN = 13;
/** What `peek` gives after the last byte. */
export const END = -1;

/** The longest string that V8 can make, less room for quotes. */
export const MAX_TOKEN_BYTES = constants.MAX_STRING_LENGTH - 8;

const PIECE_BYTES = 2 ** 18;

interface Position {
  line: number;
  column: number;
}

export function isLineEnd(byte: number): boolean {
  return byte === LINE_FEED || byte === CARRIAGE_RETURN;
}

/** The start of a text, good enough for telling its format whatever its code page. */
export function textHead(source: Source): string {
  const { encoding, markBytes } = detectEncoding(source.head, undefined);
  const bytes = source.head.subarray(markBytes, HEAD_BYTES);
  return (encoding === 'utf-8' ? bytes : decoderFor(encoding)(bytes).bytes).toString();
}

/** A sliding window on a text in any encoding, as valid UTF-8. It can name the line and column of any byte in it. */
export class Text {
  bytes: Buffer = Buffer.alloc(0);
  /** The next byte to read. The window keeps everything from here on. */
  at = 0;
  /** How many bytes went before the window. */
  passed = 0;
  /** Shown each piece of the text as it enters the window. */
  onPiece: ((bytes: Buffer) => void) | undefined;
  readonly #encoding: string;
  readonly #decode: Decoder;
  #start: Position = { line: 1, column: 1 };
  /** `cut` is an end in the middle of a character. */
  #state: 'reading' | 'ended' | 'cut' | 'invalid' = 'reading';
  #wasOverrun = false;
  readonly #source: Source;

  constructor(source: Source, chosen: string | undefined) {
    this.#source = source;
    const { encoding, markBytes } = detectEncoding(source.head, chosen);
    this.#encoding = encoding;
    this.#decode = decoderFor(encoding);
    if (markBytes > 0) source.next(markBytes);
  }

  /** The byte that is `ahead` of the next one, or `END`. It may slide the window, and so change `bytes` and `at`. */
  peek(ahead = 0): number {
    while (this.at + ahead >= this.bytes.length) {
      this.#wasOverrun = this.#state === 'ended' || this.#state === 'cut';
      if (this.#state === 'ended') return END;
      if (this.#state !== 'reading') {
        const wayOut = "Name the file's encoding with --encoding, such as --encoding windows-1252.";
        this.fail(
          `the bytes here are not valid ${this.#encoding.toUpperCase()}. ${wayOut}`,
          this.bytes.length - this.at,
        );
      }
      this.#slide();
    }
    return this.bytes[this.at + ahead];
  }

  /** Widens the window to `count` bytes after `at`, as far as there is valid text. */
  prefetch(count: number): void {
    while (this.#state === 'reading' && this.bytes.length - this.at < count) this.#slide();
  }

  /** Where the next byte is. */
  place(): Position {
    return this.#placeOf(this.at);
  }

  /** After a failure: whether its cause is a last line that stops short, or in the zeros that a power cut leaves. */
  isCutShort(): boolean {
    this.prefetch(HEAD_BYTES);
    const rest = this.bytes.subarray(this.at);
    return (this.#wasOverrun || (this.#state === 'ended' && rest.at(-1) === 0)) && !rest.some(isLineEnd);
  }

  fail(problem: string, ahead = 0, code: DeepErrorCode = 'DEEP_BAD_INPUT'): never {
    const { line, column } = this.#placeOf(this.at + ahead);
    throw new DeepError(code, `${this.#source.name}, line ${line}, column ${column}: ${problem}`);
  }

  /** Runs a reader, and gives the current place to a fault that its sink finds. */
  locating<Result>(read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      if (error instanceof Malformed) this.fail(error.message);
      throw error;
    }
  }

  #slide(): void {
    // A carriage return stays until it is known whether a line feed follows it.
    const dropped = this.bytes[this.at - 1] === CARRIAGE_RETURN ? this.at - 1 : this.at;
    const kept = this.bytes.subarray(dropped);
    // The window doubles under a long token, so copying it stays linear.
    const piece = this.#source.next(Math.max(PIECE_BYTES, kept.length));
    const { bytes, valid } = this.#decode(piece);
    this.onPiece?.(bytes);
    if (!valid) this.#state = piece.length === 0 ? 'cut' : 'invalid';
    else if (piece.length === 0) this.#state = 'ended';
    this.#start = this.#placeOf(dropped);
    this.bytes = Buffer.concat([kept, bytes]);
    this.passed += dropped;
    this.at -= dropped;
  }

  #placeOf(offset: number): Position {
    const before = this.bytes.subarray(0, offset);
    let { line, column } = this.#start;
    let lineStart = 0;
    for (const ending of [LINE_FEED, CARRIAGE_RETURN]) {
      for (let at = before.indexOf(ending); at >= 0; at = before.indexOf(ending, at + 1)) {
        if (ending === CARRIAGE_RETURN && this.bytes[at + 1] === LINE_FEED) continue;
        line++;
        column = 1;
        lineStart = Math.max(lineStart, at + 1);
      }
    }
    return { line, column: column + countCharacters(before.subarray(lineStart)) };
  }
}

function countCharacters(bytes: Buffer): number {
  if (isAscii(bytes)) return bytes.length;
  let count = 0;
  for (let at = 0; at < bytes.length; at++) if ((bytes[at] & 0xc0) !== 0x80) count++;
  return count;
}

import type { Opening, Sink } from '../input/sink.js';
import { END, isLineEnd, type Text } from '../input/text-window.js';
import { CLOSE_ARRAY, CLOSE_HASH, COLON, COMMA, OPEN_ARRAY, OPEN_HASH, QUOTE, scanPlain } from './scan.js';
import { readString, readWord, skipSpace, unexpected } from './tokens.js';

/** The part of a sink that plain JSON needs. */
export interface JsonSink extends Pick<Sink, 'open' | 'close' | 'item' | 'run'> {
  /** The open levels that don't count as nesting. */
  exemptLevels?(): number;
}

/** Each open level takes memory, so a text of nothing but opening brackets must be stopped. */
export const MAX_DEPTH = 10_000;

const HASH: Opening = { kind: 'hash' };
const ARRAY: Opening = { kind: 'array' };

/** The most that `JSON.parse` gets at once. */
const RUN_BYTES = 2 ** 18;
/** How far to go by tokens after meeting something that `JSON.parse` can't be given. */
const DETOUR_BYTES = 2 ** 10;

/**
 * Streams JSON, with comments and trailing commas, into a sink. Stretches of plain JSON go through the native parser;
 * the rest, and every error, goes token by token.
 */
export class JsonParser {
  /** Told of an integer that is read as a bigint, while the text is just after it. */
  onBigint: ((value: bigint) => void) | undefined;
  /** The offset in the text before which the native parser is not tried again. */
  #detourEnd = 0;
  /** Bytes scanned in vain. Kept in step with the bytes read, so that deep nesting can't make the work quadratic. */
  #wasted = 0;

  constructor(
    readonly text: Text,
    readonly maxDepth: number,
    readonly furtherWords?: ReadonlyMap<string, number>,
  ) {}

  /** Reads a text that is one value. */
  document(sink: JsonSink): void {
    if (skipSpace(this.text, false) === END) this.text.fail('the input is empty. Did the program that wrote it fail?');
    this.#value(sink, false);
    if (skipSpace(this.text, false) !== END) {
      this.text.fail(
        'more follows the end of the JSON value. If each line is a value, use --format jsonl; jq -c writes them so.',
      );
    }
  }

  /** Reads the next value, over any number of lines. */
  value(sink: JsonSink): void {
    this.#value(sink, false);
  }

  /** Reads a text with a value on each line. `afterEach` runs while the text is still at that line. */
  lines(sink: JsonSink, afterEach?: () => void): void {
    while (skipSpace(this.text, false) !== END) {
      if (!this.#nativeLine(sink)) this.#value(sink, true);
      afterEach?.();
      const next = skipSpace(this.text, true);
      if (next !== END && !isLineEnd(next)) unexpected(this.text, 'the end of the line');
    }
  }

  #value(sink: JsonSink, oneLine: boolean): void {
    const text = this.text;
    const closers: number[] = [];
    for (;;) {
      const byte = skipSpace(text, oneLine);
      let separated = byte === OPEN_HASH || byte === OPEN_ARRAY;
      if (separated) {
        if (closers.length - (sink.exemptLevels?.() ?? 0) >= this.maxDepth) {
          text.fail(`the data is nested more than ${this.maxDepth} levels deep. Flatten it.`, 0, 'DEEP_LIMIT');
        }
        sink.open(byte === OPEN_HASH ? HASH : ARRAY);
        closers.push(byte === OPEN_HASH ? CLOSE_HASH : CLOSE_ARRAY);
        text.at++;
      } else sink.item(byte === QUOTE ? readString(text) : this.#word());

      // Pass commas, closing brackets and native runs, up to the next value that must be read by tokens.
      for (;;) {
        if (closers.length === 0) return;
        const closer = closers[closers.length - 1];
        const next = skipSpace(text, oneLine);
        if (next === closer) {
          sink.close();
          closers.pop();
          text.at++;
          separated = false;
        } else if (!separated) {
          if (next !== COMMA) unexpected(text, `"," or "${String.fromCharCode(closer)}"`);
          text.at++;
          separated = true;
        } else if (!oneLine && this.#nativeRun(sink, closer, this.maxDepth - closers.length)) {
          separated = false;
        } else {
          if (closer === CLOSE_HASH) this.#key(sink, oneLine);
          break;
        }
      }
    }
  }

  #word(): unknown {
    const value = readWord(this.text, this.furtherWords);
    if (typeof value === 'bigint') this.onBigint?.(value);
    return value;
  }

  #key(sink: JsonSink, oneLine: boolean): void {
    if (this.text.peek() !== QUOTE) unexpected(this.text, 'a key in double quotes');
    sink.item(readString(this.text));
    if (skipSpace(this.text, oneLine) !== COLON) unexpected(this.text, '":"');
    this.text.at++;
  }

  #nativeRun(sink: JsonSink, closer: number, maxDepth: number): boolean {
    if (!sink.run) return false;
    const slice = this.#plainSlice(maxDepth, false);
    const items = slice && this.#parsed(closer === CLOSE_HASH ? `{${slice.json}}` : `[${slice.json}]`, slice.bytes);
    if (!items) return false;
    sink.run(items as unknown[], slice.bytes);
    return true;
  }

  #nativeLine(sink: JsonSink): boolean {
    const slice = sink.run && this.#plainSlice(this.maxDepth, true);
    const value = slice && this.#parsed(slice.json, slice.bytes);
    if (value === undefined) return false;
    sink.item(value, slice?.bytes);
    return true;
  }

  #plainSlice(maxDepth: number, oneLine: boolean): { json: string; bytes: number } | undefined {
    const text = this.text;
    const offset = text.passed + text.at;
    if (offset < this.#detourEnd || this.#wasted > offset + 8 * RUN_BYTES) return undefined;
    text.prefetch(RUN_BYTES);
    const limit = Math.min(text.bytes.length, text.at + RUN_BYTES);
    const { end, stop } = scanPlain(text.bytes, text.at, limit, maxDepth, oneLine);
    if (end > text.at) return { json: text.bytes.toString('utf8', text.at, end), bytes: end - text.at };
    this.#wasted += stop - text.at;
    if (stop < limit) this.#detourEnd = offset + DETOUR_BYTES;
    return undefined;
  }

  /** Parses and passes the next bytes. If they are refused, the tokens find the trailing comma or name the error. */
  #parsed(json: string, bytes: number): unknown {
    try {
      const value: unknown = JSON.parse(json);
      this.text.at += bytes;
      return value;
    } catch {
      this.#detourEnd = this.text.passed + this.text.at + Math.max(bytes, DETOUR_BYTES);
      return undefined;
    }
  }
}

import { MAX_ARRAY_LENGTH } from '../../engine/contract/values.js';
import type { ReadOptions } from './input/options.js';
import { numberOrText, storedTextReader } from './input/parse-scalars.js';
import type { Sink } from './input/sink.js';
import { CARRIAGE_RETURN, END, isLineEnd, LINE_FEED, MAX_TOKEN_BYTES, type Text } from './input/text-window.js';

const KEYED_TYPES = ['btree', 'hash'];
const NUMBERED_TYPES = ['recno', 'queue', 'heap'];

type Header = Map<string, string>;

/** Whether a dump becomes a hash or an array, going by its first header. */
export function berkeleyKind(head: string): 'hash' | 'array' {
  const header = head.split('HEADER=END', 1)[0];
  const type = /^type=(\w+)/m.exec(header)?.[1] ?? '';
  return NUMBERED_TYPES.includes(type) && !/^(?:sub)?database=/m.test(header) ? 'array' : 'hash';
}

/** Streams the text that Berkeley DB's `db_dump` writes, with or without `-p` and `-k`, into a sink. */
export class BerkeleyReader {
  /** Keys that were not text, and were read as one character for each byte. */
  binaryKeys = 0;
  readonly #textOf: (bytes: Buffer) => string | undefined;
  /** The length of the current line. The text stays at its start, so that errors name it. */
  #lineLength = -1;

  constructor(
    readonly text: Text,
    readonly sink: Sink,
    readonly options: ReadOptions,
  ) {
    this.#textOf = storedTextReader(options.encoding);
  }

  read(): void {
    let header: Header | undefined = this.#header() ?? this.text.fail('the dump is empty.');
    const named = header.has('database');
    if (named) this.sink.open({ kind: 'hash' });
    for (let first = true; header; header = this.#header(), first = false) {
      const name = header.get('database');
      if (named && name !== undefined) this.sink.item(this.#keyOf(this.#unescaped(name, 0)));
      else if (!first) this.text.fail('a second database begins, but they are not all named. Import each by itself.');
      if (KEYED_TYPES.includes(header.get('type') ?? '')) this.#pairs(header);
      else this.#records(header);
    }
    if (named) this.sink.close();
  }

  #header(): Header | undefined {
    const header: Header = new Map();
    let line = this.#line();
    for (; line?.trim() !== 'HEADER=END'; line = this.#line()) {
      if (line === undefined) return header.size > 0 ? this.#cutShort('HEADER=END') : undefined;
      if (line.trim() === '') continue;
      const [, name, value] = /^(\w+)=(.*)$/s.exec(line) ?? this.text.fail('expected a name=value line of db_dump.');
      if (name.endsWith('database')) header.set('database', value);
      else header.set(name, this.#checked(name, value.trim()));
    }
    for (const name of ['format', 'type']) if (!header.has(name)) this.text.fail(`the header has no ${name}= line.`);
    if (line !== 'HEADER=END' && header.get('format') === 'print') {
      this.text.fail(
        "spaces were added to this line, and in the data they can't be told from stored ones. Remove them.",
      );
    }
    return header;
  }

  #checked(name: string, value: string): string {
    const known: Record<string, string[]> = {
      VERSION: ['2', '3'],
      format: ['print', 'bytevalue'],
      type: [...KEYED_TYPES, ...NUMBERED_TYPES],
    };
    if (Object.hasOwn(known, name) && !known[name].includes(value)) {
      this.text.fail(`${name} is "${value}", and must be one of ${known[name].join(', ')}.`);
    }
    return value;
  }

  #pairs(header: Header): void {
    const sink = this.sink;
    const duplicates = header.get('duplicates') === '1' || header.get('dupsort') === '1';
    let previous: Buffer | undefined;
    sink.open({ kind: 'hash' });
    for (let key = this.#datum(header); key; key = this.#datum(header)) {
      if (!duplicates) sink.item(this.#keyOf(key));
      else if (!previous?.equals(key)) {
        if (previous) sink.close();
        sink.item(this.#keyOf(key));
        sink.open({ kind: 'array' });
        previous = key;
      }
      sink.item(this.#valueAfterKey(header));
    }
    if (previous) sink.close();
    sink.close();
  }

  #records(header: Header): void {
    const numbered = header.get('keys') === '1';
    if (numbered && header.get('type') === 'heap') this.text.fail('dump a heap database without -k.');
    let length = 0;
    this.sink.open({ kind: 'array' });
    for (let datum = this.#datum(header); datum; datum = this.#datum(header)) {
      if (numbered) {
        const digits = datum.toString('latin1');
        const number = /^\d+$/.test(digits) ? Number(digits) : 0;
        if (number <= length || number > MAX_ARRAY_LENGTH) {
          this.text.fail(`expected a record number above ${length}. Dump the database without -k.`);
        }
        if (number > length + 1) this.sink.holes(number - length - 1);
        length = number;
      }
      this.sink.item(numbered ? this.#valueAfterKey(header) : this.#valueOf(datum));
    }
    this.sink.close();
  }

  #valueAfterKey(header: Header): unknown {
    return this.#valueOf(this.#datum(header) ?? this.text.fail('the last key has no value. A line is missing above.'));
  }

  #valueOf(bytes: Buffer): unknown {
    const text = this.#textOf(bytes);
    return text !== undefined && this.options.numbers ? numberOrText(text) : (text ?? bytes);
  }

  #keyOf(bytes: Buffer): string {
    const text = this.#textOf(bytes);
    if (text === undefined) this.binaryKeys++;
    return text ?? bytes.toString('latin1');
  }

  /** The next key or value, or `undefined` at the end of this database. */
  #datum(header: Header): Buffer | undefined {
    const line = this.#line() ?? this.#cutShort('DATA=END');
    if (line[0] !== ' ') {
      if (line.trim() === 'DATA=END') return undefined;
      this.text.fail('a data line begins with a space, even an empty one. Use the dump as db_dump wrote it.');
    }
    if (header.get('format') === 'print') return this.#unescaped(line, 1);
    const digits = line.trim();
    const bytes = Buffer.from(digits, 'hex');
    if (2 * bytes.length < digits.length) this.text.fail('expected two hexadecimal digits.', 1 + 2 * bytes.length);
    return bytes;
  }

  #unescaped(line: string, start: number): Buffer {
    const bytes = Buffer.allocUnsafe(line.length);
    let length = 0;
    for (let at = start; at < line.length; at++) {
      if (line[at] !== '\\') bytes[length++] = line.charCodeAt(at);
      else if (line[at + 1] === '\\') bytes[length++] = line.charCodeAt(at++);
      else if (bytes.write(line.slice(at + 1, at + 3), length++, 'hex') === 1) at += 2;
      else this.text.fail('a backslash needs another, or two hexadecimal digits, after it.', at);
    }
    return bytes.subarray(0, length);
  }

  /** The next line, with one character for each byte. */
  #line(): string | undefined {
    const text = this.text;
    if (this.#lineLength >= 0) {
      text.at += this.#lineLength;
      if (text.peek() === CARRIAGE_RETURN) text.at++;
      if (text.peek() === LINE_FEED) text.at++;
    }
    let length = 0;
    let byte = text.peek();
    for (; byte !== END && !isLineEnd(byte); byte = text.peek(++length)) {
      if (length > MAX_TOKEN_BYTES) text.fail('this line is longer than can be read.', 0, 'DEEP_LIMIT');
    }
    this.#lineLength = length;
    return length === 0 && byte === END ? undefined : text.bytes.toString('latin1', text.at, text.at + length);
  }

  #cutShort(marker: string): never {
    this.text.fail(`the dump ends before ${marker}, so it is cut short. Run db_dump again.`);
  }
}

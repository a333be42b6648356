import { DeepError } from '../../storage/base/index.js';
import { BerkeleyReader, berkeleyKind } from './berkeley.js';
import { detectFormat, tokenStart } from './detect.js';
import type { Builder } from './graph/builder.js';
import { HEAD_BYTES, type Input, Source } from './input/input-bytes.js';
import { checkOptionsFit, type Format, type ReadOptions } from './input/options.js';
import { Malformed } from './input/sink.js';
import { Text, textHead } from './input/text-window.js';
import { streamKeyed } from './json/keyed.js';
import { JsonParser } from './json/parser.js';
import { TypedReader } from './json/typed-reader.js';
import { streamPerl } from './perl/reader.js';
import { perlStart, Sectors } from './perl/sectors.js';

/** Each open level takes memory, so a text of nothing but opening brackets must be stopped. */
const MAX_DEPTH = 10_000;
/** A typed export must come back, also that of a long linked list. */
const MAX_TYPED_DEPTH = 1_000_000;

/** An open input of a known format, which can be streamed once. */
export interface Reader {
  name: string;
  format: Format;
  /** Whether the input can be opened and read again, unlike a pipe. */
  isFile: boolean;
  /** The root type of a database made for it. */
  kind: 'hash' | 'array';
  /** Returns a sentence for each thing that was changed on the way. */
  stream(builder: Builder): string[];
}

/** Opens an input for the length of `use`. */
export function withReader<Result>(input: Input, options: ReadOptions, use: (reader: Reader) => Result): Result {
  const source = new Source(input, options.onProgress);
  try {
    const head = textHead(source);
    const format = detectFormat(source, head, options);
    checkOptionsFit(options, format, source.name);
    return use({ name: source.name, format, isFile: source.isFile, ...READERS[format](source, head, options) });
  } finally {
    source.close();
  }
}

type Opener = (source: Source, head: string, options: ReadOptions) => Pick<Reader, 'kind' | 'stream'>;

const READERS: Record<Format, Opener> = {
  json: (source, head, options) => ({
    kind: head[tokenStart(head)] === '[' ? 'array' : 'hash',
    stream(builder) {
      const { text, parser } = jsonText(source, options);
      text.locating(() => parser.document(options.typed ? new TypedReader(builder) : builder));
      return [];
    },
  }),

  jsonl: (source, head, options) => ({
    kind: options.key === undefined ? 'array' : 'hash',
    stream(builder) {
      const { text, parser } = jsonText(source, options);
      const { key, typed } = options;
      let replaced = 0;
      let first = '';
      text.locating(() => {
        if (key !== undefined) {
          builder.onRepeatedKey = (repeated) => {
            if (replaced++ === 0) first = JSON.stringify(repeated);
          };
          streamKeyed(text, parser, builder, key);
          return;
        }
        const sink = typed ? new TypedReader(builder) : builder;
        sink.open({ kind: 'array' });
        parser.lines(sink);
        sink.close();
      });
      if (source.head.length < HEAD_BYTES && tokenStart(head) === head.length)
        return [`${source.name} has no records.`];
      if (replaced === 0) return [];
      return [`Records that replaced an earlier one with the same key: ${replaced}, the first under ${first}.`];
    },
  }),

  perl(source, _head, options) {
    const sectors = new Sectors(source, options.offset ?? Math.max(0, perlStart(source.head)));
    return {
      kind: sectors.typeAt(sectors.root) === 'A' ? 'array' : 'hash',
      stream(builder) {
        builder.onRepeatedKey = refuseRepeatedKey;
        try {
          return streamPerl(sectors, builder, options);
        } catch (error) {
          throw error instanceof Malformed
            ? new DeepError('DEEP_BAD_INPUT', `${source.name}: ${error.message}`)
            : error;
        }
      },
    };
  },

  berkeley: (source, head, options) => ({
    kind: berkeleyKind(head),
    stream(builder) {
      // The chosen encoding is that of the stored strings. The dump itself is ASCII.
      const text = new Text(source, undefined);
      const reader = new BerkeleyReader(text, builder, options);
      builder.onRepeatedKey = refuseRepeatedKey;
      text.locating(() => reader.read());
      const { binaryKeys } = reader;
      return binaryKeys > 0 ? [`Keys that are not UTF-8, and were read as one character a byte: ${binaryKeys}.`] : [];
    },
  }),
};

function jsonText(source: Source, options: ReadOptions): { text: Text; parser: JsonParser } {
  const text = new Text(source, options.encoding);
  return { text, parser: new JsonParser(text, options.typed ? MAX_TYPED_DEPTH : MAX_DEPTH) };
}

function refuseRepeatedKey(key: string): never {
  const wayOut = 'If their bytes differ, --encoding latin1 keeps them apart.';
  throw new Malformed(`two keys read as ${JSON.stringify(key)}, and one would be lost. ${wayOut}`);
}

import { DeepError, hasCode } from '../../storage/base/index.js';
import { BerkeleyReader, berkeleyKind } from './berkeley.js';
import { detectFormat, tokenStart } from './detect.js';
import { Lookalike } from './documents/lookalike.js';
import { MongoReader } from './documents/mongo.js';
import { replayNedb } from './documents/nedb.js';
import type { Builder } from './graph/builder.js';
import { formatPath, parsePath } from './graph/path.js';
import { HEAD_BYTES, type Input, Source } from './input/input-bytes.js';
import { BECAME_BIGINT, harmless, shortened, Tally } from './input/notes.js';
import { checkOptionsFit, type Format, type ImportOptions, type ReadOptions } from './input/options.js';
import { Malformed } from './input/sink.js';
import { Text, textHead } from './input/text-window.js';
import { streamKeyed } from './json/keyed.js';
import { JsonParser, MAX_DEPTH } from './json/parser.js';
import { TypedReader } from './json/typed-reader.js';
import { streamPerl } from './perl/reader.js';
import { perlStart, Sectors } from './perl/sectors.js';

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
    const { kind, stream } = READERS[format](source, head, options);
    // Notes quote the input, and programs print them as they are.
    const safely = (builder: Builder): string[] =>
      stream(builder).map((note) => harmless(note).replaceAll('\n', '\\n'));
    return use({ name: source.name, format, isFile: source.isFile, kind, stream: safely });
  } finally {
    source.close();
  }
}

type Opener = (source: Source, head: string, options: ImportOptions) => Pick<Reader, 'kind' | 'stream'>;

const READERS: Record<Format, Opener> = {
  json: (source, head, options) => ({
    kind: head[tokenStart(head)] === '[' ? 'array' : 'hash',
    stream: (builder) =>
      streamJson(source, head, options, false, (parser) =>
        parser.document(options.typed ? new TypedReader(builder) : builder),
      ),
  }),

  jsonl: (source, head, options) => ({
    kind: options.key === undefined ? 'array' : 'hash',
    stream(builder) {
      const { key, typed } = options;
      let replaced = 0;
      let first = '';
      const notes = streamJson(source, head, options, true, (parser) => {
        if (key !== undefined) {
          builder.onRepeatedKey = (repeated) => {
            if (replaced++ === 0) first = shortened(JSON.stringify(repeated));
          };
          streamKeyed(parser.text, parser, builder, key);
          return;
        }
        const sink = typed ? new TypedReader(builder) : builder;
        sink.open({ kind: 'array' });
        parser.lines(sink);
        sink.close();
      });
      if (replaced > 0) {
        notes.push(`Records that replaced an earlier one with the same key: ${replaced}, the first under ${first}.`);
      }
      return [...noteIfBlank(source, head), ...notes];
    },
  }),

  nedb: (source, head, options) => ({
    kind: 'hash',
    stream(builder) {
      const text = new Text(source, options.encoding);
      const notes = text.locating(() => replayNedb(text, builder, parsePath(options.at ?? '')));
      return [...noteIfBlank(source, head), ...notes];
    },
  }),

  mongo(source, head, options) {
    const text = new Text(source, options.encoding);
    const reader = new MongoReader(text, options.key);
    return {
      kind: reader.kind,
      stream: (builder) => [...noteIfBlank(source, head), ...text.locating(() => reader.stream(builder))],
    };
  },

  perl(source, _head, options) {
    const sectors = new Sectors(source, options.offset ?? Math.max(0, perlStart(source.head)));
    return {
      kind: sectors.typeAt(sectors.root) === 'A' ? 'array' : 'hash',
      stream(builder) {
        builder.onRepeatedKey = refuseRepeatedKey;
        const bigints = tallyBigints(builder);
        try {
          return [...streamPerl(sectors, builder, options), ...bigints.notes()];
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
      const bigints = tallyBigints(builder);
      text.locating(() => reader.read());
      const { binaryKeys } = reader;
      const notes = bigints.notes();
      if (binaryKeys > 0) notes.push(`Keys that are not UTF-8, and were read as one character a byte: ${binaryKeys}.`);
      return notes;
    },
  }),
};

/** Runs a reader of plain JSON. It gives the notes on bigints, and on a format that would suit the text better. */
function streamJson(
  source: Source,
  head: string,
  options: ReadOptions,
  isLines: boolean,
  read: (parser: JsonParser) => void,
): string[] {
  const text = new Text(source, options.encoding);
  const parser = new JsonParser(text, options.typed ? MAX_TYPED_DEPTH : MAX_DEPTH);
  const tally = new Tally();
  parser.onBigint = (value) =>
    tally.count(BECAME_BIGINT, () => {
      const { line, column } = text.place();
      return `line ${line}, column ${column - String(value).length}`;
    });
  const lookalike = options.format || options.typed ? undefined : new Lookalike(head, isLines);
  text.onPiece = (piece) => lookalike?.see(piece);
  try {
    text.locating(() => read(parser));
  } catch (error) {
    const advice = hasCode(error, 'DEEP_BAD_INPUT') && lookalike?.advice();
    if (advice) (error as Error).message += ` The input ${advice}`;
    throw error;
  }
  const advice = lookalike?.advice();
  return [...(advice ? [`${source.name} was read as plain JSON, but ${advice}`] : []), ...tally.notes()];
}

/** For the formats whose numbers are text, and reach the builder one by one. */
function tallyBigints(builder: Builder): Tally {
  const tally = new Tally();
  builder.onBigint = () => tally.count(BECAME_BIGINT, () => shortened(formatPath(builder.path())));
  return tally;
}

function noteIfBlank(source: Source, head: string): string[] {
  return source.head.length < HEAD_BYTES && tokenStart(head) === head.length ? [`${source.name} has no records.`] : [];
}

function refuseRepeatedKey(key: string): never {
  const wayOut = 'If their bytes differ, --encoding latin1 keeps them apart.';
  throw new Malformed(`two keys read as ${JSON.stringify(key)}, and one would be lost. ${wayOut}`);
}

import { Builder, type Hash } from '../graph/builder.js';
import { shortened } from '../input/notes.js';
import { Malformed } from '../input/sink.js';
import { END, type Text } from '../input/text-window.js';
import { fieldReader } from '../json/keyed.js';
import { JsonParser } from '../json/parser.js';
import { CLOSE_ARRAY, COMMA, OPEN_ARRAY, OPEN_HASH } from '../json/scan.js';
import { skipSpace, unexpected } from '../json/tokens.js';
import { ExtendedJson } from './extended-json.js';
import { keyOfId } from './id-key.js';
import { MAX_DOCUMENT_DEPTH } from './reviver.js';

/** The legacy form writes these doubles bare. */
const LEGACY_WORDS = new Map(['NaN', 'Infinity', '+Infinity', '-Infinity'].map((word) => [word, Number(word)]));

/** Streams what `mongoexport` writes as a hash by `_id` or another field. Documents with no `_id` make an array. */
export class MongoReader {
  readonly kind: 'hash' | 'array';
  #count = 0;
  readonly #values = new ExtendedJson(() => `document ${this.#count}`);
  readonly #documents: Iterator<Hash, undefined>;
  readonly #first: Hash | undefined;

  constructor(
    readonly text: Text,
    readonly key: string | undefined,
  ) {
    this.#documents = documentsIn(text);
    this.#first = this.#documents.next().value;
    this.kind = key === undefined && this.#first && !Object.hasOwn(this.#first, '_id') ? 'array' : 'hash';
  }

  /** Returns the notes. */
  stream(builder: Builder): string[] {
    const { text, kind, key: field = '_id' } = this;
    const idOf = fieldReader(field);
    builder.onRepeatedKey = (key) => {
      const clash = `document ${this.#count} has the key ${shortened(JSON.stringify(key))} of an earlier one`;
      throw new Malformed(`${clash}, which would be lost. Remove one, or choose another field with --key.`);
    };
    builder.open({ kind });
    for (let document = this.#first, offset = 0; document; document = this.#documents.next().value) {
      this.#count++;
      this.#values.reviveFields(document);
      if (kind === 'hash') builder.item(this.#keyOf(idOf(document), field));
      builder.item(document, text.passed + text.at - offset);
      offset = text.passed + text.at;
    }
    builder.close();
    const shape =
      kind === 'array' ? ['The first document has no _id, so all became an array. --key makes an object.'] : [];
    return [...shape, ...this.#values.tally.notes()];
  }

  #keyOf(id: unknown, field: string): string {
    if (id !== undefined) return keyOfId(id, this.#values);
    const problem = `document ${this.#count} has no field ${JSON.stringify(field)} to be its key`;
    throw new Malformed(`${problem}. Choose another with --key.`);
  }
}

/** Documents follow each other in any layout, bare or in arrays, so that joined exports are read too. */
function* documentsIn(text: Text): Generator<Hash, undefined> {
  const parser = new JsonParser(text, MAX_DOCUMENT_DEPTH, LEGACY_WORDS);
  const builder = new Builder();
  const next = (): Hash => {
    if (skipSpace(text, false) !== OPEN_HASH) unexpected(text, 'a document');
    parser.value(builder);
    return builder.result as Hash;
  };
  while (skipSpace(text, false) !== END) {
    const inArray = text.peek() === OPEN_ARRAY;
    if (inArray) text.at++;
    while (!inArray || skipSpace(text, false) !== CLOSE_ARRAY) {
      yield next();
      const after = skipSpace(text, false);
      if (after === COMMA) text.at++;
      else if (inArray && after !== CLOSE_ARRAY) unexpected(text, '"," or "]"');
      if (!inArray) break;
    }
    if (inArray) text.at++;
  }
}

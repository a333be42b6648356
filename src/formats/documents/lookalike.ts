import { isHash } from './reviver.js';

// Inside a JSON string a quote has a backslash before it, so these match only keys.
const NEDB_TAG = /[{,]\s*"\$\$(?:date|deleted|indexCreated|indexRemoved)"\s*:/;
const MONGO_TAG = /\{\s*"\$(?:oid|number(?:Int|Long|Double|Decimal)|binary|regularExpression|timestamp)"\s*:/;
/** Typed exports have this tag too, so it counts only beside an `_id`. */
const DATE_TAG = /\{\s*"\$date"\s*:/;
const NEDB_ID = /^[A-Za-z\d]{16}$/;
/** Enough of one piece to complete a tag that begins in it and ends in the next. */
const OVERLAP = 64;

const ADVICE = {
  nedb: 'looks like a NeDB data file. Use --format nedb to apply its updates and deletions, and to read its dates.',
  mongo: 'looks like the output of mongoexport. Use --format mongo to read its ids, dates and numbers.',
};

/** Watches JSON go by for signs of NeDB or `mongoexport`. The first deletion may come long after the file's start. */
export class Lookalike {
  #tagged: keyof typeof ADVICE | undefined;
  #tail = '';
  readonly #hasIds: boolean;
  readonly #mayBeNedb: boolean;
  readonly #mayBeMongo: boolean;

  constructor(
    readonly head: string,
    isLines: boolean,
  ) {
    this.#hasIds = /"_id"\s*:/.test(head);
    // A file of one line passes for JSON.
    this.#mayBeNedb = isLines || idsOfLines(head, 1).length > 0 || /^\s*\{"\$\$index/.test(head);
    this.#mayBeMongo = isLines || /^\s*(?:\[\s*\{|\{\s*"_id")/.test(head);
    this.#look(head);
  }

  see(piece: Buffer): void {
    if (this.#tagged || !(this.#mayBeNedb || this.#mayBeMongo)) return;
    const text = this.#tail + piece.toString('latin1');
    this.#tail = text.slice(-OVERLAP);
    this.#look(text);
  }

  /** The rest of a sentence that begins with the input's name. */
  advice(): string | undefined {
    if (this.#tagged) return ADVICE[this.#tagged];
    // A file that has seen only inserts and updates has no tags.
    const ids = this.#mayBeNedb ? idsOfLines(this.head) : [];
    const areGenerated = ids.length > 0 && ids.every((id) => typeof id === 'string' && NEDB_ID.test(id));
    return areGenerated || new Set(ids).size < ids.length ? ADVICE.nedb : undefined;
  }

  #look(text: string): void {
    if (!text.includes('"$')) return;
    if (this.#mayBeNedb && NEDB_TAG.test(text)) this.#tagged = 'nedb';
    else if (this.#mayBeMongo && (MONGO_TAG.test(text) || (this.#hasIds && DATE_TAG.test(text))))
      this.#tagged = 'mongo';
  }
}

/** The `_id` of each line, up to the first line that has none. */
function idsOfLines(head: string, limit = Infinity): unknown[] {
  const ids: unknown[] = [];
  for (const [line] of head.matchAll(/[^\r\n]+/g)) {
    const record = line.includes('"_id"') ? parsed(line) : undefined;
    if (!isHash(record) || record._id === undefined || ids.push(record._id) >= limit) break;
  }
  return ids;
}

function parsed(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

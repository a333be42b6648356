import { DeepError } from '../../storage/base/index.js';
import type { Source } from './input/input-bytes.js';
import type { Format, ReadOptions } from './input/options.js';
import { perlStart } from './perl/sectors.js';

/** White space and comments. */
const GAP = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y;
/** A string, a comment, a bracket or a line end. */
const STRUCTURE = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|\/\/.*|\/\*[\s\S]*?\*\/|[[\]{}\r\n]/g;
/** The magic numbers of Berkeley DB's btree, hash, queue and heap files, which stand at byte 12 in either order. */
const BERKELEY_MAGIC = [0x053162, 0x061561, 0x042253, 0x074582];
const COMPRESSORS = { '1f8b': 'gzip', '504b0304': 'zip', '28b52ffd': 'zstd', fd377a58: 'xz', '425a68': 'bzip2' };

/** Tells the format from the options, the first bytes and, where those leave a doubt, the file's extension. */
export function detectFormat(source: Source, head: string, options: ReadOptions): Format {
  refuseForeign(source);
  if (options.format) return options.format;
  if (options.offset !== undefined || perlStart(source.head) >= 0) return 'perl';
  if (/^\s*(?:VERSION|format|type)=/.test(head)) return 'berkeley';
  if (options.key !== undefined || /\.(?:jsonl|ndjson|jsonlines|ldjson)$/i.test(source.name)) return 'jsonl';
  return hasSecondValue(head) ? 'jsonl' : 'json';
}

/** Where the next JSON token begins. */
export function tokenStart(head: string, from = 0): number {
  let at = from;
  for (GAP.lastIndex = at; GAP.test(head); ) at = GAP.lastIndex;
  return at;
}

/** Whether the first value ends on the line where it began, and another comes after. */
function hasSecondValue(head: string): boolean {
  let depth = 0;
  STRUCTURE.lastIndex = tokenStart(head);
  for (let match = STRUCTURE.exec(head); match; match = STRUCTURE.exec(head)) {
    const [token] = match;
    if (token === '{' || token === '[') depth++;
    else if (token === '}' || token === ']') depth--;
    else if (token === '\n' || token === '\r') return depth === 0 && tokenStart(head, match.index) < head.length;
  }
  return false;
}

function refuseForeign({ head, name }: Source): void {
  const refuse = (what: string): never => {
    throw new DeepError('DEEP_BAD_INPUT', `${name} is ${what}`);
  };
  if (head.toString('latin1', 0, 9) === '\x89dbm-deep') refuse('a dbm-deep database. Use dbm-deep copy, or export it.');
  const start = head.toString('hex', 0, 4);
  for (const [magic, tool] of Object.entries(COMPRESSORS)) {
    if (start.startsWith(magic)) refuse(`compressed with ${tool}. Unpack it first, or through a pipe.`);
  }
  if (head.length >= 16 && [head.readUInt32LE(12), head.readUInt32BE(12)].some((n) => BERKELEY_MAGIC.includes(n))) {
    refuse('a Berkeley DB file. Import what db_dump prints for it: db_dump FILE | dbm-deep import DATABASE -');
  }
}

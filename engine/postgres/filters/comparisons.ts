// Verdicts on one cell. Each is worded once, with a stand-in for the cell, since a list's elements get the same test.
import { Ref } from '../../contract/values.js';
import { Type, typeOf } from '../../queries/order.js';
import { type Check, Composite, type Literal } from '../../queries/query.js';
import { toCell } from '../tables/cells.js';
import { rowWhere, sizeOf, underIndex, underName } from './paths.js';
import { patternFinds } from './patterns.js';
import { DOUBTFUL, type Wording } from './wording.js';

/** The stand-in. No text of a user's is ever part of a statement, so it can't be met by chance. */
export const CELL = '@cell';
export const isNothing = (cell: string): string => `${cell}.type IN ('null', 'undefined')`;
/** The length of a date's text in the years 0 to 9999, which sort as their texts do. */
export const DATE_LENGTH = 24;

const VALUE = `${CELL}.value`;
const COMMON_TYPES = `'string', 'escaped', 'number', 'bigint', 'boolean', 'null', 'undefined', 'Buffer', 'Uint8Array'`;
/** A longer list is worth a hash table. */
const LISTED_TEXTS = 16;
/** So many objects of one list, and so many entries of each, are looked at to rule records out. */
const NARROWING = 4;
/** The type `numeric` has its bounds. */
const MOST_DIGITS = 1000;

type Cases = Map<string, string>;

function byType(cases: Cases, otherwise = 'false'): string {
  if (cases.size === 0) return otherwise;
  const arms = [...cases].map(([type, verdict]) => `WHEN '${type}' THEN ${verdict}`);
  return `CASE ${CELL}.type ${arms.join(' ')} ELSE ${otherwise} END`;
}

/** Text whose order is that of UTF-16 units, in which U+E000 to U+FFFF come after all that takes two. */
export function inUnitOrder(text: string): string {
  const [last, high] = ['chr(1114111)', `'([' || chr(57344) || '-' || chr(65535) || '])'`];
  const moved = `regexp_replace(replace(${text}, ${last}, ${last} || chr(1)), ${high}, ${last} || chr(92) || '1', 'g')`;
  return `CASE WHEN octet_length(${text}) = length(${text}) THEN ${text} ELSE ${moved} END`;
}

const isExactNumber = (value: bigint): boolean => Number.isFinite(Number(value)) && BigInt(Number(value)) === value;

/** Every way in which a value that is equal to a scalar is stored. None for the rare kinds. */
function spellingsOf(value: Literal): [type: string, text: string][] {
  if (typeof value === 'bigint') return isExactNumber(value) ? spellingsOf(Number(value)) : [['bigint', String(value)]];
  if (value instanceof Composite) return [];
  const [type, text] = toCell(value);
  if (text === null) return [];
  if (typeof value === 'number') {
    const texts = value === 0 ? ['0', '-0'] : [text];
    const numbers = texts.map((one): [string, string] => [type, one]);
    return Number.isInteger(value) ? [...numbers, ['bigint', String(BigInt(value))]] : numbers;
  }
  if (typeOf(value) === Type.Bytes) return ['Buffer', 'Uint8Array'].map((kind) => [kind, text]);
  return typeOf(value) < Type.Pattern ? [[type, text]] : [];
}

function isOneOf(words: Wording, texts: string[]): string {
  if (texts.length === 1) return `${VALUE} = ${words.value(texts[0], 'text')}`;
  const list = words.value(texts, 'text[]');
  return texts.length > LISTED_TEXTS ? `${VALUE} IN (SELECT unnest(${list}))` : `${VALUE} = ANY (${list})`;
}

export const isContainer = (value: Literal): value is Composite | Ref =>
  value instanceof Composite || value instanceof Ref;

/** For a container of the literal's kind. It is ruled out by its size, or by some of its scalars. */
function resembles(words: Wording, literal: Composite | Ref): string {
  if (literal instanceof Ref) {
    const id = words.value(literal.id, 'bigint');
    const differs = `EXISTS (SELECT FROM entries own WHERE own.container = ${id} AND own.type = 'string' AND NOT EXISTS (
      SELECT FROM entries e WHERE e.container = ${CELL}.child AND e.slot = own.slot AND e.digest = own.digest
        AND e.value = own.value OFFSET 0) OFFSET 0)`;
    const alike = literal.kind === 'hash' ? `NOT ${differs} AND ${DOUBTFUL}` : DOUBTFUL;
    return `(${CELL}.child = ${id} OR ${alike})`;
  }
  const { kind, keys, values } = literal;
  const tests = [];
  for (const [at, value] of kind === 'hash' || kind === 'array' ? values.entries() : []) {
    const texts = spellingsOf(value).map(([, text]) => text);
    if (texts.length === 0 || tests.length === NARROWING) continue;
    const row = kind === 'hash' ? underName(words, CELL, keys[at] as string) : underIndex(words, CELL, at);
    tests.push(`EXISTS (${rowWhere(row)} AND e.value = ANY (${words.value(texts, 'text[]')}) OFFSET 0)`);
  }
  tests.push(`${sizeOf(`${CELL}.child`)} = ${words.value(Math.max(keys.length, values.length), 'bigint')}`);
  return `(${tests.join(' AND ')} AND ${DOUBTFUL})`;
}

export function among(words: Wording, { values, patterns }: Check & { is: 'among' }): string {
  const texts = new Map<string, string[]>();
  for (const [type, text] of values.flatMap(spellingsOf)) {
    if (!texts.get(type)?.push(text)) texts.set(type, [text]);
  }
  const cases: Cases = new Map();
  const add = (type: string, verdict: string): unknown =>
    cases.set(type, cases.has(type) ? `${cases.get(type)} OR ${verdict}` : verdict);
  for (const [type, some] of texts) add(type, isOneOf(words, some));
  // An invalid date has no text.
  if (cases.has('date')) cases.set('date', `(${cases.get('date')}) IS TRUE`);
  for (const pattern of patterns) add('string', patternFinds(words, pattern, VALUE));
  if (patterns.length > 0) add('escaped', DOUBTFUL);
  if (values.some((value) => typeOf(value) === Type.Null)) for (const type of ['null', 'undefined']) add(type, 'true');
  const containers = values.filter(isContainer);
  if (containers.length > NARROWING) for (const { kind } of containers) cases.set(kind, DOUBTFUL);
  else for (const literal of containers) add(literal.kind, resembles(words, literal));
  if (!values.some((value) => !isContainer(value) && typeOf(value) >= Type.Pattern)) return byType(cases);
  add('date', `${VALUE} IS NULL AND ${DOUBTFUL}`);
  return byType(cases, `${CELL}.child IS NULL AND ${CELL}.type NOT IN (${COMMON_TYPES}) AND ${DOUBTFUL}`);
}

function beyondNumber(words: Wording, bound: number | bigint, sign: string): Cases {
  const nearest = Number(bound);
  const double = words.value(nearest, 'float8');
  // No number lies between a bigint and the nearest one, so only that one is in doubt.
  const isExact = typeof bound === 'number' || isExactNumber(bound);
  const number = isExact ? `${VALUE}::float8` : `nullif(${VALUE}::float8, ${double})`;
  const digits = String(Number.isInteger(bound) ? BigInt(bound) : bound);
  const bigint =
    digits.length > MOST_DIGITS
      ? DOUBTFUL
      : `CASE WHEN length(${VALUE}) <= ${MOST_DIGITS} THEN ${VALUE}::numeric ${sign} ${words.value(digits, 'numeric')} END`;
  return new Map(Object.entries({ number: `${VALUE} <> 'NaN' AND ${number} ${sign} ${double}`, bigint }));
}

export function beyond(words: Wording, { value: bound, side, inclusive }: Check & { is: 'beyond' }): string {
  const sign = (side > 0 ? '>' : '<') + (inclusive ? '=' : '');
  const [type, text] = toCell(bound) as [string, string, null];
  const against = (own: string, given: string): string => `${own} COLLATE "C" ${sign} ${given}`;
  const cases = (verdicts: Record<string, string>): string => byType(new Map(Object.entries(verdicts)));
  switch (typeOf(bound)) {
    case Type.Null:
      return inclusive ? isNothing(CELL) : 'false';
    case Type.NaN:
      return inclusive ? cases({ number: `${VALUE} = 'NaN'` }) : 'false';
    case Type.Number:
      return byType(beyondNumber(words, bound as number | bigint, sign));
    case Type.Boolean:
      return cases({ boolean: against(VALUE, words.value(text, 'text')) });
    case Type.Date: {
      const given = words.value(text.length === DATE_LENGTH ? text : text[0] === '-' ? '' : '~', 'text');
      const usual = `WHEN length(${VALUE}) = ${DATE_LENGTH} THEN ${against(VALUE, given)}`;
      return cases({ date: `CASE WHEN ${VALUE} IS NULL THEN false ${usual} END` });
    }
    case Type.Text: {
      if (type === 'escaped') return cases({ string: DOUBTFUL, escaped: DOUBTFUL });
      // The two orders differ only where both texts have such a unit.
      const ordered = /[\ud800-\uffff]/.test(text) ? inUnitOrder : String;
      return cases({ string: against(ordered(VALUE), ordered(words.value(text, 'text'))), escaped: DOUBTFUL });
    }
    default:
      return cases({ Buffer: DOUBTFUL, Uint8Array: DOUBTFUL });
  }
}

import type { Hash } from '../graph/builder.js';
import { integerOf } from '../input/parse-scalars.js';
import { fromBase64, readDate } from '../json/typed-values.js';
import { isHash, ORDINARY, Reviver } from './reviver.js';

const INTEGER = /^-?\d{1,19}$/;
const DOUBLE = /^(?:-?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|-?Infinity|NaN)$/;
const DECIMAL = /^[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|Inf(?:inity)?|NaN)$/i;
const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;
const UUID_SUBTYPE = 4;
/** What JavaScript would accept with another meaning: `\A`, `\p{L}`, `\x{e9}`, `[[:alpha:]]`, `[]a]` and the like. */
const PCRE_ONLY = /\\[aeghopvzACEGHKNPQRVXZ]|\\x\{|\[:\^?[a-z]+:\]|\[\^?\]/;

/** Turns MongoDB's Extended JSON, canonical, relaxed or legacy, into values that can be stored. */
export class ExtendedJson extends Reviver {
  protected decode(object: Hash, keys: string[]): unknown {
    const value = object[keys[0]];
    switch ([...keys].sort().join(' ')) {
      case '$oid':
        return this.#asString('ObjectIds', this.#text(object, value, /^[\da-f]{24}$/i, '24 hex digits').toLowerCase());
      case '$numberInt':
      case '$numberLong': {
        const integer = this.#integer(object, value);
        return typeof integer === 'bigint' ? this.integer(integer) : integer;
      }
      case '$numberDouble':
        return this.#double(object, value);
      case '$numberDecimal':
        return this.#asString('Decimal128 values', this.#text(object, value, DECIMAL, 'a number in quotes'));
      case '$date':
        return this.#date(object, value);
      case '$binary':
        return isHash(value) ? this.#binary(object, value.base64, value.subType) : this.#binary(object, value);
      case '$binary $type':
        return this.#binary(object, object.$binary, object.$type);
      case '$uuid':
        return this.#uuid(this.#text(object, value, UUID, 'a UUID'));
      case '$regularExpression':
        return isHash(value) ? this.#regExp(object, value.pattern, value.options) : this.#regExp(object, value);
      case '$options $regex':
        // A stored query has these keys too, around a pattern that is tagged in its turn.
        return typeof object.$regex === 'string' ? this.#regExp(object, object.$regex, object.$options) : ORDINARY;
      case '$symbol':
        return this.#asString('Symbols', this.#text(object, value, /^/, 'text'));
      case '$undefined':
        return value === true ? undefined : this.refuse(object, 'true');
      case '$timestamp':
        return this.#kept('Timestamps');
      case '$minKey':
      case '$maxKey':
        return this.#kept('MinKeys and MaxKeys');
      case '$code':
      case '$code $scope':
        return this.#kept('Pieces of code');
      case '$dbPointer':
        return this.#kept('DBPointers');
    }
    if (keys.includes('$ref') && keys.includes('$id')) return this.#kept('DBRefs');
    this.note('Objects with a $ key that spell no BSON value, and stayed objects');
    return ORDINARY;
  }

  #text(object: Hash, value: unknown, form: RegExp, expected: string): string {
    return typeof value === 'string' && form.test(value) ? value : this.refuse(object, expected);
  }

  #asString(what: string, text: string): string {
    this.note(`${what} that became strings`);
    return text;
  }

  #kept(what: string): typeof ORDINARY {
    this.note(`${what} that have no equivalent, and stayed objects with their $ keys`);
    return ORDINARY;
  }

  /** Hand-written files often leave the quotes out. */
  #integer(object: Hash, value: unknown): number | bigint {
    const digits = typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : value;
    return integerOf(this.#text(object, digits, INTEGER, 'a whole number of 64 bits'));
  }

  #double(object: Hash, value: unknown): number {
    if (typeof value === 'number') return value;
    const text = this.#text(object, value, DOUBLE, 'a number in quotes');
    const number = Number(text);
    return Number.isFinite(number) || !/\d/.test(text) ? number : this.refuse(object, 'a number that fits a double');
  }

  #date(object: Hash, value: unknown): unknown {
    if (typeof value !== 'string') {
      const time = this.#integer(object, isHash(value) && Object.keys(value).length === 1 ? value.$numberLong : value);
      const date = new Date(Number(time));
      return Number.isNaN(date.getTime()) ? this.#kept('Dates beyond 275,000 years') : date;
    }
    try {
      return readDate(value);
    } catch {
      this.refuse(object, 'a time with its zone and at most milliseconds, such as 2030-01-31T12:00:00.000Z');
    }
  }

  #binary(object: Hash, base64: unknown, subtypeDigits?: unknown): Buffer | string {
    const expected = 'base64 and a subtype in hex';
    const subtype = Number.parseInt(this.#text(object, subtypeDigits, /^[\da-f]{1,2}$/i, expected), 16);
    let bytes: Buffer;
    try {
      bytes = fromBase64(base64 as string);
    } catch {
      this.refuse(object, expected);
    }
    if (subtype === UUID_SUBTYPE && bytes.length === 16) return this.#uuid(bytes.toString('hex'));
    if (subtype !== 0) this.note(`Binary values that became a Buffer without their subtype ${subtype}`);
    return bytes;
  }

  #uuid(text: string): string {
    return this.#asString('UUIDs', text.toLowerCase().replace(UUID, '$1-$2-$3-$4-$5'));
  }

  #regExp(object: Hash, pattern: unknown, options?: unknown): unknown {
    if (typeof pattern !== 'string' || typeof options !== 'string') this.refuse(object, 'a pattern and its options');
    // An escaped backslash or bracket begins nothing.
    if (/^[gimsu]*$/.test(options) && !PCRE_ONLY.test(pattern.replace(/\\[\\[]/g, '_'))) {
      try {
        return new RegExp(pattern, options);
      } catch {
        // It is PCRE's syntax alone.
      }
    }
    return this.#kept('Regular expressions');
  }
}

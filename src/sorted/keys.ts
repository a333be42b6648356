import { types } from 'node:util';
import { partBytes } from '../../engine/contract/key-order.js';
import { type Key, MAX_KEY_BYTES } from '../../engine/contract/values.js';
import { DeepError, hasCode, unlessFailed } from '../../storage/base/index.js';
import { shown } from '../values/arguments.js';
import { copyScalar } from '../values/scalars.js';

/** What a {@link SortedMap} takes as a key. Bytes are a `Buffer` or a `Uint8Array`. */
export type SortedKey = number | bigint | Date | string | Uint8Array | readonly SortedKey[];

/** Comparing keys recurses, so their nesting has a limit of its own. */
const MAX_KEY_DEPTH = 32;

/** No string this short can reach the key limit, whatever its characters. */
const SHORT_STRING = Math.floor(MAX_KEY_BYTES / 3);

/** Checks a key and returns a copy that the caller can't change. `owner` names the map in messages. */
export function ownKey(key: unknown, owner: string): Key {
  if (typeof key === 'string' && key.length <= SHORT_STRING) return key;
  if (typeof key === 'number' && !Number.isNaN(key)) return key + 0;

  let bytes = 0;
  function own(part: unknown, depth: number): Key {
    const copy = Array.isArray(part) ? undefined : ownPart(part, owner);
    // An array counts too, or one that repeats itself at every level would take for ever to copy.
    bytes += copy === undefined ? 1 : partBytes(copy);
    if (bytes > MAX_KEY_BYTES) throw overLimit(owner, 'take more than 1 MiB');
    if (copy !== undefined) return copy;
    if (depth === MAX_KEY_DEPTH) throw overLimit(owner, `nest more than ${MAX_KEY_DEPTH} arrays`);
    const parts: Key[] = [];
    for (const element of part as unknown[]) parts.push(own(element, depth + 1));
    return parts;
  }
  return own(key, 0);
}

/** `ownKey` for a look-up: what can't be a key is in no map, and gives `undefined`. */
export function soughtKey(key: unknown): Key {
  return unlessFailed(() => ownKey(key, ''), isRefusal);
}

/** A copy of a checked key, for handing out. */
export function copyKey(key: Key): Key {
  if (typeof key !== 'object' || key === null) return key;
  return Array.isArray(key) ? key.map(copyKey) : copyScalar(key as Date | Uint8Array);
}

function ownPart(part: unknown, owner: string): Key {
  if (typeof part === 'string' || typeof part === 'bigint') return part;
  if (typeof part === 'number' && !Number.isNaN(part)) return part + 0;
  if (types.isUint8Array(part) || (types.isDate(part) && !Number.isNaN(part.getTime()))) return copyScalar(part);
  throw new TypeError(
    `${shown(part)} can't be a key, or part of one, in ${owner}. ` +
      'Use a number, bigint, date, string, Buffer or Uint8Array, or an array of those.',
  );
}

function overLimit(owner: string, what: string): DeepError {
  return new DeepError('DEEP_LIMIT', `a key of ${owner} can't ${what}. Use a smaller key; nothing was written.`);
}

const isRefusal = (error: unknown): boolean => error instanceof TypeError || hasCode(error, 'DEEP_LIMIT');

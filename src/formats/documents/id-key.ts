import { isDate } from '../../../storage/platform/index.js';
import type { Hash } from '../graph/builder.js';
import type { Reviver } from './reviver.js';

/** The key under which a document with this id is stored. The id itself stays in the document, with its type. */
export function keyOfId(id: unknown, reviver: Reviver): string {
  if (typeof id === 'string' || typeof id === 'number' || typeof id === 'bigint') return String(id);
  reviver.note('Ids that are neither text nor a number, and were written as text to make a key');
  const text = asText(id);
  if (typeof text !== 'object') return String(text);
  // The replacer's own argument has been through `toJSON` already.
  return JSON.stringify(id, function (this: Hash, key) {
    return asText(this[key]);
  });
}

function asText(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return value.toString('hex');
  if (isDate(value)) return value.toJSON();
  return typeof value === 'bigint' || value instanceof RegExp ? String(value) : value;
}

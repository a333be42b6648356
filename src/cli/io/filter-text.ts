import { messageOf } from '../../../storage/base/index.js';
import { parseJson } from '../../formats/json/parse-text.js';
import { untagged } from '../../formats/json/typed-values.js';
import { isPlainObject, MAX_LEVELS } from '../../queries/literals.js';
import { shown } from '../../values/arguments.js';
import { UsageError } from './target.js';

/** The tags that a filter may have, each with a text that it takes. */
const VALUE_TAGS = new Map([
  ['$date', '2030-01-31T00:00:00Z'],
  ['$bigint', '1'],
  ['$regexp', '/a/i'],
  ['$number', 'NaN'],
  ['$Buffer', 'YWI='],
]);

function taggedValue(tag: string, text: unknown): unknown {
  try {
    return untagged(tag, text);
  } catch {
    throw new UsageError(`"${tag}" can't take ${shown(text)}. Write it like {"${tag}":"${VALUE_TAGS.get(tag)}"}.`);
  }
}

function withTaggedValues(value: unknown, level = 0): unknown {
  // The query refuses it.
  if (level > 2 * MAX_LEVELS + 2) return value;
  if (Array.isArray(value)) return value.map((item) => withTaggedValues(item, level + 1));
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value);
  if (entries.length === 1 && VALUE_TAGS.has(entries[0][0])) return taggedValue(...entries[0]);
  if ('$regex' in value && '$options' in value)
    throw new UsageError('There is no operator $options. Write a pattern with flags like {"$regexp":"/a/i"}.');
  return Object.fromEntries(entries.map(([name, item]) => [name, withTaggedValues(item, level + 1)]));
}

export function parseFilter(text: string, what = 'The filter'): unknown {
  try {
    return withTaggedValues(parseJson(text));
  } catch (error) {
    if (error instanceof UsageError) throw error;
    throw new UsageError(`${what} must be JSON, such as '{"age":1}'. ${messageOf(error)}`);
  }
}

import type { Key } from '../contract/values.js';
import type { Reader } from '../contract/view.js';
import type { Definition } from './catalog/catalog.js';
import { quote } from './catalog/messages.js';
import { type EntryKey, valueRange } from './entries.js';

const WHOLE_NUMBER = /^(0|-?[1-9]\d*)$/;

/** The hash key that a foreign key's value names, as `hash[value]` would. */
export function keyNamedBy(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return typeof value === 'number' || typeof value === 'bigint' ? String(value) : undefined;
}

/** Every value that names a hash key. */
export function valuesNaming(key: string): Key[] {
  const values: Key[] = [key];
  const number = Number(key);
  if (String(number) === key && !Number.isNaN(number)) values.push(number);
  if (WHOLE_NUMBER.test(key)) values.push(BigInt(key));
  return values;
}

export function targetHas(view: Reader, { target }: Definition, key: string | undefined): boolean {
  return key !== undefined && target?.hash !== undefined && view.has(target.hash, key);
}

/**
 * The first rule that these values of a record break, as a clause that follows the index's name. The values must
 * have been entered already. As in SQL, `null` breaks no rule.
 */
export function breachOf(
  view: Reader,
  index: Definition,
  recordKey: string,
  values: readonly Key[],
  stray: boolean,
): string | undefined {
  if (stray && index.target) {
    return `is a foreign key, but ${fieldTitle(index, recordKey)} is not a string, a number or null`;
  }
  for (const value of values) {
    if (value === null) continue;
    if (index.target && !targetHas(view, index, keyNamedBy(value))) {
      return `is a foreign key, but ${fieldTitle(index, recordKey)} is ${quote(value)}, which the referenced hash lacks`;
    }
    if (!index.unique) continue;
    const holders = view.range(index.entries, valueRange(value), 2).keys as EntryKey[];
    if (holders.length > 1) {
      const [first, second] = holders.map((entry) => quote(entry[1]));
      return `is unique, but ${quote(value)} is the ${quote(index.path.join('.'))} of both ${first} and ${second}`;
    }
  }
  return undefined;
}

function fieldTitle(index: Definition, recordKey: string): string {
  return `the ${quote(index.path.join('.'))} of ${quote(recordKey)}`;
}

import { type Key, type Ref, sameRef } from '../contract/values.js';
import type { Reader } from '../contract/view.js';
import type { Definition } from './catalog/catalog.js';
import type { RecordKey } from './catalog/dependents.js';
import { quote } from './catalog/messages.js';
import { entriesIn } from './catalog/paging.js';
import { isOwnKey, recordTitle } from './catalog/record-keys.js';
import { type EntryKey, valueRange } from './entries.js';

const WHOLE_NUMBER = /^(0|-?[1-9]\d*)$/;

const isKeyLike = (value: unknown): value is RecordKey =>
  typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint';

const hasTextKeys = ({ target }: Definition): boolean => (target?.ref?.kind ?? 'hash') === 'hash';

/** The key that a foreign key's value names, as `hash[value]` or `map.get(value)` would. */
export function keyNamedBy(index: Definition, value: unknown): RecordKey | undefined {
  if (!isKeyLike(value)) return undefined;
  return hasTextKeys(index) ? String(value) : value;
}

/** Every value that names a key. */
export function valuesNaming(index: Definition, key: Key): Key[] {
  if (typeof key !== 'string' || !hasTextKeys(index)) return isKeyLike(key) && !Number.isNaN(key) ? [key] : [];
  const values: Key[] = [key];
  const number = Number(key);
  if (String(number) === key && !Number.isNaN(number)) values.push(number);
  if (WHOLE_NUMBER.test(key)) values.push(BigInt(key));
  return values;
}

export function targetHas(view: Reader, { target }: Definition, key: Key): boolean {
  return key !== undefined && target?.ref !== undefined && view.has(target.ref, key);
}

/**
 * The first rule that these values of a record break, as a clause that follows the index's name. The values must
 * have been entered already. As in SQL, `null` breaks no rule.
 */
export function breachOf(
  view: Reader,
  index: Definition,
  recordKey: RecordKey,
  values: readonly Key[],
  stray: boolean,
): string | undefined {
  if (stray && index.target) {
    return `is a foreign key, but ${fieldTitle(index, recordKey)} is not a string, a number or null`;
  }
  for (const value of values) {
    if (value === null) continue;
    if (index.target && !targetHas(view, index, keyNamedBy(index, value))) {
      return `is a foreign key, but ${fieldTitle(index, recordKey)} is ${quote(value)}, which the referenced collection lacks`;
    }
    if (!index.unique) continue;
    const holders = rivalsFor(view, index, value);
    if (holders !== undefined)
      return `is unique, but ${quote(value)} is the ${quote(index.path.join('.'))} of ${holders}`;
  }
  return undefined;
}

/** Names two records that have a value. One that has several tickets counts once, so that a swap can be made. */
function rivalsFor(view: Reader, index: Definition, value: Key): string | undefined {
  let first: { key: RecordKey; record: Ref } | undefined;
  for (const [entry, record] of entriesIn(view, index.entries, valueRange(value), 2)) {
    const [, key] = entry as EntryKey;
    if (first === undefined) first = { key, record: record as Ref };
    else if (isOwnKey(index, first.key) && isOwnKey(index, key)) return `both ${quote(first.key)} and ${quote(key)}`;
    else if (index.source.hasOwnKeys || !sameRef(first.record, record as Ref)) return 'two records';
  }
  return undefined;
}

function fieldTitle(index: Definition, recordKey: RecordKey): string {
  return `the ${quote(index.path.join('.'))} of ${recordTitle(index, recordKey)}`;
}

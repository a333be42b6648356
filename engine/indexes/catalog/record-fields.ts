import { isDate, isUint8Array } from '../../../storage/platform/index.js';
import { compareKeys } from '../../contract/key-order.js';
import type { Absent, Element, Key, Value } from '../../contract/values.js';
import { ABSENT, Hole, integerKey, Ref } from '../../contract/values.js';
import type { Reader } from '../../contract/view.js';
import type { Definition } from './catalog.js';
import type { RecordKey } from './dependents.js';
import { recordAt } from './record-keys.js';

/** What one record gives one index. */
export interface RecordFields {
  record: Ref | undefined;
  /** Distinct, and in order. */
  values: readonly Key[];
  /** The containers that were read, by id: only a write to one of them can change the rest. */
  containers: ReadonlyMap<number, Ref>;
  /** Whether the field holds something that can't be indexed. */
  stray: boolean;
  /** Without `multi`: whether that is so, or the path meets a list, whose elements a query would look at one by one. */
  isOdd: boolean;
}

/** One value at the end of an index's path. */
export interface Field {
  holder: Ref;
  key: Key;
  value: Value;
  /** Whether it is one of the elements that a multi-valued field lists. */
  listed: boolean;
}

/** What following a path came across. */
interface Walk {
  containers: Map<number, Ref>;
  endsAtList: boolean;
}

export const NO_FIELDS: RecordFields = {
  record: undefined,
  values: [],
  containers: new Map(),
  stray: false,
  isOdd: false,
};

/** A value other than an array as an index holds it, or `undefined` if it has no place in the order. */
export function indexable(value: unknown): Key {
  switch (typeof value) {
    case 'string':
    case 'bigint':
    case 'boolean':
      return value;
    case 'number':
      // Adding zero turns -0 into 0.
      return Number.isNaN(value) ? undefined : value + 0;
    default:
      if (isDate(value)) return Number.isNaN(value.getTime()) ? undefined : value;
      return value === null || isUint8Array(value) ? value : undefined;
  }
}

export function fieldsOf(view: Reader, index: Definition, recordKey: RecordKey): RecordFields {
  const record = recordAt(view, index, recordKey);
  return record === undefined ? NO_FIELDS : fieldsIn(view, index, record);
}

export function fieldsIn(view: Reader, index: Definition, record: Ref): RecordFields {
  const walk: Walk = { containers: new Map(), endsAtList: false };
  const { containers } = walk;
  // Its ticket is found through the cover.
  if (index.source.ref?.kind !== 'hash') containers.set(record.id, record);
  const values: Key[] = [];
  let stray = false;
  for (const { value } of fieldsAt(view, index, record, walk)) {
    const key = value instanceof Ref ? tupleOf(view, value, containers) : indexable(value);
    if (key !== undefined) values.push(key);
    else if (value !== undefined) stray = true;
  }
  const isOdd = !index.multi && (stray || walk.endsAtList || Array.isArray(values[0]));
  return { record, values: values.length > 1 ? distinct(values) : values, containers, stray, isOdd };
}

/** Follows the path from a record. */
export function fieldsAt(
  view: Reader,
  index: Definition,
  record: Ref,
  walk: Walk = { containers: new Map(), endsAtList: false },
): Field[] {
  const { containers } = walk;
  let holders = [record];
  let fields: Field[] = [];
  for (const segment of index.path) {
    if (index.multi && integerKey(segment) < 0) holders = spread(view, holders, containers);
    fields = [];
    for (const holder of holders) {
      const key = keyIn(holder, segment);
      if (key === ABSENT && isList(holder)) walk.endsAtList = true;
      if (key === ABSENT) continue;
      containers.set(holder.id, holder);
      const value = view.get(holder, key);
      if (value !== ABSENT) fields.push({ holder, key, value, listed: false });
    }
    holders = containersAmong(fields);
  }
  if (!index.multi) return fields;
  return fields.flatMap((field) => (isList(field.value) ? elementsOf(view, field.value, containers) : field));
}

/** The key that one step of a path names in a container. */
export function keyIn({ kind }: Ref, segment: string): Key | Absent {
  if (kind === 'hash' || kind === 'map') return segment;
  return kind === 'array' && integerKey(segment) >= 0 ? Number(segment) : ABSENT;
}

export function isList(value: unknown): value is Ref & { kind: 'array' | 'set' } {
  return value instanceof Ref && (value.kind === 'array' || value.kind === 'set');
}

/** Each container once, so that sharing can't multiply the work from one segment to the next. */
function containersAmong(fields: readonly Field[]): Ref[] {
  const refs: Ref[] = [];
  for (const { value } of fields) if (value instanceof Ref) refs.push(value);
  return refs.length > 1 ? [...new Map(refs.map((ref) => [ref.id, ref])).values()] : refs;
}

/** Puts the containers that a list holds in the place of the list. */
function spread(view: Reader, holders: readonly Ref[], containers: Map<number, Ref>): Ref[] {
  return holders.flatMap((holder) => (isList(holder) ? containersAmong(elementsOf(view, holder, containers)) : holder));
}

function elementsOf(view: Reader, holder: Ref, containers: Map<number, Ref>): Field[] {
  containers.set(holder.id, holder);
  const { keys, values } = view.contents(holder);
  if (holder.kind === 'set') return keys.map((key) => ({ holder, key, value: key as Value, listed: true }));
  const fields: Field[] = [];
  let position = 0;
  for (const value of values) {
    if (value instanceof Hole) position += value.count;
    else fields.push({ holder, key: position++, value, listed: true });
  }
  return fields;
}

function tupleOf(view: Reader, ref: Ref, containers: Map<number, Ref>): Key {
  if (ref.kind !== 'array') return undefined;
  containers.set(ref.id, ref);
  const parts = view.contents(ref).values.map((element: Element) => indexable(element));
  return parts.includes(undefined) ? undefined : parts;
}

function distinct(values: Key[]): Key[] {
  return values.sort(compareKeys).filter((value, at) => at === 0 || compareKeys(values[at - 1], value) !== 0);
}

import type { SectorId } from '../../../storage/base/index.js';
import type { ByteReader } from '../../../storage/index.js';
import { thresholds } from '../../contract/thresholds.js';
import { ABSENT, type Absent, type Key, type Layout, Ref, type Scalar } from '../../contract/values.js';
import type { SectorElement } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { KINDS, kindNumber, Tag } from '../values/value-tags.js';
import type { ValueWriter } from '../values/value-writer.js';
import {
  decodeParent,
  encodeParent,
  head,
  isPermanent,
  Lead,
  NONE,
  readHead,
  SMALL_REVISIONS,
  writeHead,
} from './reference.js';
import { SectorType } from './sector.js';
import type { Shape, Shapes } from './shapes.js';

// Most containers are records, which are small hashes with a shape, or short arrays. They are read, changed and
// made straight in their bytes, without a `Reference`.

/** What a reader here gives when the sector has to be decoded after all. */
export const UNREAD: unique symbol = Symbol('unread');

const RECORD_LEAD = SectorType.Reference | Lead.shaped | kindNumber('hash');
const ARRAY_LEAD = SectorType.Reference | kindNumber('array');
const values = new ValueReader();

export function mayBeSmall({ kind }: Ref): boolean {
  return kind === 'hash' || kind === 'array';
}

/** Moves the reader to the values of a record, or to the count of a short array. Returns false for any other sector. */
function open(input: ByteReader, shapes: Shapes, ref: Ref): boolean {
  const lead = input.byte();
  if ((lead & ~(Lead.gaps | Lead.parents)) !== (ref.kind === 'hash' ? RECORD_LEAD : ARRAY_LEAD)) return false;
  readHead(input, shapes, lead);
  if (Math.floor(head.stamps / SMALL_REVISIONS) !== ref.stamp) return false;
  for (let left = head.parentTree === 0 ? head.references : 0; left > 0; left--) input.varint();
  values.start(input, ref.id);
  return ref.kind === 'array' || head.shape !== undefined;
}

/** Moves the reader to a field's value. */
function seek(input: ByteReader, shapes: Shapes, ref: Ref, key: Key): true | Absent | typeof UNREAD {
  if (!open(input, shapes, ref)) return UNREAD;
  const { keys } = head.shape as Shape;
  let at = 0;
  while (at < keys.length && keys[at] !== key) at++;
  if (at === keys.length) return ABSENT;
  values.skip(at);
  return true;
}

function readField(input: ByteReader, shapes: Shapes, ref: Ref, key: Key): SectorElement | Absent | typeof UNREAD {
  const found = seek(input, shapes, ref, key);
  return found === true ? values.value() : found;
}

/** Steps over elements, unless there is a run of holes among them. */
function skipElements(input: ByteReader, count: number): boolean {
  for (let left = count; left > 0; left--) {
    if (input.bytes[input.at] === Tag.Holes) return false;
    values.skip(1);
  }
  return true;
}

function readElement(
  input: ByteReader,
  shapes: Shapes,
  ref: Ref,
  index: number,
): SectorElement | Absent | typeof UNREAD {
  if (!open(input, shapes, ref) || index < 0) return UNREAD;
  const count = input.count();
  if (!skipElements(input, Math.min(index, count))) return UNREAD;
  if (index >= count) return ABSENT;
  return input.bytes[input.at] === Tag.Holes ? ABSENT : values.value();
}

export function readEntry(
  input: ByteReader,
  shapes: Shapes,
  ref: Ref,
  key: Key,
): SectorElement | Absent | typeof UNREAD {
  return ref.kind === 'hash' ? readField(input, shapes, ref, key) : readElement(input, shapes, ref, key as number);
}

export function readLength(input: ByteReader, shapes: Shapes, ref: Ref): number | undefined {
  if (!open(input, shapes, ref)) return undefined;
  const count = input.count();
  return skipElements(input, count) ? count : undefined;
}

export function readKeys(input: ByteReader, shapes: Shapes, ref: Ref): readonly Key[] | undefined {
  return open(input, shapes, ref) ? head.shape?.keys : undefined;
}

export interface SmallContents {
  className: string | undefined;
  keys: readonly Key[];
  values: readonly SectorElement[];
  shared: boolean;
}

export function readSmall(input: ByteReader, shapes: Shapes, ref: Ref): SmallContents | undefined {
  if (!open(input, shapes, ref)) return undefined;
  const { className, keys = NONE } = head.shape ?? {};
  const { references } = head;
  const count = ref.kind === 'hash' ? keys.length : input.count();
  return { className, keys, values: values.values(count), shared: references > 1 || isPermanent(ref.id) };
}

/** Encodes a record with one embedded value in place of another. Returns false if the change is not that simple. */
export function patchField(
  input: ByteReader,
  shapes: Shapes,
  ref: Ref,
  key: Key,
  value: Scalar,
  out: ValueWriter,
): boolean {
  const { bytes, at: start, end } = input;
  if (end - start > thresholds.smallBytes || seek(input, shapes, ref, key) !== true) return false;
  const oldStart = input.at;
  if (bytes[oldStart] >= Tag.Long) return false;
  values.skip(1);
  const oldEnd = input.at;
  out.start().append(bytes, start, oldStart - start);
  out.value(value);
  let differs = out.length !== oldEnd - start;
  for (let at = oldStart; at < oldEnd && !differs; at++) differs = bytes[at] !== out.bytes[at - start];
  out.append(bytes, oldEnd, end - oldEnd);
  const low = bytes[head.stampsAt];
  if (differs) out.bytes[head.stampsAt - start] = (low & -SMALL_REVISIONS) | ((low + 1) % SMALL_REVISIONS);
  return true;
}

/** Encodes a container that has one parent with another in its place. Gives its ref, unless it is not that simple. */
export function patchParent(
  input: ByteReader,
  id: SectorId,
  from: SectorId,
  to: SectorId,
  out: ValueWriter,
): Ref | undefined {
  const { bytes, at: start } = input;
  const lead = input.byte();
  const kind = KINDS[lead & Lead.kind];
  if (lead < SectorType.Reference || lead & Lead.parents || !kind || input.left > thresholds.smallBytes)
    return undefined;
  if (lead & Lead.shaped) input.varint();
  const stamp = Math.floor(input.varint() / SMALL_REVISIONS);
  out.start().append(bytes, start, input.at - start);
  if (decodeParent(input, id) !== from) return undefined;
  encodeParent(out, id, to);
  out.append(bytes, input.at, input.left);
  return new Ref(id, stamp, kind);
}

/** Begins a new record or short array, whose values are to follow. Returns false if the container is neither. */
export function startSmall(
  out: ValueWriter,
  shapes: Shapes,
  layout: Layout,
  id: SectorId,
  stamp: number,
  parent: SectorId,
): boolean {
  if (layout.items > thresholds.smallItems) return false;
  const shape = layout.kind === 'hash' ? shapes.known(layout) : undefined;
  if (!shape && layout.kind !== 'array') return false;
  writeHead(out, id, kindNumber(layout.kind), shape, stamp * SMALL_REVISIONS);
  encodeParent(out, id, parent);
  if (!shape) out.varint(layout.items);
  return true;
}

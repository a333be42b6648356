import type { ByteReader } from '../../storage/bytes.js';
import { ABSENT, type Absent, type Key, type Ref, type Scalar } from '../values.js';
import { Lead, SMALL_REVISIONS } from './reference.js';
import { SectorType } from './sector.js';
import type { Shapes } from './shapes.js';
import type { Stored } from './stored.js';
import { ValueReader } from './value-reader.js';
import { Tag } from './value-tags.js';
import type { ValueWriter } from './value-writer.js';

// A record is the commonest sector: a small hash with a shape and one parent. One field of it is read, or changed,
// straight in its bytes.

/** What `readField` gives when the sector has to be decoded after all. */
export const UNREAD: unique symbol = Symbol('unread');

const RECORD_LEAD = SectorType.Reference | Lead.shaped;
/** Past this, a change goes the long way, which may make the container large. */
const MAX_PATCHED_BYTES = 1500;
const values = new ValueReader();
let revisionAt = 0;

/** Moves the reader to a field's value. */
function seek(input: ByteReader, shapes: Shapes, ref: Ref, key: Key): true | Absent | typeof UNREAD {
  if ((input.byte() & ~Lead.gaps) !== RECORD_LEAD) return UNREAD;
  const shape = shapes.table[input.varint()];
  revisionAt = input.at;
  if (shape === undefined || Math.floor(input.varint() / SMALL_REVISIONS) !== ref.stamp) return UNREAD;
  const { keys } = shape;
  let at = 0;
  while (at < keys.length && keys[at] !== key) at++;
  if (at === keys.length) return ABSENT;
  input.varint();
  values.start(input, ref.id).skip(at);
  return true;
}

export function readField(input: ByteReader, shapes: Shapes, ref: Ref, key: Key): Stored | Absent | typeof UNREAD {
  const found = seek(input, shapes, ref, key);
  return found === true ? values.value() : found;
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
  if (end - start > MAX_PATCHED_BYTES || seek(input, shapes, ref, key) !== true) return false;
  const oldStart = input.at;
  if (bytes[oldStart] >= Tag.Long) return false;
  values.skip(1);
  const oldEnd = input.at;
  out.start().append(bytes, start, oldStart - start);
  out.value(value);
  let differs = out.length !== oldEnd - start;
  for (let at = oldStart; at < oldEnd && !differs; at++) differs = bytes[at] !== out.bytes[at - start];
  out.append(bytes, oldEnd, end - oldEnd);
  const low = bytes[revisionAt];
  if (differs) out.bytes[revisionAt - start] = (low & -SMALL_REVISIONS) | ((low + 1) % SMALL_REVISIONS);
  return true;
}

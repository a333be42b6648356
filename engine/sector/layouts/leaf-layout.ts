import { countLeading, numberOf, Pool, type SectorId, sectorId } from '../../../storage/base/index.js';
import { type ByteReader, unzigzag, zigzag } from '../../../storage/index.js';
import { compareKeys } from '../../contract/key-order.js';
import { type Key, Ref } from '../../contract/values.js';
import type { SectorElement } from '../values/elements.js';
import { ValueReader } from '../values/value-reader.js';
import { Tag } from '../values/value-tags.js';
import type { ValueWriter } from '../values/value-writer.js';

// A keyed leaf holds rows of a label and a value: a numbered leaf's label is the name, a sorted leaf's is the key.
// In front are the number that each row's refs are counted from, and where each row starts, in two bytes. So one row
// can be read without decoding the others.

/** Each as its signed difference from the one before. */
export function encodeNumbers(out: ValueWriter, numbers: readonly number[]): void {
  let previous = 0;
  for (let at = 0; at < numbers.length; at++) {
    out.varint(zigzag(numbers[at] - previous));
    previous = numbers[at];
  }
}

export function decodeNumbers(input: ByteReader, count: number): number[] {
  const numbers: number[] = [];
  for (let number = 0; numbers.length < count; numbers.push(number)) number += unzigzag(input.varint());
  return numbers;
}

/** One more than the first key if they count up by one, else 0 and then all of them. */
export function encodeSerials(out: ValueWriter, keys: readonly number[]): void {
  let gapless = true;
  for (let at = 1; gapless && at < keys.length; at++) gapless = keys[at] === keys[0] + at;
  out.varint(gapless ? keys[0] + 1 : 0);
  if (!gapless) encodeNumbers(out, keys);
}

/** -1 if all the keys follow. */
function firstSerial(input: ByteReader): number {
  return input.varint() - 1;
}

export function decodeSerials(input: ByteReader, count: number): number[] {
  const first = firstSerial(input);
  if (first < 0) return decodeNumbers(input, count);
  const keys: number[] = [];
  while (keys.length < count) keys.push(first + keys.length);
  return keys;
}

export function encodeRows(out: ValueWriter, labels: readonly Key[], values: readonly SectorElement[]): void {
  const base = (values[0] instanceof Ref ? values[0] : labels[0] instanceof Ref ? labels[0] : undefined)?.id ?? 0;
  out.varint(numberOf(base));
  const starts = out.length;
  const rows = starts + 2 * values.length;
  out.reserve(rows - starts);
  out.length = rows;
  for (let at = 0; at < values.length; at++) {
    // These wrap around in a leaf that overflows, which is only ever read whole.
    out.bytes[starts + 2 * at] = out.length - rows;
    out.bytes[starts + 2 * at + 1] = (out.length - rows) >>> 8;
    out.countRefsFrom(base);
    out.value(labels[at]);
    out.value(values[at]);
  }
}

function startOf({ bytes }: ByteReader, starts: number, row: number): number {
  return bytes[starts + 2 * row] | (bytes[starts + 2 * row + 1] << 8);
}

/** Reads single rows from a keyed leaf's bytes. It is good until the next sector is read. */
export class LeafBytes {
  readonly reader = new ValueReader();
  count = 0;
  #input!: ByteReader;
  #base: SectorId = 0;
  #serials = 0;
  #starts = 0;

  /** Starts at a numbered leaf's count, and returns the row of a key, or -1. */
  openNumbered(input: ByteReader, key: number): number {
    const count = input.count();
    this.#serials = input.at;
    const first = firstSerial(input);
    let row = first < 0 ? -1 : key - first;
    for (let at = 0, number = 0; first < 0 && at < count; at++) {
      number += unzigzag(input.varint());
      if (number === key) row = at;
    }
    this.#openRows(input, count);
    return row >= 0 && row < count ? row | 0 : -1;
  }

  /** Starts at a sorted leaf's count, and returns how many keys come before `key`, or with `orEqual` not after it. */
  openSorted(input: ByteReader, key: Key, orEqual: boolean): number {
    this.#openRows(input, input.count());
    let low = 0;
    let high = this.count;
    while (low < high) {
      const middle = (low + high) >>> 1;
      this.seek(middle);
      const order = this.#compareNext(key, 0);
      if (order < 0 || (orEqual && order === 0)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Starts after a leaf's count and numbers, and reads to its end. */
  decodeAll(input: ByteReader, count: number): { labels: Key[]; values: SectorElement[] } {
    this.#openRows(input, count);
    const labels: Key[] = new Array(count);
    const values: SectorElement[] = new Array(count);
    for (let at = 0, rows = input.at; at < count; at++) {
      if (startOf(input, this.#starts, at) !== ((input.at - rows) & 0xffff))
        throw input.damage('a leaf misplaces a row');
      labels[at] = this.reader.start(input, this.#base).key();
      values[at] = this.reader.value();
    }
    return { labels, values };
  }

  /** Has `reader` give the row's label and then its value. */
  seek(row: number): ValueReader {
    const input = this.#input;
    input.at = Math.min(input.end, this.#starts + 2 * this.count + startOf(input, this.#starts, row));
    return this.reader.start(input, this.#base);
  }

  /** Appends the open leaf, from `start` on, with another value in one row. */
  copyWith(out: ValueWriter, start: number, row: number, value: SectorElement): void {
    const input = this.#input;
    const starts = this.#starts;
    const label = this.seek(row).key();
    const oldStart = input.at;
    this.reader.skip(1);
    out.append(input.bytes, start, oldStart - start);
    out.countRefsFrom(label instanceof Ref ? label.id : this.#base);
    out.value(value);
    const growth = out.length - (input.at - start);
    out.append(input.bytes, input.at, input.left);
    for (let later = row + 1; growth !== 0 && later < this.count; later++) {
      const moved = startOf(input, starts, later) + growth;
      out.bytes[starts - start + 2 * later] = moved;
      out.bytes[starts - start + 2 * later + 1] = moved >>> 8;
    }
  }

  /** Appends the open numbered leaf, from its count on, without the row of a key or else with a new one. */
  copyToggling(out: ValueWriter, key: number, added?: { name: Key; value: SectorElement }): void {
    const input = this.#input;
    const { count } = this;
    const [starts, rows] = [this.#starts, this.#starts + 2 * count];
    input.at = this.#serials;
    const keys = decodeSerials(input, count);
    const row = countLeading(keys, (other) => other < key);
    const offsetOf = (at: number): number =>
      at < count ? Math.min(startOf(input, starts, at), input.end - rows) : input.end - rows;
    const [before, after] = [offsetOf(row), offsetOf(added ? row : row + 1)];
    if (added) keys.splice(row, 0, key);
    else keys.splice(row, 1);
    out.varint(keys.length);
    encodeSerials(out, keys);
    out.varint(numberOf(this.#base));
    const newStarts = out.length;
    out.reserve(2 * keys.length);
    out.length += 2 * keys.length;
    const newRows = out.length;
    out.append(input.bytes, rows, before);
    out.countRefsFrom(this.#base);
    if (added) out.value(added.name);
    if (added) out.value(added.value);
    const growth = out.length - newRows - after;
    out.append(input.bytes, rows + after, input.end - rows - after);
    const { bytes } = out;
    for (let at = 0, shift = keys.length - count; at < keys.length; at++) {
      const start =
        at < row
          ? startOf(input, starts, at)
          : added && at === row
            ? before
            : startOf(input, starts, at - shift) + growth;
      bytes[newStarts + 2 * at] = start;
      bytes[newStarts + 2 * at + 1] = start >>> 8;
    }
  }

  #openRows(input: ByteReader, count: number): void {
    this.#input = input;
    this.count = count;
    this.#base = sectorId(Pool.Reference, input.varint());
    this.#starts = input.skip(2 * count);
  }

  /** `compareKeys` of the next encoded key and another, building neither short text nor the outer tuple. */
  #compareNext(key: Key, depth: number): number {
    const input = this.#input;
    const tag = input.bytes[input.at];
    if (typeof key === 'string' && tag >= Tag.ShortText && tag < Tag.Undefined) {
      const length = tag - Tag.ShortText;
      const start = input.skip(1 + length) + 1;
      for (let at = 0; at < length && at < key.length; at++) {
        const order = input.bytes[start + at] - key.charCodeAt(at);
        if (order !== 0) return order;
      }
      return length - key.length;
    }
    if (tag !== Tag.Tuple || depth > 0 || !Array.isArray(key)) return compareKeys(this.reader.key(), key);
    input.skip(1);
    const length = input.varint();
    for (let at = 0; at < length && at < key.length; at++) {
      const order = this.#compareNext(key[at], 1);
      if (order !== 0) return order;
    }
    return length - key.length;
  }
}

import { isUtf8 } from 'node:buffer';
import { Hole, integerKey } from '../../../engine/contract/values.js';
import { Subtree, walkGraph } from '../graph/walk.js';
import type { ReadOptions } from '../input/options.js';
import { numberOrText, storedTextReader } from '../input/parse-scalars.js';
import type { Sink } from '../input/sink.js';
import { Buckets, type Digest, type PerlString } from './buckets.js';
import { findDigest } from './digest.js';
import { MIN_SECTOR_BYTES, SECTOR_PREFIX, type Sectors } from './sectors.js';

/** Perl reads a gap in an array as `undef`. A longer gap than this stays a hole, which costs nothing to store. */
const MAX_NULL_GAP = 1000;
/** DBM::Deep blesses what the program did not. */
const OWN_CLASSES = ['DBM::Deep::Hash', 'DBM::Deep::Array'];

/** Streams the committed data of a DBM::Deep file into a sink. Returns a sentence for each thing it had to change. */
export function streamPerl(sectors: Sectors, sink: Sink, options: ReadOptions): string[] {
  const digest = findDigest(sectors);
  let pass: Pass | undefined;
  const start = (): unknown => {
    pass = new Pass(sectors, digest, options);
    return pass.value(sectors.root);
  };
  walkGraph(start, sink, options.onProgress);
  return [...(pass?.arrayClasses ?? [])].map(
    (name) => `Arrays blessed into ${name} became plain arrays: only a hash can have a class.`,
  );
}

class Pass {
  readonly arrayClasses = new Set<string>();
  readonly #buckets: Buckets;
  readonly #textOf: (bytes: Buffer) => string | undefined;

  constructor(
    readonly sectors: Sectors,
    digest: Digest,
    readonly options: ReadOptions,
  ) {
    this.#buckets = new Buckets(sectors, digest);
    this.#textOf = storedTextReader(options.encoding);
  }

  value(offset: number): unknown {
    const sector = this.sectors.read(offset, this.sectors.dataBytes, 'NDUHA');
    const type = String.fromCharCode(sector[0]);
    if (type === 'N') return null;
    if (type === 'D' || type === 'U') {
      const text = this.#text(this.#buckets.string(offset), offset);
      return this.options.numbers ? numberOrText(text) : text;
    }
    const entries = this.sectors.pointer(sector, SECTOR_PREFIX);
    const className = this.sectors.pointer(sector, SECTOR_PREFIX + this.sectors.pointerBytes);
    return new PerlSubtree(this, offset, type === 'H' ? 'hash' : 'array', entries, className);
  }

  className(offset: number): string | undefined {
    const name = offset === 0 ? undefined : this.#text(this.#buckets.string(offset), offset);
    return name !== undefined && OWN_CLASSES.includes(name) ? undefined : name;
  }

  *entries(first: number): Generator<unknown> {
    for (const { key, value } of this.#buckets.under(first)) {
      yield this.#text(key, first);
      yield this.value(value);
    }
  }

  /** An array is a hash of indexes and a `length`. Shortening one leaves its old elements behind. */
  *elements(first: number): Generator<unknown> {
    const offsets = new Map<number, number>();
    let length = 0;
    for (const { key, value } of this.#buckets.under(first)) {
      const name = key.bytes.toString('latin1');
      if (name !== 'length') offsets.set(integerKey(name), value);
      else length = integerKey(this.#buckets.string(value).bytes.toString('latin1'));
      if (length < 0) this.sectors.damaged(value, "an array's length is not a length");
    }
    let next = 0;
    for (const index of Float64Array.from(offsets.keys()).sort()) {
      if (index < 0 || index >= length) continue;
      yield* gap(index - next);
      yield this.value(offsets.get(index) as number);
      next = index + 1;
    }
    yield* gap(length - next);
  }

  #text({ bytes, wide }: PerlString, offset: number): string {
    if (!wide) return this.#textOf(bytes) ?? bytes.toString('latin1');
    if (isUtf8(bytes)) return bytes.toString();
    // Perl encodes a lone surrogate like any other character, which UTF-8 proper forbids.
    const pieces = bytes.toString('latin1').split(/(\xed[\xa0-\xbf][\x80-\xbf])/);
    const texts = pieces.map((piece, at) => {
      const part = Buffer.from(piece, 'latin1');
      if (at % 2 === 1) return String.fromCharCode(0xd000 | ((part[1] & 0x3f) << 6) | (part[2] & 0x3f));
      return isUtf8(part) ? part.toString() : this.sectors.damaged(offset, 'a Unicode string is not Unicode');
    });
    return texts.join('');
  }
}

function gap(count: number): unknown[] {
  return count > MAX_NULL_GAP ? [new Hole(count)] : Array(count).fill(null);
}

class PerlSubtree extends Subtree {
  constructor(
    readonly pass: Pass,
    offset: number,
    kind: 'hash' | 'array',
    readonly entriesOffset: number,
    readonly classOffset: number,
  ) {
    super(Math.floor(offset / MIN_SECTOR_BYTES), kind);
  }

  className(): string | undefined {
    const name = this.pass.className(this.classOffset);
    if (this.kind === 'hash' || name === undefined) return name;
    this.pass.arrayClasses.add(name);
    return undefined;
  }

  items(): Iterator<unknown> {
    return this.kind === 'hash' ? this.pass.entries(this.entriesOffset) : this.pass.elements(this.entriesOffset);
  }
}

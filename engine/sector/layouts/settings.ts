import { DeepError, numberOf } from '../../../storage/base/index.js';
import { ByteReader, hash32, MAX_SETTINGS_BYTES } from '../../../storage/index.js';
import { isUint8Array } from '../../../storage/platform/index.js';
import type { Digest, EngineOptions } from '../../contract/engine.js';
import { type Comparator, compareKeys } from '../../contract/key-order.js';
import { thresholds } from '../../contract/thresholds.js';
import { type Key, Ref } from '../../contract/values.js';
import { ValueReader } from '../values/value-reader.js';
import { ValueWriter } from '../values/value-writer.js';
import { DIGEST_BITS } from './bucket-list.js';
import { MAX_PIECE_BYTES } from './chain.js';

const NEIGHBOURS = 32;

export function encodeSettings(options: EngineOptions): Buffer {
  const out = new ValueWriter(512).start();
  out.byte(options.type === 'array' ? 1 : 0);
  out.varint(options.maxBuckets ?? thresholds.buckets);
  out.varint(options.dataSectorSize ?? thresholds.pieceBytes);
  out.value(options.digest?.name);
  if (out.length > MAX_SETTINGS_BYTES) throw new RangeError('the name of the digest is too long');
  return out.take();
}

function foldDigest(result: unknown): number {
  if (typeof result === 'number') return result | 0;
  if (typeof result === 'bigint') return Number(BigInt.asIntN(32, result));
  if (isUint8Array(result)) return result.reduce((folded, byte, at) => folded ^ (byte << (8 * (at % 4))), 0);
  throw new TypeError('digest.hash must return a number, a bigint or bytes');
}

/** What was chosen when the file was created, together with the functions that only a program can supply. */
export class Settings {
  readonly rootKind: 'hash' | 'array';
  readonly maxBuckets: number;
  /** The length of the pieces of a long value. */
  readonly pieceBytes: number;
  /** A longer value goes into data sectors. */
  readonly embeddedBytes: number;
  readonly #digestName: unknown;
  readonly #digest: Digest | undefined;
  readonly #keyBytes = new ValueWriter(1024);

  constructor(
    readonly name: string,
    encoded: Buffer,
    readonly seed: number,
    readonly options: EngineOptions,
  ) {
    const input = new ByteReader(name).over(encoded);
    this.rootKind = input.byte() === 1 ? 'array' : 'hash';
    this.maxBuckets = Math.max(1, input.varint());
    this.pieceBytes = Math.max(1, Math.min(MAX_PIECE_BYTES, input.varint()));
    this.embeddedBytes = Math.max(16, Math.min(thresholds.embeddedBytes, this.pieceBytes));
    this.#digestName = new ValueReader().start(input).value();
    this.#digest = options.digest;
  }

  /** Refuses options that contradict the file. */
  check(): void {
    if (this.options.type !== undefined && this.options.type !== this.rootKind) {
      const wayOut = `Leave \`type\` out, and give \`defaults\` of that type if any.`;
      throw new TypeError(
        `the root of ${this.name} is of type '${this.rootKind}', not '${this.options.type}'. ${wayOut}`,
      );
    }
    if (this.options.digest?.name !== this.#digestName) {
      const wanted =
        this.#digestName === undefined
          ? 'the built-in digest. Leave `digest` out'
          : `the digest ${JSON.stringify(this.#digestName)}. Give it as \`digest\``;
      throw new DeepError('DEEP_UNSUPPORTED', `${this.name} was created with ${wanted}.`);
    }
  }

  digestOf(key: Key): number {
    if (key instanceof Ref) {
      // Containers that were made together share a bucket list, so a Map keyed by them is not filled at random.
      const number = numberOf(key.id);
      return (this.digestOf(Math.floor(number / NEIGHBOURS)) & -NEIGHBOURS) | (number % NEIGHBOURS);
    }
    if (this.#digest && typeof key === 'string') return this.#foreignDigest(this.#digest, Buffer.from(key));
    const out = this.#keyBytes.start();
    // All NaNs are one key, whatever their bits.
    out.value(Number.isNaN(key) ? null : key);
    return this.#digest
      ? this.#foreignDigest(this.#digest, out.take())
      : hash32(out.bytes, out.length, this.seed) >>> (32 - DIGEST_BITS);
  }

  comparatorIfGiven(name: string | undefined): Comparator | undefined {
    if (name === undefined) return compareKeys;
    return Object.hasOwn(this.options.comparators, name) ? this.options.comparators[name] : undefined;
  }

  comparator(name: string | undefined): Comparator {
    const compare = this.comparatorIfGiven(name);
    if (compare) return compare;
    const wayOut = `Open it with \`comparators: { ${JSON.stringify(name)}: … }\`.`;
    throw new DeepError(
      'DEEP_UNSUPPORTED',
      `${this.name} holds a SortedMap ordered by the comparator ${JSON.stringify(name)}, which was not given. ${wayOut}`,
    );
  }

  /** The low bits of a weak digest are its best, and the index uses the high ones first; multiplying spreads them. */
  #foreignDigest(digest: Digest, bytes: Buffer): number {
    return Math.imul(foldDigest(digest.hash(bytes, this.seed)), 0x9e37_79b1) >>> (32 - DIGEST_BITS);
  }
}

import { DeepError, hasCode } from '../base/index.js';
import { thresholds } from '../base/thresholds.js';
import { type Device, readBytes } from '../device/device.js';
import type { BlockHeader } from '../format/block.js';
import { BLOCK_HEADER_BYTES, BlockFlag, BlockFormat, END_MARK_BYTES, GENERATION_OFFSET } from '../format/block.js';
import { Cipher } from '../format/cipher.js';
import { HEADER_BYTES, type Identity, readIdentity, survivingIdentity } from '../format/identity.js';
import { CHECKSUM_BYTES, Checksum } from '../format/xxhash.js';
import { scanBlocks } from '../log/block-scan.js';
import { isEndMark } from '../log/log-reader.js';
import type { FormatReader } from '../store/store-setup.js';

const MAX_JUMP_BYTES = 4;

/** Passes every block, and no anchor. */
class NoChecksum extends Checksum {
  override holds(_bytes: Buffer, _start: number, _length: number, address: number): boolean {
    return address >= HEADER_BYTES;
  }
}

/** For a file that has lost its seed. A block counts if what follows it repeats its checksum, whatever it holds. */
export class UncheckedFormat extends BlockFormat {
  override readonly checksum: Checksum = new NoChecksum(0);
  readonly #device: Device;

  constructor(device: Device, settings: Buffer) {
    super({ seed: 0, segmentBytes: thresholds.segmentBytes, key: undefined, settings }, undefined);
    this.#device = device;
  }

  override open(bytes: Buffer, start: number, end: number, address: number): BlockHeader | undefined {
    const header = super.open(bytes, start, end, address);
    if (!header?.generation) return undefined;
    if (header.flags & BlockFlag.Jump) return header.length <= MAX_JUMP_BYTES && header.time === 0 ? header : undefined;
    const next = readBytes(this.#device, address + this.overhead + header.length, BLOCK_HEADER_BYTES);
    const tail = { ...header, address, link: bytes.readInt32LE(start), linkHigh: bytes.readInt32LE(start + 4) };
    const isLast = next.length >= END_MARK_BYTES && isEndMark(next, 0, tail);
    const isChained =
      next.length === BLOCK_HEADER_BYTES &&
      next.readInt32LE(CHECKSUM_BYTES) === tail.link &&
      next.readUInt32LE(GENERATION_OFFSET) === header.generation;
    return isLast || isChained ? header : undefined;
  }

  /** Whether the file has a log at all. */
  findsBlocks(): boolean {
    for (let segment = 0; segment <= this.segmentOf(this.#device.size() - 1); segment++) {
      const start = this.segmentStart(segment);
      const first = readBytes(this.#device, start, BLOCK_HEADER_BYTES);
      const own = first.length === BLOCK_HEADER_BYTES ? first.readUInt32LE(GENERATION_OFFSET) : 0;
      // Until a segment is reused, its generation follows from its number.
      for (const { header, address } of scanBlocks(this.#device, this, start, own || segment + 1)) {
        const link = readBytes(this.#device, address, CHECKSUM_BYTES);
        // Any run of equal bytes repeats itself.
        if (!(header.flags & BlockFlag.Jump) && new Set(link).size > 4) return true;
      }
    }
    return false;
  }
}

/** Either copy of the header will do, whatever its first bytes say. If both are lost, `settings` stand in. */
export function survivingFormat(settings: Buffer): FormatReader {
  return (name, header, secret, device) => {
    let identity: Identity | undefined;
    try {
      identity = readIdentity(name, header);
    } catch (error) {
      if (hasCode(error, 'DEEP_FORMAT_VERSION')) throw error;
      identity = survivingIdentity(header);
      if (!identity && secret !== undefined) {
        const problem = `${name} has no header, which held the salt without which the key opens nothing`;
        const wayOut = `Copy the first ${HEADER_BYTES} bytes from a copy of the file, however old, and salvage again.`;
        throw new DeepError('DEEP_CORRUPT', `${problem}. ${wayOut}`);
      }
      if (!identity) {
        const format = new UncheckedFormat(device, settings);
        if (format.findsBlocks()) return format;
        throw error;
      }
    }
    return new BlockFormat(identity, Cipher.unlock(name, identity.key, secret));
  };
}

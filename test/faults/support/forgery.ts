import { BLOCK_HEADER_BYTES, BlockFormat } from '../../../storage/format/block.js';
import { Cipher } from '../../../storage/format/cipher.js';
import { readIdentity } from '../../../storage/format/identity.js';
import { Checksum } from '../../../storage/format/xxhash.js';
import { firstGeneration, scanBlocks } from '../../../storage/log/block-scan.js';
import { Disk } from './disk.js';

const LINK_OFFSET = 8;
const IDENTITY = { copies: [0, 2560], checksum: 19, seed: 27, bytes: 512 };

export function formatOf(file: Buffer, key?: Buffer): BlockFormat {
  const identity = readIdentity('test.db', file);
  return new BlockFormat(identity, Cipher.unlock('test.db', identity.key, key));
}

/** All whole blocks of a file in the order written, with their payloads in the clear. */
export function blocksOf(file: Buffer, key?: Buffer) {
  const format = formatOf(file, key);
  const device = new Disk(file).connect();
  const blocks = [];
  for (let segment = 0; format.segmentStart(segment) < file.length; segment++) {
    const generation = firstGeneration(device, format, segment);
    if (generation !== undefined) blocks.push(...scanBlocks(device, format, format.segmentStart(segment), generation));
  }
  return blocks
    .map((block) => ({
      ...block,
      start: block.address + BLOCK_HEADER_BYTES,
      size: format.overhead + block.header.length,
    }))
    .sort((a, b) => a.header.generation - b.header.generation || a.address - b.address);
}

/** Makes checksums fit changed bytes, as anyone can without the key. With `relink`, later blocks follow suit. */
export function reseal(file: Buffer, blocks, relink: boolean): void {
  const checksum = new Checksum(file.readUInt32LE(IDENTITY.seed));
  for (const [index, { address, size }] of blocks.entries()) {
    const old = file.readInt32LE(address);
    checksum.seal(file, address, size, address);
    const next = blocks[index + 1];
    if (relink && next?.header.link === old) file.copy(file, next.address + LINK_OFFSET, address, address + 4);
  }
}

/** Makes both copies of the header agree with changes to the first. */
export function resealIdentity(file: Buffer): void {
  new Checksum(0).seal(file, IDENTITY.checksum, IDENTITY.bytes - IDENTITY.checksum, 0);
  file.copy(file, IDENTITY.copies[1], 0, IDENTITY.bytes);
}

/** Changes a few bytes in ways that decoders tend to trip over: huge numbers, near misses and noise. */
export function scramble(bytes: Buffer, random): void {
  for (let left = random.pick([1, 1, 1, 2, 4]); left > 0; left--) {
    // The fields that steer a decoder mostly come first.
    const at = random.below(random() < 0.5 ? Math.min(bytes.length, 12) : bytes.length);
    const how = random.below(6);
    if (how === 0) bytes[at] ^= 1 << random.below(8);
    else if (how === 1) bytes[at] += random.pick([1, -1, 4, -4]);
    else if (how === 2) bytes[at] = random.pick([0, 1, 127, 128, 255]);
    else if (how === 3) bytes[at] = random.below(256);
    else if (how === 4) bytes.copy(bytes, at, random.below(bytes.length));
    else Buffer.from([...Buffer.alloc(2 + random.below(6), 255), random.pick([1, 15, 127])]).copy(bytes, at);
  }
}

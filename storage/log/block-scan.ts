import { type Device, readBytes } from '../device/device.js';
import type { BlockFormat, BlockHeader } from '../format/block.js';
import { BLOCK_HEADER_BYTES, GENERATION_OFFSET, MAX_BLOCK_BYTES, UNKNOWN_SYNC } from '../format/block.js';
import type { SegmentTable } from '../format/segments.js';
import type { Tail } from './log-reader.js';

export interface FoundBlock {
  address: number;
  header: BlockHeader;
  payload: Buffer;
}

/** All whole blocks of one generation from an address to the end of its segment, whatever lies between them. */
export function* scanBlocks(
  device: Device,
  format: BlockFormat,
  from: number,
  generation: number,
): Generator<FoundBlock> {
  const bytes = readBytes(device, from, format.segmentStart(format.segmentOf(from) + 1) - from);
  const needle = Buffer.alloc(4);
  needle.writeUInt32LE(generation);
  for (let start = 0; ; ) {
    start = bytes.indexOf(needle, start + GENERATION_OFFSET) - GENERATION_OFFSET;
    if (start < 0) return;
    const header = format.open(bytes, start, bytes.length, from + start);
    const payload = start + BLOCK_HEADER_BYTES;
    if (header) yield { address: from + start, header, payload: bytes.subarray(payload, payload + header.length) };
    start += header ? format.overhead + header.length : 1;
  }
}

/** The generation of a segment's first block, if that is whole. */
export function firstGeneration(device: Device, format: BlockFormat, segment: number): number | undefined {
  const address = format.segmentStart(segment);
  const bytes = readBytes(device, address, MAX_BLOCK_BYTES);
  return format.open(bytes, 0, bytes.length, address)?.generation;
}

/**
 * Tells damage from a torn tail: whether any block past the point where the chain broke was written after a sync
 * that covered more than `reached`, the end of the last whole commit.
 */
export function isVouchedBeyond(
  device: Device,
  format: BlockFormat,
  segments: SegmentTable,
  broken: Tail,
  reached: number,
): boolean {
  function vouches(from: number, generation: number): boolean {
    for (const { address, header } of scanBlocks(device, format, from, generation)) {
      if (header.unsynced !== UNKNOWN_SYNC && format.positionOf(address, generation) - header.unsynced > reached)
        return true;
    }
    return false;
  }

  if (vouches(broken.address, broken.generation)) return true;
  const last = format.segmentOf(device.size() - 1);
  for (let segment = 0; segment <= last; segment++) {
    const generation = segments.inUse(segment) ? 0 : (firstGeneration(device, format, segment) ?? 0);
    if (generation > broken.generation && vouches(format.segmentStart(segment), generation)) return true;
  }
  return false;
}

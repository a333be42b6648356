// The self-check of the blocks that an appender lays.

import type { SectorId } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import { BLOCK_HEADER_BYTES, BlockFlag, type BlockFormat, type BlockHeader, eachRecord } from '../format/block.js';
import { ByteReader } from '../format/bytes.js';
import type { StagedBlock } from './appender.js';

export function noteRecord(block: StagedBlock, id: SectorId, staged: Buffer, given: Buffer, at: number): void {
  if (!staged.equals(given)) checkSame(`the staged sector ${id}`, staged, given);
  block.records ??= [];
  block.records.push(id, at - block.start - BLOCK_HEADER_BYTES, given.length);
}

export function sealAndCheck(format: BlockFormat, bytes: Buffer, block: StagedBlock): void {
  const { address, start, records = [], ...header } = block;
  const payloadOf = (from: Buffer, at: number): Buffer =>
    from.subarray(at + BLOCK_HEADER_BYTES, at + BLOCK_HEADER_BYTES + header.length);
  const payload = Buffer.from(payloadOf(bytes, start));
  format.seal(bytes, start, address, block);
  const copy = Buffer.from(bytes.subarray(start, start + format.overhead + header.length));
  const opened = format.open(copy, 0, copy.length, address);
  const found: number[] = [];
  if (!(header.flags & BlockFlag.Jump))
    eachRecord(new ByteReader('the self-check').over(payload), (...record) => found.push(...record));
  const same =
    opened !== undefined &&
    (Object.keys(header) as (keyof BlockHeader)[]).every((field) => opened[field] === header[field]) &&
    payload.equals(payloadOf(copy, 0)) &&
    found.length === records.length &&
    found.every((number, index) => number === records[index]);
  if (!same) checkSame('a sealed block', [opened, payloadOf(copy, 0), found], [header, payload, records]);
}

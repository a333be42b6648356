import { SECTOR_POOLS, type Version } from '../base/index.js';
import { checkSame } from '../base/self-check.js';
import type { Place } from './block.js';
import { ByteReader, ByteWriter } from './bytes.js';
import { SegmentTable } from './segments.js';
import type { MapTree } from './state.js';

/** What opening starts from. It is stored as the first commit of the log that an anchor points to. */
export interface Checkpoint {
  number: number;
  version: Version;
  time: number;
  /** A log position at which all sectors were as they are here, or 0. Whoever stands there keeps their caches. */
  sameAs: number;
  tree: MapTree;
  segments: SegmentTable;
}

export function encodeCheckpoint(checkpoint: Checkpoint): Buffer {
  const out = new ByteWriter(1024);
  out.varint(checkpoint.number);
  out.varint(checkpoint.version);
  out.varint(checkpoint.time);
  out.varint(checkpoint.sameAs);
  for (const root of checkpoint.tree.roots) {
    out.varint(root.place);
    out.varint(root.size);
    out.varint(root.count);
  }
  checkpoint.segments.encode(out, checkpoint.tree.live);
  if (SELF_CHECK) checkEncoded(checkpoint, out.take());
  return out.take();
}

function checkEncoded(checkpoint: Checkpoint, record: Buffer): void {
  const { tree, segments } = checkpoint;
  const live = segments.generations.map((_, segment) => tree.live[segment] ?? 0);
  const decoded = decodeCheckpoint(new ByteReader('the self-check').over(record));
  checkSame('an encoded checkpoint', decoded, { ...checkpoint, tree: { roots: tree.roots, live } });
}

export function decodeCheckpoint(input: ByteReader): Checkpoint {
  const number = input.varint();
  const version = input.varint() as Version;
  const time = input.varint();
  const sameAs = input.varint();
  const roots = SECTOR_POOLS.map(() => ({
    place: input.varint() as Place,
    size: input.varint(),
    count: input.varint(),
  }));
  const { segments, live } = SegmentTable.decode(input);
  return { number, version, time, sameAs, tree: { roots, live }, segments };
}

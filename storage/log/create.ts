import type { SectorId } from '../base/index.js';
import { type Device, readBytes } from '../device/device.js';
import { MemoryDevice } from '../device/memory-device.js';
import { readAnchor, writeAnchor } from '../format/anchor.js';
import type { BlockFormat } from '../format/block.js';
import { encodeCheckpoint } from '../format/checkpoint.js';
import { BORN, HEADER_BYTES, isUnborn, STUB_BYTES, survivingIdentity, writeIdentity } from '../format/identity.js';
import { RECORD_ID } from '../format/map-page.js';
import { SegmentTable } from '../format/segments.js';
import { EMPTY_TREE } from '../format/state.js';
import { Checksum } from '../format/xxhash.js';
import { Appender } from './appender.js';

export const FIRST_SEQUENCE = 1;

/** The sectors that a new file starts with, by id. Together they fit one block. */
export type FirstSectors = ReadonlyMap<SectorId, Buffer>;

function imageOf(format: BlockFormat, sectors: FirstSectors): Buffer {
  const device = new MemoryDevice();
  const appender = new Appender(device, format, {
    claimSegment: () => 0,
    beforeWrite() {},
    afterCommit() {},
    confirm: (stands) => stands(),
  });
  const start = { address: HEADER_BYTES, generation: 1 };
  const record = encodeCheckpoint({
    number: 1,
    version: 0,
    time: Date.now(),
    sameAs: 0,
    tree: EMPTY_TREE,
    segments: new SegmentTable(),
  });
  appender.begin({ ...start, link: 0, linkHigh: 0, block: 0 }, 0);
  appender.add(RECORD_ID, record, 0, record.length);
  appender.begin(appender.finish(true), 0);
  for (const [id, bytes] of sectors) appender.add(id, bytes, 0, bytes.length);
  const tail = appender.finish(true);
  const vouched = format.positionOf(tail.address, tail.generation);
  writeAnchor(device, format, { ...start, sequence: FIRST_SEQUENCE, checkpoint: 1, vouched });
  const image = readBytes(device, 0, device.size());
  writeIdentity(image, format.identity);
  return image;
}

/** Whether the device holds no database yet. One damaged byte must not make a used file look so. */
export function awaitsCreation(device: Device): boolean {
  const header = readBytes(device, 0, HEADER_BYTES);
  if (!isUnborn(header, device.size())) return false;
  const identity = survivingIdentity(header);
  const anchor = identity && readAnchor(device, new Checksum(identity.seed));
  return !anchor || anchor.sequence === FIRST_SEQUENCE;
}

/** Three synced steps, so that a crash leaves a file that is plainly ours and unfinished, or else whole. */
export function createDatabase(device: Device, format: BlockFormat, sectors: FirstSectors): void {
  const image = imageOf(format, sectors);
  if (device.size() > STUB_BYTES) {
    // What an earlier attempt left goes, but for the bytes that mark it as one.
    device.truncate(STUB_BYTES);
    device.sync();
  }
  device.write(image, 0, STUB_BYTES, 0);
  device.sync();
  device.write(image, STUB_BYTES, image.length - STUB_BYTES, STUB_BYTES);
  device.sync();
  device.write(BORN, 0, BORN.length, 0);
  device.sync();
}

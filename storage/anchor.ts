import { type Device, readBytes } from './device.js';
import { CHECKSUM_BYTES, type Checksum } from './xxhash.js';

/** A header slot: where the log starts, and how far it is known to reach. */
export interface Anchor {
  /** Rises with every write of an anchor, and picks the slot. */
  sequence: number;
  checkpoint: number;
  /** The first block of that checkpoint's record. */
  address: number;
  generation: number;
  /** The log position up to which all was synced before this anchor was written. */
  vouched: number;
}

const FIELDS = ['sequence', 'checkpoint', 'address', 'generation', 'vouched'] as const;
const ANCHOR_BYTES = CHECKSUM_BYTES + 8 * FIELDS.length;
/**
 * Two slots, so that a torn write leaves the other; two copies of each, so that damage to one can't pass for a torn
 * write and turn the clock back. Each lies in its own disk sector.
 */
const SLOT_ADDRESSES = [
  [512, 1536],
  [1024, 2048],
];
export const ANCHOR_ADDRESSES = SLOT_ADDRESSES.flat();

export function anchorAt(header: Buffer, at: number, checksum: Checksum): Anchor | undefined {
  if (header.length < at + ANCHOR_BYTES || !checksum.holds(header, at, ANCHOR_BYTES, at)) return undefined;
  const values = FIELDS.map((_, index) => header.readDoubleLE(at + CHECKSUM_BYTES + 8 * index));
  if (!values.every((value) => Number.isSafeInteger(value) && value >= 0)) return undefined;
  const [sequence, checkpoint, address, generation, vouched] = values;
  return { sequence, checkpoint, address, generation, vouched };
}

/** The newest anchor that is whole. */
export function readAnchor(device: Device, checksum: Checksum): Anchor | undefined {
  const header = readBytes(device, 0, Math.max(...ANCHOR_ADDRESSES) + ANCHOR_BYTES);
  let newest: Anchor | undefined;
  for (const at of ANCHOR_ADDRESSES) {
    const anchor = anchorAt(header, at, checksum);
    if (anchor && (!newest || anchor.sequence > newest.sequence)) newest = anchor;
  }
  return newest;
}

/** The caller syncs first: that covers what the anchor vouches for, and the other slot, which must survive a tear. */
export function writeAnchor(device: Device, checksum: Checksum, anchor: Anchor): void {
  const bytes = Buffer.alloc(ANCHOR_BYTES);
  for (const [index, field] of FIELDS.entries()) bytes.writeDoubleLE(anchor[field], CHECKSUM_BYTES + 8 * index);
  for (const at of SLOT_ADDRESSES[anchor.sequence % 2]) {
    checksum.seal(bytes, 0, ANCHOR_BYTES, at);
    device.write(bytes, 0, ANCHOR_BYTES, at);
  }
}

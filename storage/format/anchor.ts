import { checkSame } from '../base/self-check.js';
import { type Device, readBytes, rewrite } from '../device/device.js';
import { type BlockFormat, MAX_FILE_BYTES } from './block.js';
import { narrowed } from './bytes.js';
import { CIPHER_TRAILER_BYTES, type Cipher } from './cipher.js';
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
const FIELDS_END = CHECKSUM_BYTES + 8 * FIELDS.length;
/** In an encrypted file the fields are followed by a nonce and a tag that authenticate them; else by zeros. */
export const ANCHOR_BYTES = FIELDS_END + CIPHER_TRAILER_BYTES;
/**
 * Two slots, so that a torn write leaves the other; two copies of each, so that damage to one can't pass for a torn
 * write and turn the clock back. Each lies in its own disk sector.
 */
const SLOT_ADDRESSES = [
  [512, 1536],
  [1024, 2048],
];
export const ANCHOR_ADDRESSES = SLOT_ADDRESSES.flat();

function anchorAt(header: Buffer, at: number, checksum: Checksum, cipher: Cipher | undefined): Anchor | undefined {
  if (header.length < at + ANCHOR_BYTES || !checksum.holds(header, at, ANCHOR_BYTES, at)) return undefined;
  const fields = header.subarray(at + CHECKSUM_BYTES, at + FIELDS_END);
  if (cipher?.decrypt(header, at + FIELDS_END, at + FIELDS_END, fields) === false) return undefined;
  const values = FIELDS.map((_, index) => fields.readDoubleLE(8 * index));
  if (!values.every((value) => Number.isSafeInteger(value) && value >= 0)) return undefined;
  const [sequence, checkpoint, address, generation, vouched] = values.map(narrowed);
  return address < MAX_FILE_BYTES ? { sequence, checkpoint, address, generation, vouched } : undefined;
}

/** The copies that are whole, newest first. Only with the cipher can a forged one be told. */
export function readAnchors(device: Device, checksum: Checksum, cipher?: Cipher): Anchor[] {
  const header = readBytes(device, 0, Math.max(...ANCHOR_ADDRESSES) + ANCHOR_BYTES);
  const anchors = ANCHOR_ADDRESSES.flatMap((at) => anchorAt(header, at, checksum, cipher) ?? []);
  return anchors.sort((a, b) => b.sequence - a.sequence);
}

export function readAnchor(device: Device, checksum: Checksum, cipher?: Cipher): Anchor | undefined {
  return readAnchors(device, checksum, cipher)[0];
}

/** The caller syncs first: that covers what the anchor vouches for, and the other slot, which must survive a tear. */
export function writeAnchor(device: Device, { checksum, cipher }: BlockFormat, anchor: Anchor): void {
  const bytes = Buffer.alloc(ANCHOR_BYTES);
  for (const [index, field] of FIELDS.entries()) bytes.writeDoubleLE(anchor[field], CHECKSUM_BYTES + 8 * index);
  cipher?.encrypt(bytes, FIELDS_END, FIELDS_END, bytes.subarray(CHECKSUM_BYTES, FIELDS_END));
  for (const at of SLOT_ADDRESSES[anchor.sequence % 2]) {
    checksum.seal(bytes, 0, ANCHOR_BYTES, at);
    if (SELF_CHECK)
      checkSame('an encoded anchor', anchorAt(Buffer.concat([Buffer.alloc(at), bytes]), at, checksum, cipher), anchor);
    device.write(bytes, 0, ANCHOR_BYTES, at);
  }
}

/** Writes an anchor's copies again byte for byte, so that a torn write can't harm them. */
export function rewriteAnchor(device: Device, { sequence }: Anchor): void {
  for (const at of SLOT_ADDRESSES[sequence % 2]) rewrite(device, at, ANCHOR_BYTES);
}

import { type Device, rewrite } from '../device/device.js';
import { readAnchors, rewriteAnchor } from '../format/anchor.js';
import type { BlockFormat } from '../format/block.js';
import { BORN } from '../format/identity.js';
import { FIRST_SEQUENCE } from './create.js';
import type { Head } from './head.js';

/**
 * Writes again, as it is, all that earlier connections may have left unsynced. When a sync fails, Linux goes on
 * showing the bytes but never stores them, and tells only those who had the file open. Commits that were built on such
 * bytes would be lost to a power cut, however well synced. A file that was closed cleanly needs no write.
 */
export function rewriteUnsynced(device: Device, format: BlockFormat, head: Head): void {
  const anchor = head.anchor();
  const { position } = head;
  if (anchor.sequence === FIRST_SEQUENCE && anchor.vouched === position) {
    rewrite(device, 0, BORN.length);
    device.sync();
  }
  const anchors = readAnchors(device, format.checksum, format.cipher);
  if (anchors.some(({ checkpoint }) => checkpoint < anchor.checkpoint)) rewriteAnchor(device, anchor);

  const synced = Math.max(anchor.vouched, head.syncedByOthers);
  const { segments } = head.state;
  for (const [segment, generation] of segments.generations.entries()) {
    const address = format.segmentStart(segment);
    const start = format.positionOf(address, generation);
    const from = Math.max(0, synced - start);
    const to = Math.min(format.segmentBytes, position - start);
    if (segments.inUse(segment) && from < to) rewrite(device, address + from, to - from);
  }
}

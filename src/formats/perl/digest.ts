import { Buckets, bucketBytes, DELETED, type Digest, MD5_BYTES, md5Of } from './buckets.js';
import { MIN_SECTOR_BYTES, SECTOR_PREFIX, type Sectors } from './sectors.js';

const MAX_DIGEST_BYTES = 256;
/** A list that only a transaction wrote to tells nothing, but there are few such lists in a row. */
const MAX_LISTS_TRIED = 64;

/** Works the digest out from the first of the root's bucket lists that some size makes sense of. */
export function findDigest(sectors: Sectors): Digest {
  const probe = new Buckets(sectors, { bytes: MD5_BYTES, isMd5: false });
  const listBytes = (digestBytes: number): number =>
    SECTOR_PREFIX + sectors.buckets * bucketBytes(sectors, digestBytes);
  const first = sectors.pointer(sectors.read(sectors.root, sectors.dataBytes, 'HA'), SECTOR_PREFIX);
  const puzzling: number[] = [];
  for (const offset of sectors.bucketLists(first, (index) => probe.claim(index))) {
    const length = Math.max(MIN_SECTOR_BYTES, Math.min(listBytes(MAX_DIGEST_BYTES), sectors.size - offset));
    const list = sectors.read(offset, length, 'B');
    probe.claim(offset);
    if (list.subarray(SECTOR_PREFIX, listBytes(1)).every((byte) => byte <= DELETED)) continue;
    // A size that is too large can also fit, by taking a value for its key, so the smallest one wins.
    for (let bytes = 1; listBytes(bytes) <= list.length; bytes++) {
      const keys = keysIn(sectors, list.subarray(0, listBytes(bytes)), bytes);
      const end = offset + listBytes(bytes);
      if (keys.length === 0 || (end < sectors.size && !/[NDUHABIF]/.test(sectors.typeAt(end)))) continue;
      return { bytes, isMd5: keys.some(({ offset, digest }) => md5Of(probe.string(offset), sectors).equals(digest)) };
    }
    if (puzzling.push(offset) === MAX_LISTS_TRIED) break;
  }
  if (puzzling.length > 0) sectors.damaged(puzzling[0], 'no digest size makes sense of a bucket list');
  // There is no key. The smallest size reads nothing beyond the empty lists.
  return { bytes: 1, isMd5: false };
}

/** The keys that a list has if its digests are of this size; none if a pointer would then lead astray. */
function keysIn(sectors: Sectors, list: Buffer, digestBytes: number): { offset: number; digest: Buffer }[] {
  const keys = [];
  for (let at = SECTOR_PREFIX; at < list.length; at += bucketBytes(sectors, digestBytes)) {
    const key = sectors.pointer(list, at + digestBytes);
    const value = sectors.pointer(list, at + digestBytes + sectors.pointerBytes);
    if (key === 0 && value <= DELETED && at > SECTOR_PREFIX) continue;
    if (!/[DU]/.test(sectors.typeAt(key)) || (value > DELETED && !/[NDUHA]/.test(sectors.typeAt(value)))) return [];
    if (value !== 0) keys.push({ offset: key, digest: list.subarray(at, at + digestBytes) });
  }
  return keys;
}

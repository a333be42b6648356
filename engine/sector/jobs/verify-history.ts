import type { SectorId, Task, Version } from '../../../storage/base/index.js';
import { liveBytesOf } from '../../../storage/index.js';
import { compareKeys } from '../../contract/key-order.js';
import { thresholds } from '../../contract/thresholds.js';
import { HistoryReader, type TreeName } from '../history/history-reader.js';
import type { SectorSource } from '../layouts/chain.js';
import { decodeSector } from '../layouts/decode.js';
import { SectorType } from '../layouts/sector.js';
import type { Leaf } from '../layouts/tree-node.js';
import { type Auditor, checkedLeaves, mix } from './verify-container.js';

/** Throws unless a sector can be read as a kept version had it. A data sector has no structure to check. */
function decodeImage({ space }: Auditor, history: HistoryReader, id: SectorId, version: Version): void {
  const redirect = history.redirect(version);
  const source: SectorSource = {
    read: (wanted) => {
      const holder = redirect(wanted);
      return holder === -1 ? undefined : space.read(holder);
    },
    damage: (what) => space.damage(`version ${version}: ${what}`),
  };
  if (source.read(id)?.byte() !== SectorType.Data) decodeSector(source, space.shapes, id);
}

/** Checks the record of kept versions against itself, and accounts for the images through `claimId`. */
export function* verifyHistory(auditor: Auditor, version: Version, claimId: (id: SectorId) => void): Task<void> {
  const history = new HistoryReader(auditor.space);
  const { root } = history;
  const leavesOf = (name: TreeName): Iterable<Leaf> => checkedLeaves(auditor, history.tree(name), compareKeys);
  auditor.claim(root);

  const untagged = new Map<unknown, number>();
  for (const { keys, names } of leavesOf('kept')) {
    for (const [at, kept] of keys.entries()) {
      const inWindow = root.limit > 0 && (kept as number) >= root.windowStart;
      if ((kept as number) > version || (names[at] === 0 && !inWindow))
        auditor.fail(`version ${kept} is kept for no reason`);
      untagged.set(kept, names[at] as number);
    }
  }
  for (let kept = root.windowStart; root.limit > 0 && kept <= version; kept++) {
    if (!untagged.has(kept)) auditor.fail(`version ${kept} is missing`);
  }
  for (const { values } of leavesOf('tags'))
    for (const kept of values) untagged.set(kept, (untagged.get(kept) ?? 0) - 1);
  if ([...untagged.values()].some((count) => count !== 0)) auditor.fail('the tags and their counts disagree');

  let balance = 0;
  let imageBytes = 0;
  let done = 0;
  for (const { keys, values } of leavesOf('bySector')) {
    for (const [at, key] of keys.entries()) {
      if (!Array.isArray(key) || !untagged.has(key[1])) auditor.fail('an image belongs to no kept version');
      balance = (balance + mix(Number(key[0]), Number(key[1]))) | 0;
      const image = Number(values[at]) as SectorId;
      if (image === 0) continue;
      claimId(image);
      imageBytes += liveBytesOf(
        auditor.space.read(image)?.left ?? auditor.fail(`the image of sector ${key[0]} is missing`),
      );
      decodeImage(auditor, history, key[0] as SectorId, key[1] as Version);
    }
    if (++done % thresholds.leavesPerStep === 0) yield { phase: 'checking versions', done };
  }
  for (const { keys } of leavesOf('byVersion')) {
    for (const key of keys) balance = (balance - (Array.isArray(key) ? mix(Number(key[1]), Number(key[0])) : 1)) | 0;
  }
  if (balance !== 0 || imageBytes !== root.imageBytes) auditor.fail('the lists of images disagree');
}

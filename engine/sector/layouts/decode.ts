import type { SectorId } from '../../../storage/base/index.js';
import { ValueReader } from '../values/value-reader.js';
import { BucketList, IndexSector } from './bucket-list.js';
import { overflowOf, readWhole, type SectorSource } from './chain.js';
import { HistoryRoot } from './history-root.js';
import { Reference, shapeNumberOf } from './reference.js';
import { type Sector, SectorType } from './sector.js';
import type { Shapes } from './shapes.js';
import { TreeNode } from './tree-node.js';

const values = new ValueReader();

function decodeBody(id: SectorId): Sector {
  const { input } = values;
  switch (input.bytes[input.at]) {
    case SectorType.Leaf:
    case SectorType.Branch:
      return TreeNode.decode(id, values);
    case SectorType.BucketList:
      return BucketList.decode(id, input);
    case SectorType.Index:
      return IndexSector.decode(id, input);
    case SectorType.History:
      return HistoryRoot.decode(input);
    default:
      throw input.damage(`sector ${id} is not of the type that it should be`);
  }
}

/** Reads and decodes a sector; `undefined` if it is free. */
export function decodeSector(source: SectorSource, shapes: Shapes, id: SectorId): Sector | undefined {
  let input = source.read(id);
  const overflow = overflowOf(input);
  if (overflow !== 0) input = readWhole(source, id);
  if (input && shapeNumberOf(input) >= shapes.table.length) {
    shapes.load(source);
    input = readWhole(source, id);
  }
  if (!input) return undefined;
  const isReference = input.bytes[input.at] >= SectorType.Reference;
  values.start(input, isReference ? id : 0);
  const sector = isReference ? Reference.decode(id, values, shapes) : decodeBody(id);
  if (input.left > 0) throw input.damage(`sector ${id} is longer than its contents`);
  sector.overflow = overflow;
  return sector;
}

import type { Key, Value } from '../../../../engine/contract/values.js';
import { bulkOf } from '../../../values/scalars.js';
import { scalarCell } from './literals.js';
import type { Cell } from './protocol.js';

/** The characters of a scalar in a cell of its own, and in a container's preview. */
export const CELL_ROOM = 160;
export const PREVIEW_ROOM = 32;

/** All that a page needs of a long value, which may take 256 MiB. */
export class Shortened {
  readonly cell: Cell;
  readonly brief: string;

  constructor(value: Key) {
    this.cell = scalarCell(value, CELL_ROOM);
    this.brief = scalarCell(value, PREVIEW_ROOM).text;
  }
}

export const shortened = (value: Value): Value | Shortened =>
  bulkOf(value) > CELL_ROOM ? new Shortened(value) : value;

import { expect, test, vi } from 'vitest';
import { placeOf } from '../../storage/format/block.js';
import { ByteWriter } from '../../storage/format/bytes.js';
import { LeafCursor, LeafPatcher, NO_MARKS } from '../../storage/format/map-leaf.js';

test('a cursor that was stopped at any point of a search finds the right place next', () => {
  const placeAt = (slot) => placeOf(4096 * (slot + 1), slot);
  const [empty, patcher] = [new LeafCursor('leaf'), new LeafPatcher()];
  empty.over(NO_MARKS, 0, 0);
  patcher.start(empty);
  for (let slot = 0; slot < 12; slot++) patcher.put(slot, placeAt(slot), 10);
  patcher.end();
  for (let stop = 0; stop < 20; stop++) {
    const bytes = new ByteWriter();
    bytes.append(NO_MARKS);
    bytes.append(patcher.out.bytes, 0, patcher.out.length);
    const cursor = new LeafCursor('leaf');
    cursor.over(bytes.bytes, NO_MARKS.length, patcher.out.length);
    const varint = cursor.input.varint.bind(cursor.input);
    let calls = 0;
    vi.spyOn(cursor.input, 'varint').mockImplementation(() => {
      if (calls++ === stop) throw new Error('stopped');
      return varint();
    });
    expect(() => cursor.seek(9)).toThrow('stopped');
    expect([cursor.seek(7), cursor.place]).toEqual([true, placeAt(7)]);
  }
});
